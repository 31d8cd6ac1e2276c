"""The terms of the graph equations, as compiled loops. docs/methods/network-equations.md states them.

Couples are kept in blocks whose two ends have the same lineages. The chances of a block are
[state of the first * size + state of the second, lane], with a lane for each couple.
"""

from typing import Any, NamedTuple

import numpy as np

from ...support.compiled import inlined, vectorized
from .lanes import LANES, multiply_add

_TINY = 1e-300
# Smaller chances count as none, since arithmetic is slow near the end of its range.
_NEGLIGIBLE = np.float32(1e-30)


class People(NamedTuple):
    lineages: np.ndarray
    # [person, rule]: what targeting multiplies a rate by.
    targeting: np.ndarray
    # Those of lineage n are steps[first_step[n] : first_step[n + 1]].
    steps: np.ndarray
    first_step: np.ndarray
    # Scratch space. [person, contact]: the weighted chances that their partners pass it on.
    exposure: np.ndarray
    # Scratch space: the highest rate at which each leaves a state. Then [person, 2]: their deaths per
    # unit of time, and those after an infection.
    fastest: np.ndarray
    dying: np.ndarray


class Blocks(NamedTuple):
    # [block, end]
    lineages: np.ndarray
    # [block, end, lane]
    people: np.ndarray
    # [block, end, whether the contact transmits, lane]: the weight of the couple, for that end.
    weights: np.ndarray
    # Scratch space. [block, end, contact, lane]: the couple's part of that end's exposure.
    exposure: np.ndarray
    # Scratch space for one block: two rows of lanes, minus the rate of leaving by [end, state], and
    # the deaths at one end by the state of the other.
    scratch: np.ndarray
    leaving: np.ndarray
    gone: np.ndarray


class Turnover(NamedTuple):
    """By lineage."""

    # The share of the dead whom newcomers replace, and the newcomers per person beyond those.
    replaced: np.ndarray
    growth: np.ndarray
    # [lineage, state]: the shares of the newcomers.
    newcomers: np.ndarray


@inlined
def _fill(row: np.ndarray, value: float) -> None:
    multiply_add(row, 0.0, 0.0, value)


@inlined
def _add(row: np.ndarray, a: Any, b: Any) -> None:
    multiply_add(row, a, b, row)


@inlined
def _steps(people: People, lineage: int) -> range:
    return range(people.first_step[lineage], people.first_step[lineage + 1])


@inlined
def _cell(size: int, end: int, own: int, other: int) -> np.uint64:
    return np.uint64(own * size + other if end == 0 else other * size + own)


@vectorized
def expose(people: People, blocks: Blocks, drives: np.ndarray, pairs: np.ndarray) -> None:
    """Fill both `exposure` arrays. ``drives`` is the model's weights by [lineage, drive, state]."""
    size, total, pull = drives.shape[2], blocks.scratch[0], blocks.scratch[1]
    people.exposure[:] = 0
    for block in range(len(pairs)):
        for end in range(2):
            partners, members = blocks.lineages[block, 1 - end], blocks.people[block, end]
            for place in _steps(people, blocks.lineages[block, end]):
                step = people.steps[np.uint64(place)]
                if not step.is_contact:
                    continue
                _fill(total, 0.0)
                _fill(pull, 0.0)
                heaviest = 0.0
                for other in range(size):
                    chances = pairs[block, _cell(size, end, step.source, other)]
                    _add(total, chances, 1.0)
                    weight = drives[partners, step.drive, other]
                    if weight:
                        _add(pull, chances, weight)
                        heaviest = max(heaviest, weight)
                own = blocks.exposure[block, end, step.column]
                weights = blocks.weights[block, end, step.transmits]
                for lane in range(LANES):
                    # The solver's error may leave a tiny chance below zero.
                    mean = min(max(pull[lane], 0.0) / max(total[lane], _TINY), heaviest)
                    own[lane] = weights[lane] * mean
                for lane in range(LANES):
                    people.exposure[members[lane], step.column] += own[lane]


@vectorized
def move_people(
    people: People, rates: np.ndarray, chances: np.ndarray, change: np.ndarray, flows: np.ndarray
) -> None:
    """All but entries. The last column of ``chances`` is the infections so far."""
    size = chances.shape[1] - 1
    for person in range(len(chances)):
        own, changing = chances[person], change[person]
        exposure, targeting = people.exposure[person], people.targeting[person]
        for state in range(size + 1):
            changing[state] = 0
        infections = fastest = leaving = cases = 0.0
        for place in _steps(people, people.lineages[person]):
            step = people.steps[np.uint64(place)]
            rate = (
                rates[step.transition] * (exposure if step.is_contact else targeting)[step.column]
            )
            flow = rate * own[step.source]
            flows[step.transition] += flow
            infections += flow * step.infects
            cases += flow * step.ends_a_case
            changing[step.source] -= flow
            changing[step.target] += flow
            leaving = rate * (step.source != step.target) + leaving * step.has_same_source
            fastest = max(fastest, leaving)
        people.fastest[person] = fastest
        people.dying[person, 0], people.dying[person, 1] = changing[size], cases
        changing[size] = infections


