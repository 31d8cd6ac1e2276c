"""What one carrier does among people who are not infected, at any moment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..models.carriers import carriers
from ..models.classes import classes_of
from ..models.model import Model
from ..models.rates import Rates
from ..models.timeline import Phase
from ..ode.integrate import trajectory
from ..scenario.parts import BY_AGENTS
from ..scenario.scenario import Scenario
from .applicability import NotApplicable, require
from .progress import Progress

_MOST_TYPES = 2500
_MOMENTS_OF_THE_OTHERS = 4001
# The theory is doubted where so many cases would change a rate by this share.
_A_FEW, _NOTEWORTHY = 10, 0.05


@dataclass(frozen=True, eq=False)
class Conduct:
    """A carrier's rates at one moment. Its matrices are [from, to] among the carriers' compartments."""

    model: Model
    rates: Rates
    progress: Progress
    #: At a rate, and at the end of a stay: the moves among carriers, and all ways of leaving.
    moves: np.ndarray
    leaving: np.ndarray
    exits: np.ndarray
    speed: np.ndarray
    #: [parent, new case], in a well-mixed population, and the part of that which needs no partner.
    births: np.ndarray
    unpartnered: np.ndarray

    @cached_property
    def _carried(self) -> sparse.csr_array | None:
        """[type, type]: the moves that go on with the same stay, if there are any."""
        of, links = self.progress.of, self.progress.links
        rates = self.moves[of[links[0]], of[links[1]]]
        return sparse.csr_array((rates, links), (len(of),) * 2) if rates.any() else None

    def _within(self, flat: np.ndarray) -> np.ndarray:
        """All that happens within one stay."""
        of = self.progress.of
        change = -self.leaving[of, None] * flat - self.speed[of, None] * (
            self.progress.slopes @ flat
        )
        return change if self._carried is None else change + self._carried @ flat

    def onward(self, chances: np.ndarray, ended: float = 1.0) -> np.ndarray:
        """How the chances by [type, ...] change with the time that is left, new cases aside.

        ``ended`` is that of someone who is no carrier any more.
        """
        types, flat = self.progress, chances.reshape(len(chances), -1)
        entered = types.entering @ flat
        at_a_rate, at_the_end = (
            (ended * (total - moves.sum(axis=1))[:, None] + (moves * ~types.goes_on) @ entered)[
                types.of
            ]
            for total, moves in ((self.leaving, self.moves), (self.speed, self.exits))
        )
        change = self._within(flat) + at_a_rate + types.inflow[:, None] * at_the_end
        return change.reshape(chances.shape)

    @cached_property
    def linear(self) -> np.ndarray:
        """``onward`` is this matrix times the chances, plus a constant."""
        return self.onward(np.eye(len(self.progress)), 0.0)

    @property
    def lifetime(self) -> float:
        """The longest mean time that a case has left as a carrier."""
        transfers = np.diag(self.leaving + self.speed) - self.moves - self.exits
        return float(np.linalg.pinv(transfers).sum(axis=1).max())


class Cases:
    def __init__(self, scenario: Scenario) -> None:
        require(scenario, BY_AGENTS - {"notification", "person", "multipliers"})
        self.scenario, timeline, model = scenario, scenario.timeline, scenario.model
        self.mask = mask = carriers(model)
        if (types := Progress.count(model, mask)) > _MOST_TYPES and model.stays:
            raise NotApplicable(
                f"the stays make {types:,} types of case, and the limit is {_MOST_TYPES:,}"
            )
        self.names, self.progress = model.named(mask), Progress(model, mask)
        self.first = np.array(model.initial)[mask]
        #: The others at the start.
        self.others = classes_of(model).filled(np.where(mask, 0.0, model.initial), model.initial)
        self._carriers = dict(zip(timeline.phases, timeline.carriers[:, mask], strict=True))
        self.at_start = self.conduct(timeline.phases[0], 0.0, self.others)
        self.follows_time = not timeline.is_steady_from(0) or self._others_move_the_rates()

    def _others_move_the_rates(self) -> bool:
        rates = self.scenario.model.rates
        if not (rates.variations and rates.variations.readings):
            return False
        later = self.others_until(self.scenario.duration)[1][::100]
        return not np.allclose(
            [rates.rate_at(x) for x in later], rates.rate_at(self.others), 1e-6, 0
        )

    def conduct(self, phase: Phase, time: float, others: np.ndarray) -> Conduct:
        model, mask = phase.model.noticeable, self.mask
        rates, inside = model.rates.held(others, time), np.append(mask, False)
        slopes, own = rates.flow_slopes(others, mask), inside[rates.source]
        arrives = rates.target[:, None] == np.flatnonzero(mask)
        moves, exits, births, unpartnered = (
            slopes[rows].T @ arrives[rows]
            for rows in (own & ~model.ends_stay, own & model.ends_stay, ~own, rates.source < 0)
        )
        leaving, speed = (
            slopes[own & (model.ends_stay == at_end)].sum(axis=0) for at_end in (0, 1)
        )
        # Those who no longer matter in this phase are as good as gone.
        leaving = leaving + ~self._carriers[phase]
        return Conduct(
            model, rates, self.progress, moves, leaving, exits, speed, births, unpartnered
        )

    def are_gone(self, time: float) -> np.ndarray:
        """By type: whether someone there is no carrier at that time."""
        return ~self.scenario.timeline.carriers_at(time)[self.mask][self.progress.of]

    def others_until(self, end: float) -> tuple[np.ndarray, np.ndarray]:
        """Even times, and the others at each, as the ODE has them without cases."""
        times = np.linspace(0, end, _MOMENTS_OF_THE_OTHERS)
        return times, trajectory(self.scenario, times, counts=self.others)[:, : len(self.mask)]

    def caveats(self, holds_others: bool) -> list[str]:
        caveats, rates = [], self.at_start.model.rates
        later = (self.others + rates.derivative(self.others) * self.at_start.lifetime)[None]
        if self.follows_time and holds_others:
            later = self.others_until(self.scenario.duration)[1] * rates.living
        drift = later / later.sum(axis=1, keepdims=True) - self.others / self.others.sum()
        # Under mass action, and for a rate that reads a count, their number matters too.
        if (rates.contact & ~rates.standard).any() or (
            rates.variations and rates.variations.readings
        ):
            drift = (later - self.others) / self.others.sum()
        if holds_others and np.abs(drift).max() > 0.01:
            caveats.append(
                "The uninfected are changing, and branching theory holds them as they start."
            )
        if self.first.sum() > max(0.02 * self.others.sum(), 1):
            caveats.append(
                "Branching theory is for a few cases among many people, and this start has many."
            )
        a_few = self.others + _A_FEW * self.mask / self.mask.sum()
        if not np.allclose(rates.rate_at(a_few), rates.rate_at(self.others), _NOTEWORTHY, 0):
            caveats.append(
                f"Branching theory takes the rates as they are without cases, and {_A_FEW} cases change some already."
            )
        return caveats
