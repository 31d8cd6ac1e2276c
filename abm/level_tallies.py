"""Counting, look by look, what a layer's targets by level are about."""

from collections.abc import Sequence

import numpy as np

from ..networks.graph import Graph
from ..networks.level_targets import LevelTarget
from ..networks.network import Network

#: People are dealt into so many batches for life. The spread between those measures chance.
BATCHES = 64
#: The sums that are kept. Each measure is TOP / BOTTOM, and a relative degree is that over the other two.
TOP, BOTTOM, OTHER_TOP, OTHER_BOTTOM = range(4)


class LevelTallies:
    """For one layer, through a stretch of time in which its targets stay the same."""

    def __init__(self, network: Network, layer: int, times: np.ndarray) -> None:
        self.network, self.layer, self.times = network, layer, times
        self.targets = network.layers[layer].level_targets
        self.is_one_off = network.layers[layer].is_one_off
        #: [target, sum, batch], over all looks. A duration has the sums of a mean degree.
        self.sums = np.zeros((len(self.targets), 4, BATCHES))
        #: By look: [target, sum].
        self.by_look: list[np.ndarray] = []
        #: By look and stratum.
        self.people: list[np.ndarray] = []
        self.ends: list[np.ndarray] = []
        #: The same, for the ends of partnerships that have ended since the run began.
        self.ended: list[np.ndarray] = []
        #: The one-off contacts since the first look, as `views.one_off_contacts` has them.
        self.contacts = np.zeros(0)
        self._first_contacts: np.ndarray | None = None

    def count(self, contacts_so_far: np.ndarray) -> None:
        if self._first_contacts is None:
            self._first_contacts = contacts_so_far
        self.contacts = contacts_so_far - self._first_contacts

    def look(self, layers: Sequence[Graph], strata: np.ndarray, ended: np.ndarray) -> None:
        """``strata`` is by living person, and ``ended`` by stratum."""
        graph, count = layers[self.layer], len(self.network.strata)
        batches = np.array(graph.labels, np.int64) % BATCHES
        sums = np.zeros_like(self.sums)
        for place, target in enumerate(self.targets):
            people = np.flatnonzero(np.array(target.strata)[strata])
            for number, by_person in enumerate(self._counted(target, layers, strata)):
                sums[place, number] = np.bincount(batches[people], by_person[people], BATCHES)
        self.sums += sums
        self.by_look.append(sums.sum(axis=2))
        self.people.append(np.bincount(strata, minlength=count))
        self.ends.append(np.bincount(strata, graph.degrees, count))
        self.ended.append(ended)

    @property
    def endings(self) -> np.ndarray:
        """By stratum: the ends of partnerships that ended in this stretch, or its one-off contacts."""
        return self.ended[-1] - self.ended[0]

    def total_time(self, by_look: list[np.ndarray], target: LevelTarget) -> float:
        """Of `people` or of `ends`: the time that the target's people have lived, or been partnered."""
        own = np.array(by_look)[:, np.array(target.strata)]
        return float(np.trapezoid(own.sum(axis=1), self.times))

    def _counted(
        self, target: LevelTarget, layers: Sequence[Graph], strata: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """What each person adds to each of the sums."""
        graph = layers[self.layer]
        degrees, everyone = graph.degrees, np.ones(graph.size)
        if target.measure == "concurrency":
            return degrees >= 2, everyone
        if target.measure == "partner_share":
            is_wanted = np.array(target.partners)[strata]
            with_wanted = graph.edges[is_wanted[graph.edges[:, ::-1]]]
            return np.bincount(with_wanted, minlength=graph.size), degrees
        if target.measure == "relative_degree":
            names = [layer.name for layer in self.network.layers]
            has_other = layers[names.index(target.other)].degrees > 0
            return degrees * has_other, has_other, degrees * ~has_other, ~has_other
        return degrees, everyone


def measured(target: LevelTarget, sums: np.ndarray) -> np.ndarray:
    """From sums along the first axis. It is NaN where there is nobody to measure."""
    with np.errstate(divide="ignore", invalid="ignore"):
        value = sums[TOP] / sums[BOTTOM]
        if target.measure == "relative_degree":
            value = value / (sums[OTHER_TOP] / sums[OTHER_BOTTOM])
    return np.where(np.isfinite(value), value, np.nan)
