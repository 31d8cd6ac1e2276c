"""From an [initial] table, a model's or a scenario's, to who starts where."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..models import transforms
from ..models.classes import classes_of
from ..models.groups import Levels, dotted, stem
from ..models.model import Model
from ..models.start import apportion, whole_counts
from ..networks.graph import find_people
from ..support.errors import InputError, located, unknown_name
from ..support.matrices import or_one, rows_to_one
from .model_groups import by_group, read_shares
from .schema import Count, Section, validated

# A share of people or partnerships that must be amiss, for that to be worth a note.
NOTEWORTHY = 0.05
_FEW_CASES = 20
# A start in shares is held as this many people, so that rescaling it loses nothing.
_PEOPLE_FOR_SHARES, _USUAL_POPULATION = 10**9, 10_000


class _Counts(Section):
    initial: dict[str, Count]


@dataclass(frozen=True, eq=False)
class _Entry:
    key: str
    levels: Levels
    #: The compartments that it covers, one in each of its groups.
    places: np.ndarray
    #: People, or a share of everyone.
    amount: float
    is_share: bool
    labels: list[Any] | None


def _entries(model: Model, table: Mapping[str, Any]) -> list[_Entry]:
    entries, keys = [], dict[str, dict[str, None]]()
    for key in table:
        if stem(key) not in model.own:
            raise InputError(f"initial: {unknown_name('compartment', key, model.own)}")
        keys.setdefault(stem(key), {})[key.partition(".")[2]] = None
    for name, levels in keys.items():
        with located(f"initial.{name}"):
            by_group(model.groups, levels, complete=False)
    for key, value in table.items():
        name, own = model.groups.split(key)
        groups = np.array(model.groups.names)[model.groups.having(own)]
        places = np.array([model.places[dotted(name, group)] for group in groups])
        is_list = isinstance(value, Collection) and not isinstance(value, str | Mapping)
        is_share = isinstance(value, float) and 0 < value < 1
        count = {key: len(value) if is_list else value}
        amount = value if is_share else validated(_Counts, {"initial": count}).initial[key]
        if amount and not model.living[places].all():
            raise InputError(f"initial.{key}: it counts the dead from time 0, so it starts empty.")
        entries.append(_Entry(key, own, places, amount, is_share, list(value) if is_list else None))
    return entries


def _proportions(shares: np.ndarray) -> np.ndarray:
    return shares / shares.sum() if shares.any() else np.ones(len(shares)) / len(shares)


def with_start(model: Model, table: Mapping[str, Any], stated: Mapping[str, float]) -> Model:
    """A model's own start and shares."""
    entries = _entries(model, table)
    for entry in (each for each in entries if each.labels is not None):
        raise InputError(
            f"initial.{entry.key}: should be a number. Node labels belong in a scenario."
        )
    model = _with_shares(model, entries, stated)
    counts = np.zeros(len(model.names))
    for entry in entries:
        shares = np.array(model.shares)[model.group_of[entry.places]]
        counts[entry.places] = entry.amount * _proportions(shares)
    total = sum(entry.amount for entry in entries)
    sizes = model.group_sizes(counts) / (total or 1)
    if (
        stated
        and total
        and (np.abs(sizes - model.shares) > NOTEWORTHY * np.array(model.shares)).any()
    ):
        clash = (
            "The model's own start does not have its [shares]. Entries follow the shares, and so does "
            "a scenario's [initial] where it leaves the susceptible out."
        )
        model = replace(model, assumptions=(*model.assumptions, clash))
    if not any(entry.is_share for entry in entries):
        whole = counts.astype(np.int64)
        for entry in entries:
            whole[entry.places] = apportion(counts[entry.places], int(entry.amount))
        return replace(model, initial=tuple(whole.tolist()), unrounded=tuple(counts.tolist()))
    if abs(total - 1) > 1e-6:
        raise InputError(
            f"initial: a number between 0 and 1 is a share of everyone, and these sum to {total:.7g}. "
            "Give shares that sum to 1, or whole numbers of people."
        )
    initial = whole_counts(model, counts, _PEOPLE_FOR_SHARES)
    model = transforms.in_scale(model, _PEOPLE_FOR_SHARES)
    return replace(model, initial=initial, usual_population=_USUAL_POPULATION)


