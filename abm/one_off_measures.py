"""The mixing and the relative rates of one-off contacts, which are counted as they happen."""

import math
from typing import NamedTuple

import numpy as np

from ..networks.level_targets import LevelTarget
from ..networks.pair_formation import PairFormation
from .level_tallies import BOTTOM, OTHER_BOTTOM, LevelTallies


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
    rate = tallies.endings[np.array(target.strata)].sum() / lived
    # Rates with this mean, and none above the highest, vary by no more than this.
    spread = target.value * max(_highest_rates(tallies)[target.kinds].max() - target.value, 0)
    return Counted(rate, max(target.value, rate) / lived + spread / _people(tallies, target))


def _share(tallies: LevelTallies, target: LevelTarget) -> Counted:
    by_partner = tallies.contacts[target.kinds, tallies.layer].sum(axis=(0, 1))
    if not (contacts := by_partner.sum()):
        return Counted()
    # Each level seeks the other by how many of its people happen to be the keener ones.
    rate = contacts / tallies.total_time(tallies.people, target)
    unevenness = max(_highest_rates(tallies).max() / rate - 1, 0)
    fewest = np.mean(tallies.people, axis=0).min().clip(min=1)
    binomial = target.value * (1 - target.value)
    variance = binomial / contacts + binomial**2 * unevenness / fewest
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
    rates = _highest_rates(tallies)[target.kinds]
    # The people are counted only at the looks, and they differ in their rates.
    of_people = (1 / looks + np.ptp(rates) / rates.mean()) * (1 / people).sum()
    variance = target.value**2 * ((1 / expected.clip(min=1)).sum() + of_people)
    return Counted(partnered / unpartnered, variance)


def _people(tallies: LevelTallies, target: LevelTarget) -> float:
    return float(np.mean(tallies.people, axis=0)[np.array(target.strata)].sum())


def _highest_rates(tallies: LevelTallies) -> np.ndarray:
    """By kind, whatever partners they have."""
    source = tallies.network.layers[tallies.layer].source
    assert isinstance(source, PairFormation)
    highest = source.rates
    for factors in source.if_partnered.values():
        highest = highest * np.maximum(factors, 1)
    return highest
