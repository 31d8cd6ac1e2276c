"""The rates of pair formation where each kind can be taken alone, with the same deaths and entries."""

import math

import numpy as np
from scipy.optimize import brentq

from ..support.errors import InputError
from .kinds import Kinds
from .pair_formation import MAX_PARTNERS, PairFormation, PairTargets

_LOG_EAGERNESS = np.linspace(-16, 4, 21)


def pair_formation(
    targets: PairTargets, kinds: Kinds, deaths: float, entries: float
) -> PairFormation:
    """The deaths and the entries are per person."""
    pairing = kinds.pairing(targets.by_activity, targets.within)
    # Rounding lets kinds that are alike share one solution.
    means = np.array([float(f"{mean:.12g}") for mean in targets.degree * pairing.degrees])
    # Newcomers are single, and a survivor loses partners to separation and to their deaths.
    loss = max(1 / targets.duration - deaths, deaths)
    is_frozen = loss == entries == 0
    solver = _Solver(targets, means, kinds.shares, loss or float(is_frozen), entries)
    eagerness = solver.eagerness_for(targets.concurrency) if targets.concurrency else 1.0
    rates, laws = zip(*solver.by_kind(eagerness), strict=True)
    return PairFormation(
        targets,
        kinds,
        pairing=pairing,
        choosing=pairing,
        laws=[law if targets.max_partners else _trimmed(law) for law in laws],
        rates=np.array(rates) * (not is_frozen),
        eagerness=np.full(len(means), eagerness),
    )


class _Solver:
    def __init__(
        self,
        targets: PairTargets,
        means: np.ndarray,
        shares: np.ndarray,
        loss: float,
        renewal: float,
    ) -> None:
        self.targets, self._means, self._shares = targets, means, shares
        self._loss, self._renewal = loss, renewal
        self._check()

    def by_kind(self, eagerness: float) -> list[tuple[float, np.ndarray]]:
        solved = {mean: self._solved(mean, eagerness) for mean in set(self._means)}
        return [solved[mean] for mean in self._means]

    def _check(self) -> None:
        cap = 1 if self.targets.concurrency == 0 else self.targets.max_partners or MAX_PARTNERS // 2
        if self._means.max() >= cap:
            who = "the most active class would" if np.ptp(self._means) else "people would"
            limit = "under monogamy nobody has more than 1" if cap == 1 else f"the cap is {cap}"
            raise InputError(
                f"{who} need {self._means.max():.3g} partners on average, but {limit}, and some "
                "time is spent below that. Lower `degree`, or allow more partners."
            )
        if cap == 1 and self.targets.concurrency:
            raise InputError("under monogamy (max_partners = 1) nobody has concurrent partners.")

    def _law(self, rate: float, eagerness: float, cap: int) -> np.ndarray:
        """From the top down: the flow up past each number equals the flow back down."""
        law, above = np.ones(cap + 1), 0.0
        for k in range(cap, 0, -1):
            above += law[k]
            up = rate * (eagerness if k > 1 else 1)
            law[k - 1] = (k * self._loss * law[k] + self._renewal * above) / up
            if law[k - 1] > 1e100:
                above, law[k - 1 :] = above / law[k - 1], law[k - 1 :] / law[k - 1]
        return law / law.sum()

    def _solved(self, mean: float, eagerness: float) -> tuple[float, np.ndarray]:
        cap = self.targets.max_partners or min(int(4 * mean) + 40, MAX_PARTNERS)
        cap = 1 if self.targets.concurrency == 0 else cap
        if mean < 1e-20:
            return 0.0, np.ones(1)

        def excess(log_rate: float) -> float:
            return float(self._law(math.exp(log_rate), eagerness, cap) @ np.arange(cap + 1)) - mean

        rate = math.exp(brentq(excess, -60, 60, xtol=1e-10))
        return rate, self._law(rate, eagerness, cap)

    def eagerness_for(self, concurrency: float) -> float:
        def reached(log: float) -> float:
            return float(self._shares @ [law[2:].sum() for _, law in self.by_kind(math.exp(log))])

        values = np.array([reached(log) for log in _LOG_EAGERNESS])
        crossings = np.flatnonzero(np.diff(values > concurrency))
        if len(crossings) == 0:
            raise InputError(
                f"with these mean numbers of partners, the share of people with concurrent partners "
                f"can be from {values.min():.3f} to {values.max():.3f}, and not {concurrency:g}."
            )
        bracket = _LOG_EAGERNESS[crossings[0] : crossings[0] + 2]
        return math.exp(brentq(lambda log: reached(log) - concurrency, *bracket, xtol=1e-8))


def _trimmed(law: np.ndarray) -> np.ndarray:
    """Without the numbers of partners that fewer than one in a billion reach."""
    return law[: int((np.cumsum(law[::-1]) > 1e-9).sum())]