@vectorized
def admit(
    people: People,
    turnover: Turnover,
    infected: np.ndarray,
    chances: np.ndarray,
    change: np.ndarray,
) -> None:
    """Add the entries. ``infected`` is by lineage: the share of them that count as infections."""
    size = chances.shape[1] - 1
    for person in range(len(chances)):
        lineage, present = people.lineages[person], 0.0
        for state in range(size):
            present += chances[person, state]
        entering = (
            turnover.replaced[lineage] * people.dying[person, 0]
            + turnover.growth[lineage] * present
        )
        change[person, size] += entering * infected[lineage]
        for state in range(size):
            change[person, state] += entering * turnover.newcomers[lineage, state]


@vectorized
def move_pairs(
    people: People,
    blocks: Blocks,
    rates: np.ndarray,
    drives: np.ndarray,
    growth: np.ndarray,
    heirs: np.ndarray,
    pairs: np.ndarray,
    change: np.ndarray,
) -> None:
    """``heirs`` is [lineage, state]: whom the bereaved get. It is empty where nobody dies or enters."""
    size, pace, leaving = drives.shape[2], blocks.scratch[0], blocks.leaving
    for block in range(len(pairs)):
        own, changing = pairs[block], change[block]
        for cell in range(size * size):
            _fill(changing[cell], 0.0)
        for end in range(2):
            _arrivals(people, blocks, block, end, rates, drives, own, changing)
            if len(heirs):
                _succession(blocks, block, end, growth, heirs, own, changing)
        for first in range(size):
            for second in range(size):
                multiply_add(pace, leaving[0, first], 1.0, leaving[1, second])
                _add(changing[first * size + second], pace, own[first * size + second])


@inlined
def _arrivals(
    people: People,
    blocks: Blocks,
    block: int,
    end: int,
    rates: np.ndarray,
    drives: np.ndarray,
    chances: np.ndarray,
    change: np.ndarray,
) -> None:
    """The steps of one end. It sets `leaving` and `gone`, which are what they take away."""
    size, pace, flow = drives.shape[2], blocks.scratch[0], blocks.scratch[1]
    partners, members = blocks.lineages[block, 1 - end], blocks.people[block, end]
    for state in range(size):
        _fill(blocks.leaving[end, state], 0.0)
        _fill(blocks.gone[state], 0.0)
    for place in _steps(people, blocks.lineages[block, end]):
        step = people.steps[np.uint64(place)]
        rate = rates[step.transition]
        if step.source == step.target or rate == 0:
            continue
        if step.is_contact:  # Through their other partners.
            through = blocks.exposure[block, end, step.column]
            for lane in range(LANES):
                pace[lane] = rate * (people.exposure[members[lane], step.column] - through[lane])
        elif step.column:
            for lane in range(LANES):
                pace[lane] = rate * people.targeting[members[lane], step.column]
        else:
            _fill(pace, rate)
        _add(blocks.leaving[end, step.source], pace, -1.0)
        for other in range(size):
            cell, arrival = (
                _cell(size, end, step.source, other),
                _cell(size, end, step.target, other),
            )
            target = change[arrival] if step.target < size else blocks.gone[other]
            _add(target, pace, chances[cell])
            direct = rate * drives[partners, step.drive, other] * step.is_contact
            if direct:
                multiply_add(flow, blocks.weights[block, end, step.transmits], chances[cell], 0.0)
                _add(target, flow, direct)
                _add(change[cell], flow, -direct)


@inlined
def _succession(
    blocks: Blocks,
    block: int,
    end: int,
    growths: np.ndarray,
    heirs: np.ndarray,
    chances: np.ndarray,
    change: np.ndarray,
) -> None:
    """Hand on the places of the dead, and the share of every place that growth makes new."""
    size, lineage = heirs.shape[1], blocks.lineages[block, end]
    growth = growths[lineage]
    for state in range(size if growth else 0):
        _add(blocks.leaving[end, state], growth, -1.0)
        for other in range(size):
            _add(blocks.gone[other], growth, chances[_cell(size, end, state, other)])
    for state in range(size):
        share = heirs[lineage, state]
        for other in range(size if share else 0):
            _add(change[_cell(size, end, state, other)], share, blocks.gone[other])


@vectorized
def combine(
    factors: np.ndarray,
    result: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    c: np.ndarray,
    d: np.ndarray,
) -> None:
    """A weighted sum of all five, in one pass through memory."""
    own, p, q, r, s = factors[0], factors[1], factors[2], factors[3], factors[4]
    for place in range(len(result)):
        value = own * result[place] + p * a[place] + q * b[place] + r * c[place] + s * d[place]
        result[place] = value if abs(value) > _NEGLIGIBLE else value - value
