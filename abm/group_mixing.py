"""How a network's groups mix, beside what the model says."""

import numpy as np
import pandas as pd

from ..models.model import Model
from ..networks.graph import Graph
from ..networks.pairing import count_ends
from ..networks.strata import strata_of
from ..support.matrices import or_one


class GroupMixing:
    """Gathers looks at one network over time. Partnerships count by their weights."""

    def __init__(self, model: Model) -> None:
        self._model, self._size = model, len(model.groups)
        self._ends: list[np.ndarray] = []
        self._degrees: list[np.ndarray] = []
        self._people: list[np.ndarray] = []

    def look(self, graph: Graph, groups: np.ndarray) -> None:
        self._ends.append(count_ends(graph.edges, groups, self._size, graph.weights))
        self._degrees.append(np.bincount(groups, graph.degrees, self._size))
        self._people.append(np.bincount(groups, minlength=self._size))

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The shares of partners by group and partner's group, and the mean degrees by group."""
        model, names = self._model, list(self._model.groups.names)
        ends, degrees, people = map(np.array, (self._ends, self._degrees, self._people))
        strata = strata_of(model, model.groups.groupings, None)
        # The model's side follows the groups' sizes too, so it is a mean over the same times.
        wanted = np.array(
            [(n * strata.activity)[:, None] * strata.pools.matrix(n) for n in people + 0.0]
        )
        offers = people * strata.activity
        asked = offers * (degrees.sum(axis=1) / or_one(offers.sum(axis=1)))[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = {
                name: (each / each.sum(axis=1, keepdims=True)).ravel()
                for name, each in _moments(wanted, ends).items()
            }
            sizes = _moments(people, people)
            means = {name: each / sizes[name] for name, each in _moments(asked, degrees).items()}
        pairs = pd.MultiIndex.from_product([names, names], names=["group", "partner"])
        by_group = pd.DataFrame({"group": names, "people": people[0]} | means)
        return pd.DataFrame(shares, pairs).reset_index(), by_group


def _moments(model: np.ndarray, seen: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "model": model.sum(axis=0),
        "start": seen[0],
        "achieved": seen.sum(axis=0),
        "end": seen[-1],
    }
