"""The first few cases as a multitype branching process.

A case's state is its type and, on a network, the number of partners whom it has yet to infect. Its
chain's chance of dying out follows Kolmogorov's backward equation.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from ..models.rates import Rates
from ..models.timeline import Phase
from ..ode.integrate import integrate
from ..scenario.scenario import Scenario
from ..support.errors import InputError
from ..support.matrices import solved
from .cases import Cases, Conduct

_MOST_UNKNOWNS, _MOST_DENSE, _MOST_EXPLICIT_STEPS = 40_000, 300, 5000
# Where rates change with time, each output time is a problem of its own.
_MOST_HORIZONS, _MOST_HORIZONS_OF_STAYS, _FEWEST_HORIZONS = 101, 21, 11
_MOST_DOUBLINGS, _SETTLED = 6, 1e-6
# A stay with less spread ends so abruptly that the curve over time is rounded off.
_ABRUPT = 0.03

FOLLOWS_TIME = (
    "Branching theory follows the rates through time. So its chance of dying out includes outbreaks "
    "that first take off and are ended by later rates."
)


@dataclass(frozen=True, eq=False)
class Theory:
    #: By carrier compartment: the chance that the chain of one case dies out.
    by_case: dict[str, float]
    #: The same for the scenario's first cases together: eventually, and by each output time.
    probability: float
    by_time: np.ndarray | None
    caveats: tuple[str, ...] = ()
    follows_time: bool = False


class Process(ABC):
    """Its chances are by [type, partners left, ...]."""

    #: By the partners left: what the rates of infection are multiplied by, and the place after one.
    left = np.ones(1)
    after = np.zeros(1, np.int64)
    #: Whether the uninfected are held as they start, even where time is followed.
    holds_others = False

    def __init__(self, cases: Cases) -> None:
        self.cases, self.progress, self.scenario = cases, cases.progress, cases.scenario
        #: [compartment, partners left]: their law, for a case that begins in the run.
        self.excess = np.ones((len(cases.names), 1))
        self.caveats = cases.caveats(self.holds_others or not cases.follows_time)

    @abstractmethod
    def infections(self, conduct: Conduct) -> np.ndarray:
        """[parent, new case]"""

    @abstractmethod
    def at_rest(self, conduct: Conduct) -> np.ndarray:
        """The chances in the end, if these rates hold for ever."""

    def by_case(self, chances: np.ndarray) -> np.ndarray:
        """From the chances by [compartment, partners left] of the first cases."""
        return chances[:, 0]

    def together(self, chances: np.ndarray) -> float:
        return float(np.prod(self.by_case(chances) ** self.cases.first))

    def of_new_cases(self, chances: np.ndarray) -> np.ndarray:
        entered = self.progress.entering @ chances.reshape(len(chances), -1)
        return np.einsum("ck,ckh->ch", self.excess, entered.reshape(*self.excess.shape, -1))

    def change(self, conduct: Conduct, infections: np.ndarray, chances: np.ndarray) -> np.ndarray:
        of = self.progress.of
        begun, total = (infections @ self.of_new_cases(chances))[of, None], infections.sum(axis=1)
        infecting = begun * chances[:, self.after] - total[of, None, None] * chances
        return conduct.onward(chances) + self.left[:, None] * infecting

    def theory(self) -> Theory:
        eventually = self._of_first_cases(self._eventually())
        by_time = self._by_time()
        if by_time is not None and any(x.cv < _ABRUPT for x in self.scenario.model.stays.values()):
            self.caveats.append(
                "Where a fixed stay ends, the chance of extinction jumps. The theory's curve rounds that off."
            )
        by_case = dict(zip(self.cases.names, self.by_case(eventually).tolist(), strict=True))
        if self.cases.follows_time:
            self.caveats.append(FOLLOWS_TIME)
        probability, caveats = self.together(eventually), tuple(self.caveats)
        return Theory(by_case, probability, by_time, caveats, self.cases.follows_time)

    def _of_first_cases(self, chances: np.ndarray) -> np.ndarray:
        own = np.clip(self.progress.first @ chances.reshape(len(chances), -1), 0, 1)
        return np.where(own > 1 - 1e-12, 1.0, own)

    def _at_horizon(self, time: float) -> np.ndarray:
        return np.tile(self.cases.are_gone(time)[:, None, None] * 1.0, (1, len(self.left), 1))

    def _eventually(self) -> np.ndarray:
        """Where time is followed, it looks twice as far ahead until that changes nothing."""
        if not self.cases.follows_time:
            return self.at_rest(self.cases.at_start)
        found, timeline, end = None, self.scenario.timeline, self.scenario.duration
        for _ in range(_MOST_DOUBLINGS + 1):
            try:
                others, chances = self._others(end), self._at_horizon(end)
                if timeline.is_steady_from(end):
                    last = self.cases.conduct(timeline.phases[-1], end, others(end))
                    chances = self.at_rest(last)[..., None]
                chances = self._back(chances, end, 0.0, others)
            except InputError:  # The rates need be valid only through the run.
                if found is None:
                    raise
                break
            if (
                found is not None
                and np.abs(self._of_first_cases(chances) - self._of_first_cases(found)).max()
                < _SETTLED
            ):
                return chances
            found, end = chances, 2 * end
        assert found is not None
        self.caveats.append(
            f"The rates keep changing, so branching theory gives the chance of dying out by time {end / 2:g}, and not ever."
        )
        return found

    def _by_time(self) -> np.ndarray | None:
        times, chances = self.scenario.times, self._at_horizon(self.scenario.duration)
        room = _MOST_UNKNOWNS // chances.size
        if self.scenario.model.stays and room < (
            _FEWEST_HORIZONS if self.cases.follows_time else 1
        ):
            self.caveats.append(
                "There are too many types of case to follow branching theory through time."
            )
            return None
        if not self.cases.follows_time:
            path = self._solved(lambda _: self.cases.at_start, chances, times)
            return np.array([self.together(self._of_first_cases(each)) for each in path])
        most = _MOST_HORIZONS_OF_STAYS if self.scenario.model.stays else _MOST_HORIZONS
        count = min(len(times), most, max(room, _FEWEST_HORIZONS))
        # Most chains die early, so that is where the curve bends.
        places = np.arange(count) + (len(times) - count) * np.linspace(0, 1, count) ** 3
        ends = times[places.round().astype(int)]
        others = self._others(ends[-1])
        for later, earlier in zip(ends[:0:-1], ends[-2::-1], strict=True):
            chances = np.dstack(
                [self._at_horizon(earlier), self._back(chances, later, earlier, others)]
            )
        if count < len(times):
            self.caveats.append(
                f"Branching theory's curve is solved at {count} times, and is straight between them."
            )
        return np.interp(
            times,
            ends,
            [self.together(self._of_first_cases(x)) for x in chances.transpose(2, 0, 1)],
        )

    def _others(self, end: float) -> Callable[[float], np.ndarray]:
        if self.holds_others:
            return lambda _: self.cases.others
        from scipy.interpolate import make_interp_spline

        return make_interp_spline(*self.cases.others_until(end), 1)

    def _back(
        self,
        chances: np.ndarray,
        later: float,
        earlier: float,
        others: Callable[[float], np.ndarray],
    ) -> np.ndarray:
        """From those of cases that begin at one time to those of cases that begin before it."""
        for phase, end in reversed(self.scenario.timeline.spans(later)):
            if end > (start := max(phase.start, earlier)):

                def conduct(time: float, phase: Phase = phase) -> Conduct:
                    return self.cases.conduct(phase, time, others(time))

                chances = self._solved(conduct, chances, np.array([end, start]), phase.model.rates)[
                    -1
                ]
        return chances

    def _solved(
        self,
        conduct_at: Callable[[float], Conduct],
        chances: np.ndarray,
        times: np.ndarray,
        rates: Rates | None = None,
    ) -> np.ndarray:
        """Under constant rates, the times are those that are left, and rise."""
        way, conduct_at = np.sign(times[-1] - times[0]), lru_cache(2)(conduct_at)
        infections, shape = lru_cache(2)(self.infections), chances.shape

        def change(time: float, flat: np.ndarray) -> np.ndarray:
            conduct = conduct_at(time)
            return way * self.change(conduct, infections(conduct), flat.reshape(shape)).ravel()

        def slopes(time: float, _: object) -> sparse.csc_array:
            """Without the new cases' own chances, which are not what makes it stiff."""
            conduct = conduct_at(time)
            used_up = np.outer(infections(conduct).sum(axis=1)[self.progress.of], self.left)
            own = sparse.kron(
                sparse.csr_array(conduct.linear), sparse.eye_array(shape[1] * shape[2])
            )
            return way * (own - sparse.diags_array(np.repeat(used_up.ravel(), shape[2]))).tocsc()

        method, is_implicit = "LSODA", False
        if chances.size > _MOST_DENSE:
            fastest = np.abs(conduct_at(times[0]).linear.diagonal()).max()
            is_implicit = fastest * self.scenario.duration > _MOST_EXPLICIT_STEPS
            method = "BDF" if is_implicit else "RK45"
        is_plain = chances.size == len(self.cases.names)
        tolerances: dict[str, Any] = (
            {"atol": 1e-30}
            if is_plain
            else {"rtol": 1e-7, "atol": 1e-9 if self.scenario.model.stays else 1e-12}
        )
        path = integrate(
            change,
            chances.ravel(),
            times,
            slopes if is_implicit else None,
            rates,
            method=method,
            **tolerances,
        )
        return path.reshape(-1, *shape)