def _with_shares(model: Model, entries: list[_Entry], stated: Mapping[str, float]) -> Model:
    """What [shares] leaves open follows the start, if its largest compartment is given by level."""
    groups, totals = model.groups, dict[str, float]()
    with located("shares"):
        shares, covered = read_shares(groups, stated)
    for entry in entries:
        totals[stem(entry.key)] = totals.get(stem(entry.key), 0) + entry.amount
    largest = max(totals, key=lambda name: totals[name], default="")
    told = (
        groups.groupings_in(x for e in entries if stem(e.key) == largest for x in e.levels)
        - covered
    )
    if told:
        coarse, started = groups.only(told)[1], np.zeros(len(groups))
        for entry in (each for each in entries if groups.groupings_in(each.levels) & told):
            started[model.group_of[entry.places]] += entry.amount / len(entry.places)
        shares = shares * _proportions(np.bincount(coarse, started))[coarse]
    assumed = tuple(
        f"The model does not say how people are shared among the levels of {name}, so they are "
        "taken as equal. Add [shares], or give the start by level."
        for name, levels in groups.groupings.items()
        if name not in covered | told and len(levels) > 1
    )
    return replace(transforms.with_shares(model, shares), assumptions=assumed)


def with_sizes(model: Model, groupings: Collection[str], sizes: np.ndarray) -> Model:
    """With the levels of these groupings as common as a network has them. Each group's start keeps its shares."""
    coarse, wanted = model.groups.only(groupings)[1], np.zeros(len(model.groups), np.int64)
    for stratum, size in enumerate(sizes):
        wanted[coarse == stratum] = apportion(
            _proportions(np.array(model.shares)[coarse == stratum]), size
        )
    start = np.array(model.unrounded or model.initial)
    before, takers = model.group_sizes(start), classes_of(model).takers[0]
    counts = start * (wanted / or_one(before))[model.group_of]
    counts[takers[before == 0]] = wanted[before == 0]
    whole = np.array(whole_counts(model, counts, wanted.sum()))
    for group in np.flatnonzero(model.group_sizes(whole) != wanted):
        own = model.group_of == group
        whole[own] = apportion(counts[own], wanted[group])
    scaled = transforms.in_scale(model, wanted.sum() / (before.sum() or wanted.sum()))
    assumed = (
        each for each in model.assumptions if not any(f"of {name}," in each for name in groupings)
    )
    return replace(
        transforms.with_shares(scaled, wanted),
        initial=tuple(whole.tolist()),
        assumptions=tuple(assumed),
    )


def start_of(
    model: Model,
    table: Mapping[str, Any],
    population: int | None,
    labels: Sequence[Hashable] | None,
    known: tuple[np.ndarray, np.ndarray] | None,
    notes: list[str],
) -> tuple[tuple[int, ...], dict[str, list[int]]]:
    """A scenario's counts, and by compartment, the people who were listed by label.

    ``known`` is the stratum of each group and of each person, where a network supplies levels.
    """
    entries, total = (
        _entries(model, table),
        sum(model.initial) if population is None else population,
    )
    counts, shares, placed = (
        np.zeros(len(model.names), np.int64),
        np.array(model.shares),
        dict[str, list[int]](),
    )
    amounts = [round(e.amount * total) if e.is_share else int(e.amount) for e in entries]
    if abs(sum(e.amount for e in entries) - 1) < 1e-6 and any(e.is_share for e in entries):
        amounts = list(apportion([e.amount for e in entries], total))
    for entry, amount in zip(entries, amounts, strict=True):
        if entry.labels is None:
            counts[entry.places] = apportion(
                _proportions(shares[model.group_of[entry.places]]), amount
            )
        else:
            with located(f"initial.{entry.key}"):
                placed |= _named(model, entry, labels, known, placed)
            counts[entry.places] = [len(placed[model.names[place]]) for place in entry.places]
        notes += (
            _few_cases(model, entry, counts[entry.places])
            if known is None or entry.labels is None
            else ()
        )
        if entry.is_share and not amount:
            notes.append(f"Among {total:,} people, the share in {entry.key} rounds to nobody.")
    given = np.isin(np.arange(len(counts)), [place for e in entries for place in e.places])
    is_loose = any(
        e.labels is None
        and len(e.places) > 1
        and classes_of(model).takers[0, 0] == e.places[0]
        and not e.levels
        for e in entries
    )
    initial = tuple(_filled(model, counts, given, population, is_loose).tolist())
    if is_loose or not given[classes_of(model).takers[0]].any():
        notes += rounded_groups(shares, replace(model, initial=initial))
    return initial, placed


def _few_cases(model: Model, entry: _Entry, counts: np.ndarray) -> Iterator[str]:
    """Both sides start from whole numbers, so these are not drawn afresh for each run."""
    shares = _proportions(np.array(model.shares)[model.group_of[entry.places]])
    is_uneven = (
        np.abs(_proportions(counts) - shares).sum() / 2 > NOTEWORTHY or counts.sum() < _FEW_CASES
    )
    if (
        model.infected[entry.places[0]]
        and counts.any()
        and is_uneven
        and not np.allclose(_proportions(counts), shares)
    ):
        names = [
            f"{n} in {model.names[place]}"
            for place, n in zip(entry.places, counts, strict=True)
            if n
        ]
        yield (
            f"The cases in {entry.key} are too few to split by the shares. Every run starts with "
            f"{', '.join(names[:6])}{' and so on' * (len(names) > 6)}. To choose, give them by level."
        )


