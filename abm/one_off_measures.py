"""The mixing and the relative rates of one-off contacts, which are counted as they happen."""

import math
from typing import NamedTuple

import numpy as np

from ..networks.level_targets import LevelTarget
from ..networks.pair_formation import PairFormation
from ..support.matrices import rows_to_one
from .level_tallies import BOTTOM, OTHER_BOTTOM, LevelTallies

# Where a partner rules out all contacts, the bound on their unevenness is that of a tenth who are single.
_LEAST_FACTOR, _MOST_BY_PARTNERS = 1e-6, 9


class Counted(NamedTuple):
    value: float = math.nan
    #: If the target is met. It errs on the large side.
    variance: float = math.nan


def counted(tallies: LevelTallies, place: int) -> Counted:
    """For a target of a one-off layer."""
    target = tallies.targets[place]
    if target.measure == "contact_rate":
        return _rate(tallies, target)
    if target.measure == "partner_share":
        return _share(tallies, target)
    return _relative_rate(tallies, place)


def _rate(tallies: LevelTallies, target: LevelTarget) -> Counted:
    if not (lived := tallies.total_time(tallies.people, target)):
        return Counted()
    own = np.array(target.strata)
    rate = tallies.endings[own].sum() / lived
    of_people = _unevenness(tallies, target.kinds) / _people(tallies, own)
    of_people += _rounding(tallies, own) + _rounding(tallies, True)
    return Counted(rate, max(target.value, rate) / lived + target.value**2 * of_people)


def _share(tallies: LevelTallies, target: LevelTarget) -> Counted:
    by_partner = tallies.contacts[target.kinds, tallies.layer].sum(axis=(0, 1))
    if not (contacts := by_partner.sum()):
        return Counted()
    # Each level seeks the other by how many of its people happen to be the keener ones.
    is_wanted, of_people = np.array(target.partners), 0.0
    for strata, kinds in ((is_wanted, target.partner_kinds), (~is_wanted, ~target.partner_kinds)):
        of_people += _unevenness(tallies, kinds) / max(_people(tallies, strata), 1)
        of_people += _rounding(tallies, strata)
    binomial = target.value * (1 - target.value)
    variance = binomial / contacts + binomial**2 * of_people
    return Counted(by_partner[target.partner_kinds].sum() / contacts, max(variance, 0))


def _relative_rate(tallies: LevelTallies, place: int) -> Counted:
    target, looks = tallies.targets[place], len(tallies.by_look)
    other = [layer.name for layer in tallies.network.layers].index(target.other)
    contacts = tallies.contacts[target.kinds, other].sum(axis=(0, 2))
    by_look = np.array(tallies.by_look)[:, place, [OTHER_BOTTOM, BOTTOM]]
    people = np.trapezoid(by_look, tallies.times, axis=0) / np.ptp(tallies.times)
    if not (people.all() and contacts[0]):
        return Counted()
    unpartnered, partnered = contacts / people
    expected = np.array([contacts[0], target.value * unpartnered * people[1]])
    # The people are counted only at the looks, and they differ in their rates.
    of_people = (1 / looks + _between_kinds(tallies, target.kinds)) * (1 / people).sum()
    variance = target.value**2 * ((1 / expected.clip(min=1)).sum() + of_people)
    return Counted(partnered / unpartnered, variance)


def _people(tallies: LevelTallies, strata: np.ndarray) -> float:
    return float(np.mean(tallies.people, axis=0)[strata].sum())


def _unevenness(tallies: LevelTallies, kinds: np.ndarray) -> float:
    """The squared coefficient of variation of these people's rates, as far as chance deals them."""
    ratio = 1.0
    for factors in _source(tallies).if_partnered.values():
        ratio *= np.maximum(factors, 1 / factors.clip(min=_LEAST_FACTOR))[kinds].max(initial=1)
    by_partners = min((ratio - 1) ** 2 / (4 * ratio), _MOST_BY_PARTNERS)
    turnover = tallies.network.turnover_by_stratum
    if not (turnover and (turnover.moves.any() or turnover.entries.any() or turnover.deaths.any())):
        return by_partners
    # Each time that a stratum's people are replaced, its classes are dealt anew.
    slowest = (turnover.deaths + turnover.moves.sum(axis=1)).min()
    return by_partners + _between_kinds(tallies, kinds) / max(
        slowest * np.ptp(tallies.times) / 2, 1
    )


def _rounding(tallies: LevelTallies, strata: np.ndarray | bool) -> float:
    """The relative variance of these strata's contacts, since each class is a whole number of people."""
    source = _source(tallies)
    if not source.targets.by_activity:
        return 0.0
    activity, shares = source.kinds.own_activity, source.kinds.shares_in_stratum
    people = tallies.people[0]
    fractions = np.outer(people, shares) % 1
    by_stratum = fractions * (1 - fractions) @ (activity / (shares @ activity) - 1) ** 2
    weights = rows_to_one(tallies.endings * strata)
    return float(2 * by_stratum @ (weights / people.clip(min=1)) ** 2)


def _between_kinds(tallies: LevelTallies, kinds: np.ndarray) -> float:
    """The squared coefficient of variation of the rates of one stratum's kinds."""
    source = _source(tallies)
    if not (source.targets.by_activity and kinds.any()):
        return 0.0
    activity, shares = source.kinds.own_activity, source.kinds.shares_in_stratum
    return float(shares @ activity**2 / (shares @ activity) ** 2 - 1)


def _source(tallies: LevelTallies) -> PairFormation:
    source = tallies.network.layers[tallies.layer].source
    assert isinstance(source, PairFormation)
    return source
