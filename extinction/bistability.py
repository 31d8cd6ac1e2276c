"""Where R0 < 1 and an endemic state exists too: how large an introduction gets there."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..abm.engine.plan import Plan
from ..models.carriers import carriers
from ..models.classes import classes_of
from ..models.groups import dotted, stem
from ..models.start import apportion
from ..models.threshold import reproduction_number
from ..ode.equilibria import eigenvalues, reduced_jacobian, stable_endemic_state
from ..ode.forces import Forces
from ..ode.integrate import trajectory
from ..scenario.scenario import Scenario
from ..scenario.start import as_table
from ..support.intervals import share_interval
from ..support.matrices import rows_to_one
from ..support.streams import side_seed
from .applicability import NotApplicable
from .fates import settle

_SIZES = 9


@dataclass(frozen=True, eq=False)
class Bistability:
    compartment: str
    #: The smallest introduction that takes the ODE to the endemic state.
    threshold: float
    #: A run counts as having got there if it is still going at this time.
    horizon: float
    #: By size of introduction: `probability`, its `low` and `high`, and whether the `ode` gets there.
    chances: pd.DataFrame = field(repr=False)


def bistability(scenario: Scenario, workers: int | None) -> Bistability:
    model, classes = scenario.model, classes_of(scenario.model)
    endemic, spreaders = stable_endemic_state(model), carriers(model)
    if (
        endemic is None
        or reproduction_number(model) >= 1
        or not scenario.timeline.is_steady_from(0)
    ):
        raise NotApplicable(
            "the ODE does not have both a stable endemic state and R0 below 1, at constant rates"
        )
    place = int(np.argmax(spreaders * (np.array(model.initial) + 0.5)))
    slowest = -eigenvalues(reduced_jacobian(model, endemic, Forces(model).conserved)).real.max()
    times, level = np.linspace(0, 20 / slowest, 2001), endemic @ spreaders

    groups, sizes = model.groups, classes.sizes(model.initial)[classes.of[place]]
    places = [model.places[dotted(stem(model.names[place]), each)] for each in groups.names]
    started, shares = np.array(model.initial)[places], np.zeros(len(endemic))
    shares[places] = own = rows_to_one(started if started.any() else sizes)
    size = int((sizes[own > 0] / own[own > 0]).min())
    common = (x for x in groups.members[np.argmax(own)] if groups.having([x])[own > 0].all())
    name = dotted(stem(model.names[place]), *common)

    def introduced(cases: float) -> np.ndarray:
        """They are spread over the groups as the scenario's own first cases are."""
        return classes.filled(cases * shares, model.initial)

    def path(cases: float) -> np.ndarray:
        return trajectory(scenario, times, counts=introduced(cases))[:, : len(endemic)] @ spreaders

    def arrives(cases: float) -> bool:
        return bool(abs(path(cases)[-1] / level - 1) < 0.05)

    grid = np.geomspace(min(1, size / 1e4), size, 80)
    first = next((place for place, cases in enumerate(grid) if arrives(cases)), 0)
    if first == 0:
        raise NotApplicable(
            f"no introduction into {name} was found that divides the ODE's two fates"
        )
    low, high = grid[first - 1 : first + 1]
    for _ in range(20):
        low, high = (
            (low, (low + high) / 2) if arrives((low + high) / 2) else ((low + high) / 2, high)
        )
    # By then, an outbreak that is a little too small has long gone from the ODE.
    horizon = max(
        scenario.duration, 2 * times[np.flatnonzero(path(0.99 * high) > min(0.1, level / 100))[-1]]
    )
    spread = np.linspace(-1, 1, _SIZES) * min(0.8, 20 / math.sqrt(high))
    rows = []
    for number, cases in enumerate(
        np.unique(np.clip((high * (1 + spread)).round(), 1, size).astype(int))
    ):
        start = as_table(model, classes.filled(np.array(apportion(shares, cases)), model.initial))
        trial = Scenario(scenario, initial=start, run={"duration": horizon})
        plan = Plan(trial, side_seed(scenario.seed, number))
        lasted = int(
            (settle(plan, scenario.replicates, math.inf, workers, None)[0]["level"] > 0).sum()
        )
        rows.append(
            (
                cases,
                lasted / scenario.replicates,
                *share_interval(lasted, scenario.replicates),
                arrives(cases),
            )
        )
    table = pd.DataFrame(rows, columns=["introduced", "probability", "low", "high", "ode"])
    return Bistability(name, float(high), float(horizon), table)
