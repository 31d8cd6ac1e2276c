"""How fast couples of each two kinds must form and separate, for those that stand to meet the targets.

The couples between kinds follow a linear equation, which docs/methods/networks.md states. So the rates of
forming come from the standing couples in one step, unless that would make one of them negative.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import splu

from ...support.errors import InputError
from ...support.matrices import or_one
from ..level_targets import LevelTarget
from .clashes import TOLERANCE, WEIGHT_OF_DEGREES, named
from .turnover import Turnover

_SCALING_ROUNDS, _SOLVING_ROUNDS = 300, 20
_RIDGE = 1e-7
_LEAST_FORMING = 0.05
_MOVES = "as people enter, die and change level"


@dataclass(frozen=True, eq=False)
class Couples:
    """Each is [kind, partner's kind]. A couple counts from both its ends, per person of all kinds."""

    standing: np.ndarray
    forming: np.ndarray
    #: Per couple.
    separation: np.ndarray

    def loss(self, turnover: Turnover) -> np.ndarray:
        """By kind: the rate at which someone who lives on loses a given partner."""
        losing = self.separation + turnover.deaths
        total = self.standing.sum(axis=1)
        return np.where(
            total > 0, (self.standing * losing).sum(axis=1) / or_one(total), losing.max()
        )

    def duration(self, turnover: Turnover) -> float:
        ending = self.separation + np.add.outer(turnover.deaths, turnover.deaths)
        return float(self.standing.sum() / (self.standing * ending).sum())


def balanced_ends(wanted: np.ndarray, targets: Sequence[LevelTarget]) -> np.ndarray:
    """The same seen from both ends, and with each kind's own number of partners."""
    own = wanted.sum(axis=1)
    ends = _scaled_to(np.sqrt(wanted * wanted.T), own)
    reason = "since a couple counts for both partners, and the levels have the sizes that they have"
    _check(ends, own, targets, reason)
    return ends


def couples_for(ends: np.ndarray, targets: Sequence[LevelTarget], turnover: Turnover) -> Couples:
    """``ends`` are balanced. What no target states of their mixing may have to give way."""
    durations = [target for target in targets if target.measure == "duration"]
    standing = ends
    for _ in range(_SOLVING_ROUNDS):
        separation = _separation(standing, durations, turnover.deaths)
        balance = _Balance(separation, turnover)
        forming, before = balance.forming_for(ends), standing
        if forming.min() >= -1e-12 * forming.max() and not forming[ends == 0].any():
            standing = ends
        else:
            forming = _nearest_forming(balance, ends, targets)
            standing = balance.standing_for(forming)
        if np.allclose(standing, before, rtol=1e-5, atol=1e-9):
            break
    _check(standing, ends.sum(axis=1), targets, f"with {named(durations)}, {_MOVES}")
    return Couples(standing, np.maximum(forming, 0), separation)


def _scaled_to(symmetric: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """With each row and its column multiplied alike, so that the rows have these sums if they can."""
    for _ in range(_SCALING_ROUNDS):
        factors = np.sqrt(sums / or_one(symmetric.sum(axis=1)))
        symmetric = symmetric * np.outer(factors, factors)
        if np.allclose(symmetric.sum(axis=1), sums, rtol=1e-12, atol=0):
            break
    return symmetric


def _separation(
    standing: np.ndarray, durations: Sequence[LevelTarget], deaths: np.ndarray
) -> np.ndarray:
    """Each partner's level gives the couple's rate a factor."""
    belongs = np.array([target.kinds for target in durations], dtype=float)
    between = belongs @ standing @ belongs.T
    held = between.sum(axis=1)
    bereaved = belongs @ (standing * np.add.outer(deaths, deaths)).sum(axis=1)
    needed = held / [target.value for target in durations] - bereaved
    for place in np.flatnonzero(needed < -1e-9 * bereaved).tolist():
        raise InputError(
            f"{named([durations[place]])} is out of reach: at the start, deaths alone end those "
            f"partnerships after {held[place] / bereaved[place]:.3g} on average."
        )
    parting = _scaled_to(between, np.maximum(needed, 0))
    is_missed = np.abs(parting.sum(axis=1) - needed) > TOLERANCE * (needed + bereaved)
    if is_missed.any():
        clashing = [durations[place] for place in np.flatnonzero(is_missed).tolist()]
        raise InputError(
            f"{named(clashing)} cannot hold with this mixing, since a partnership lasts as long for "
            "both partners. Bring the durations nearer to one another."
        )
    # Agents of a user's own may join levels that the mixing keeps apart.
    rates = np.where(between > 0, parting / or_one(between), parting.sum() / between.sum())
    return belongs.T @ rates @ belongs


class _Balance:
    """The standing couples against those that form, while each kind keeps its mean degree."""

    def __init__(self, separation: np.ndarray, turnover: Turnover) -> None:
        moves = sparse.csr_array(turnover.moves.T)
        leaving = turnover.deaths + turnover.moves.sum(axis=1) + turnover.growth / 2
        #: The rate at which a couple is lost to its cell, or is thinned by growth.
        self.losing = separation + np.add.outer(leaving, leaving)
        self._matrix = sparse.diags_array(self.losing.ravel()) - sparse.kronsum(moves, moves)
        self._factors = splu(sparse.csc_array(self._matrix))

    def forming_for(self, standing: np.ndarray) -> np.ndarray:
        return (self._matrix @ standing.ravel()).reshape(standing.shape)

    def standing_for(self, forming: np.ndarray) -> np.ndarray:
        standing = self._factors.solve(forming.ravel()).reshape(forming.shape)
        return np.maximum(standing + standing.T, 0) / 2

    def effects_on(self, sums: np.ndarray) -> np.ndarray:
        """[sum, cell]: what each cell's forming adds to each of these sums of standing couples."""
        return self._factors.solve(sums.T, trans="T").T


def _nearest_forming(
    balance: _Balance, ends: np.ndarray, targets: Sequence[LevelTarget]
) -> np.ndarray:
    """The rates, none negative, that meet the targets and are nearest to those that ``ends`` ask for."""
    sums = _stated_sums(ends, targets)
    wanted, effects = sums @ ends.ravel(), balance.effects_on(sums)
    least = _LEAST_FORMING * balance.losing * ends
    prior = np.where(ends > 0, np.maximum(balance.forming_for(ends), least), 0).ravel()
    # In these units, the problem is the same whatever the unit of time.
    total = prior.sum()
    prior, effects = prior / total, effects * total

    def factors(multipliers: np.ndarray) -> np.ndarray:
        return np.maximum(1 + multipliers @ effects, 0)

    # The dual of least squares. The ridge gives it a minimum even where the targets cannot be met.
    def dual(multipliers: np.ndarray) -> tuple[float, np.ndarray]:
        own = factors(multipliers)
        value = (prior @ own**2 + _RIDGE * multipliers @ multipliers) / 2 - wanted @ multipliers
        return value, effects @ (prior * own) - wanted + _RIDGE * multipliers

    def curvature(multipliers: np.ndarray) -> np.ndarray:
        weighted = effects * (prior * (factors(multipliers) > 0))
        return weighted @ effects.T + _RIDGE * np.eye(len(wanted))

    options = {"gtol": 1e-8, "max_trust_radius": 1 / _RIDGE, "maxiter": 300}
    start = np.zeros(len(wanted))
    best = optimize.minimize(
        dual, start, method="trust-exact", jac=True, hess=curvature, options=options
    )
    return (total * prior * factors(best.x)).reshape(ends.shape)


def _stated_sums(ends: np.ndarray, targets: Sequence[LevelTarget]) -> np.ndarray:
    """[sum, cell]: each kind's partners, and each stated share of them, over the number wanted."""
    own, everyone, sums = _at_least_a_few(ends.sum(axis=1)), np.ones(len(ends)), []
    for kind, people in enumerate(np.eye(len(ends))):
        sums.append(np.outer(people, everyone) * WEIGHT_OF_DEGREES / own[kind])
    for target in targets:
        if target.measure == "partner_share":
            people = target.kinds
            sums.append(np.outer(people, target.partner_kinds) / (own @ people))
    return np.array([(cells + cells.T).ravel() / 2 for cells in sums])


def _at_least_a_few(own: np.ndarray) -> np.ndarray:
    """A miss cannot be measured as a share of no partners."""
    return np.where(own > 0, own, own.mean())


def _check(ends: np.ndarray, own: np.ndarray, targets: Sequence[LevelTarget], reason: str) -> None:
    """``own`` is the ends that each kind should have."""
    degrees = [target for target in targets if target.measure in ("mean_degree", "contact_rate")]
    shares = [target for target in targets if target.measure == "partner_share"]
    is_missed = np.abs(ends.sum(axis=1) - own) > TOLERANCE * _at_least_a_few(own)
    if missed := [target for target in degrees if is_missed[target.kinds].any()]:
        mixing = named(shares) if shares else "the model's mixing"
        raise InputError(
            f"{named(missed)} cannot hold beside the other levels' and {mixing}, {reason}."
        )
    reached = []
    for target in shares:
        rows = ends[target.kinds]
        reached.append(rows[:, target.partner_kinds].sum() / rows.sum())
    misses = np.abs(np.subtract(reached, [target.value for target in shares]))
    if misses.max(initial=0) > TOLERANCE:
        worst, share = shares[misses.argmax()], reached[misses.argmax()]
        raise InputError(
            f"`{worst.key}` clashes with {named(degrees)}, {reason}. It asks that {worst.value:.1%} of "
            f"the partners of {worst.level} be in {worst.other}, and the nearest fit has {share:.1%}."
        )