def _filled(
    model: Model, counts: np.ndarray, given: np.ndarray, population: int | None, is_loose: bool
) -> np.ndarray:
    """The susceptible of each class and group, unless named, get the rest of it.

    ``is_loose`` says that the first compartment has a plain count, which any group may have more of.
    """
    classes, named = classes_of(model), int(counts.sum())
    firsts, shares = classes.takers[0], np.array(model.shares)
    first, is_open = stem(model.names[firsts[0]]), ~given[firsts]
    if not is_open.any():
        if population is not None and named != population:
            raise InputError(
                f"initial: the counts sum to {named:,}, but the population is {population:,}. "
                f"Leave {first} out, and it gets the rest."
            )
        evened = (
            counts[firsts] + apportion(shares, named) - model.group_sizes(counts).astype(np.int64)
        )
        counts[firsts] = evened if is_loose and evened.min() >= 0 else counts[firsts]
        return counts
    total = sum(model.initial) if population is None else population
    if named > total:
        raise InputError(
            f"initial: the counts sum to {named:,}, but the population is {total:,}. "
            f"Lower them, raise `population`, or name {first} too."
        )
    rest = -model.group_sizes(counts).astype(np.int64)
    rest[is_open] += apportion(_proportions(shares[is_open]), total + rest[~is_open].sum())
    room = classes.sizes(model.initial) - classes.sizes(counts)
    for group in np.flatnonzero(is_open):
        if rest[group] < 0:
            size = int(model.group_sizes(counts)[group])
            raise InputError(
                f"initial: the group {model.groups.names[group]} has {size + rest[group]:,} people, and the "
                f"counts put {size:,} there. Lower them, raise `population`, or give {first} by level too."
            )
        own = classes.takers[:, group]
        takes = ~given[own] & (~model.infected[own] | (own == own[0]))
        left = room[takes, group]
        if len(left) > 1 and (left.min() < 0 or not left.any()) and rest[group]:
            raise InputError(
                "initial: the model's own start does not say how the rest are shared among "
                f"{', '.join(model.names[place] for place in own[takes])}, or it has fewer people in one "
                "of their classes than are named. Give a count for each."
            )
        counts[own[takes]] = apportion(_proportions(np.maximum(left, 0)), rest[group])
    return counts


def _named(
    model: Model,
    entry: _Entry,
    labels: Sequence[Hashable] | None,
    known: tuple[np.ndarray, np.ndarray] | None,
    before: Mapping[str, list[int]],
) -> dict[str, list[int]]:
    """They have the levels that the network gives them, and are split by the shares among the others."""
    if labels is None:
        raise InputError("node labels need a network. Give a count instead.")
    people, seen = (
        find_people(labels, entry.labels or []),
        {p for each in before.values() for p in each},
    )
    for person in people:
        if person in seen:
            raise InputError(f"node {labels[person]!r} is listed twice.")
        seen.add(person)
    groups, placed = (
        model.group_of[entry.places],
        {model.names[p]: list[int]() for p in entry.places},
    )
    strata = known[1][people] if known else np.zeros(len(people), np.int64)
    for stratum in np.unique(strata):
        own = np.array(people)[strata == stratum]
        fits = known[0][groups] == stratum if known else groups >= 0
        if not fits.any():
            raise InputError(
                f"by the network, node {labels[own[0]]!r} is not of {dotted(*entry.levels)}."
            )
        sizes = apportion(_proportions(np.array(model.shares)[groups[fits]]), len(own))
        for place, part in zip(
            entry.places[fits], np.split(own, np.cumsum(sizes)[:-1]), strict=True
        ):
            placed[model.names[place]] += part.tolist()
    return placed


def as_table(model: Model, counts: Sequence[float] | np.ndarray) -> dict[str, Any]:
    """Counts as an [initial] table, in which twins and Erlang links count as their originals."""
    table: dict[str, Any] = {}
    for each, count in zip(model.compartments, np.asarray(counts).tolist(), strict=True):
        name = dotted(model.origins[each.name], model.groups.names[each.group])
        table[name] = table.get(name, 0) + count
    return table


def rounded_groups(shares: np.ndarray, model: Model) -> Iterator[str]:
    """``shares`` are the groups' parts of the population before rounding."""
    sizes, wanted = model.group_sizes(), rows_to_one(shares) * sum(model.initial)
    misses = np.abs(sizes - wanted) / or_one(wanted)
    if misses[worst := np.argmax(misses)] > NOTEWORTHY:
        yield (
            f"Among {sum(model.initial):,} people, the group {model.groups.names[worst]} has {sizes[worst]:,.0f}, "
            f"where its share calls for {wanted[worst]:.3g}. R0 and all else follow the whole numbers."
        )