class _WellMixed(Process):
    def infections(self, conduct: Conduct) -> np.ndarray:
        return conduct.births

    def at_rest(self, conduct: Conduct) -> np.ndarray:
        total = conduct.births.sum(axis=1)[self.progress.of] + np.abs(conduct.linear.diagonal())
        scale = np.where(total > 0, total, 1)[:, None]

        def generating(chances: np.ndarray) -> np.ndarray:
            return chances + self.change(conduct, conduct.births, chances[:, None])[:, 0] / scale

        return least_fixed_point(generating, len(total))[:, None]


def well_mixed(scenario: Scenario) -> Theory:
    return _WellMixed(Cases(scenario)).theory()


def least_fixed_point(function: Callable[[np.ndarray], np.ndarray], size: int) -> np.ndarray:
    """Newton's method from zero, which climbs to the least fixed point of a generating function.

    The function takes a point in each column.
    """
    point = np.zeros(size)
    for _ in range(200):
        values = function(point[:, None] + 1e-30j * np.eye(size))
        matrix, miss = np.eye(size) - values.imag / 1e-30, values[:, 0].real - point
        step = solved(matrix, miss) if size > _MOST_DENSE else np.nan * miss
        if not np.isfinite(step).all():
            step = np.linalg.lstsq(matrix, miss, rcond=None)[0]
        point = np.minimum(point + step, 1)
        if np.abs(step).max() < 1e-13 or point.min() > 1 - 1e-7:
            break
    # At R0 = 1 the root is double, and rounding stops the climb just short of it.
    return np.where(point > 1 - 1e-7, 1.0, point)
