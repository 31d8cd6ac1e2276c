"""From a model's transitions to the tables that drive the event loop."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...models.model import NOTIFIED, TREATMENT, Model
from ...models.rates import NOBODY, Rates
from ...scenario.scenario import Scenario
from ...scenario.targeting import targeted_sections, targeting_rules
from ...support.matrices import or_one
from ..kernel.arrays.codes import NONE
from ..kernel.arrays.tables import (
    CHOICE,
    COMPARTMENT,
    CONTACT,
    REACTION,
    SPREADER,
    TRANSITION,
    Tables,
)

# Beyond this many compartments, trees of sums are quicker.
_MOST_SUMMED_IN_TURN = 80

Options = Sequence[tuple[int, float]]


def transition_table(scenario: Scenario) -> np.ndarray:
    """What does not change from one phase to the next."""
    model, notification = scenario.model, scenario.settings.notification
    table = np.zeros(len(model.transitions), TRANSITION)
    table["source"], table["target"] = model.rates.source, model.rates.target
    table["ends_stay"], table["transmits"] = model.ends_stay, model.transmits
    marks = np.array([step.mark for step in model.transitions], dtype=str)
    table["targeting"] = targeting_rules(scenario)
    if notification and notification.coverage > 0:
        table["notifies"] = (
            model.tagged(TREATMENT) & (table["target"] != NONE) & (table["source"] != NONE)
        )
        table["notifies"] &= notification.onward | (marks != NOTIFIED)
        table["notifies"] &= notification.groups(model)[model.rates.group]
    return table


def needs_forest(model: Model) -> bool:
    return len(model.groups) > 1 or len(model.names) > _MOST_SUMMED_IN_TURN


def build_tables(scenario: Scenario, model: Model, transitions: np.ndarray) -> Tables:
    # A targeted transition is offered to everyone at the higher rate, and taken up by the chosen.
    shares = np.array([1.0, *(section.share for section in targeted_sections(scenario).values())])
    rate = model.partnership_rates if scenario.network else model.rates.rate
    rates = replace(model.rates, rate=rate / shares[transitions["targeting"]])
    own, is_large = own_options(rates, ~model.ends_stay), needs_forest(model)
    if is_large:
        own = [sorted(options, key=lambda option: -option[1]) for options in own]
    own_rate = np.array([total_of(options) for options in own])
    compartments = _compartments(model, own_options(rates, ~rates.varies))
    if scenario.network:
        compartments["stratum"][:-1] = scenario.network.strata.of_group[model.group_of]
    own_choices, own_parts = choices_among(own, own_rate, max(1, *map(len, own)))
    contacts = [] if scenario.network else _contacts(rates, is_large)
    by_drive = spreading(model) if scenario.network else []
    spreaders, spread_choices, spread_parts = _spreaders(rates, by_drive, model.transmits, is_large)
    for rows in by_drive:
        compartments["spreads"][:-1] |= rates.weights[rates.drive[rows[0]]] > 0
    reactions = [] if scenario.network or is_large else _reactions(own, contacts)
    return Tables(
        transitions, compartments, own_rate, own_choices,
        np.array([(*row, row[0]) for row in contacts], CONTACT),
        spreaders, spread_choices, own_parts, spread_parts, np.array(reactions, REACTION),
    )  # fmt: skip


def spreading(model: Model) -> list[np.ndarray]:
    """The contacts that share a drive, and that all pass on infection or all do not."""
    rates = model.rates
    live = np.flatnonzero(rates.contact & (rates.rate > 0) & rates.driven_by(model.group_of >= 0))
    keys = 2 * rates.drive[live] + ~model.transmits[live]
    return [live[keys == key] for key in np.unique(keys)]


def with_contacts_times(tables: Tables, factors: np.ndarray) -> Tables:
    """With each contact's rate multiplied by its factor. They are by transition."""
    contacts, spreaders, choices = (
        table.copy() for table in (tables.contacts, tables.spreaders, tables.spread_choices)
    )
    contacts["rate"] = contacts["part"] = contacts["part"] * factors[contacts["transition"]]
    parts = tables.spread_parts * factors[choices["transition"]]
    spreaders["rate"] = (sums := np.cumsum(parts, axis=2)).max(axis=(1, 2), initial=0)
    choices["upto"] = sums / or_one(spreaders["rate"])[:, None, None]
    reactions = tables.reactions.copy()
    reactions["rate"] *= np.where(reactions["is_contact"], factors[reactions["transition"]], 1)
    return tables._replace(
        contacts=contacts,
        spreaders=spreaders,
        spread_choices=choices,
        spread_parts=parts,
        reactions=reactions,
    )


def _reactions(own: list[Options], contacts: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    constant = len(own) - 1
    reactions = [
        (rate, compartment, constant, transition, False, False)
        for compartment, options in enumerate(own)
        for transition, rate in options
    ]
    for rate, source, by, transition, is_mass_action in contacts:
        reactions.append((rate, source, by, transition, not is_mass_action, True))
    return reactions


def _contacts(rates: Rates, is_large: bool) -> list[tuple[Any, ...]]:
    """For a forest, they are in the order of drives and groups, and have no single `by`."""
    rows = np.flatnonzero(rates.contact & (rates.rate > 0))
    if is_large:
        rows = rows[np.lexsort((rates.group[rows], rates.drive[rows]))]
        return [(rates.rate[row], rates.source[row], 0, row, False) for row in rows]
    reach = rates.pools.multipliers[0, 0] * (rates.pools.activity[0] > 0)
    return [
        (rates.rate[row] * weight * reach, rates.source[row], by, row, not rates.standard[row])
        for row in rows
        for by, weight in enumerate(rates.weights[rates.drive[row]])
        if weight > 0
    ]


def _compartments(model: Model, own: list[Options]) -> np.ndarray:
    table, rates = np.zeros(len(own), COMPARTMENT), model.rates
    for column, ends in (("deaths", rates.target), ("entries", rates.source)):
        table[column] = [
            sum(rate for row, rate in options if ends[row] == NOBODY) for options in own
        ]
    table["educated"][:-1] = [compartment.educated for compartment in model.compartments]
    for row, step in enumerate(model.transitions):
        if step.mark == NOTIFIED and step.chance is None:
            table["missed"][rates.source[row]] = row
        elif step.mark == NOTIFIED:
            table["notified"][rates.source[row]] = row
            table["sensitivity"][rates.source[row]] = step.chance
    return table


def own_options(rates: Rates, chosen: np.ndarray) -> list[Options]:
    """For each compartment, then for constant entry: those chosen whose rate its count sets."""
    options: list[list[tuple[int, float]]] = [[] for _ in range(len(rates.belongs) + 1)]
    for row in np.flatnonzero(chosen & ~rates.contact & (rates.rate > 0)).tolist():
        if not rates.driven[row]:
            options[rates.source[row]].append((row, rates.rate[row]))
        weights = rates.weights[rates.drive[row]]
        for parent in np.flatnonzero(weights):
            options[parent].append((row, rates.rate[row] * weights[parent]))
    return list(options)


def _spreaders(
    rates: Rates, contacts: list[np.ndarray], transmits: np.ndarray, is_large: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    # By spreader, then by partner's compartment. The last is a vacant place, which takes up nothing.
    outcomes: dict[tuple[int, int, bool, bool], list[list[tuple[int, float]]]] = {}
    for number, rows in enumerate(contacts):
        weights = rates.weights[rates.drive[rows[0]]]
        weights = weights.max(keepdims=True) if is_large else weights
        for by in np.flatnonzero(weights):
            key = (
                number * is_large,
                int(by),
                not rates.standard[rows[0]],
                bool(transmits[rows[0]]),
            )
            by_partner = outcomes.setdefault(key, [[] for _ in range(len(rates.belongs) + 1)])
            for row in rows:
                by_partner[rates.source[row]].append((row, rates.rate[row] * weights[by]))
    spreaders = []
    for key, by_partner in outcomes.items():
        at_risk = [compartment for compartment, options in enumerate(by_partner) if options]
        sole = at_risk[0] if len(at_risk) == 1 else key[1]
        spreaders.append((max(map(total_of, by_partner)), sole, *key[1:]))
    # The last choice stands for an attempt that fails.
    width = 1 + max(
        (len(options) for by_partner in outcomes.values() for options in by_partner), default=1
    )
    choices = np.zeros((len(spreaders), len(rates.belongs) + 1, width), CHOICE)
    parts = np.zeros(choices.shape)
    for place, by_partner in enumerate(outcomes.values()):
        totals = np.full(len(by_partner), spreaders[place][0])
        choices[place], parts[place] = choices_among(by_partner, totals, width)
    return np.array(spreaders, SPREADER), choices, parts


def total_of(options: Options) -> float:
    """Summed in the same order as ``choices_among``, so that a full row ends at exactly 1."""
    return float(np.cumsum([0.0] + [rate for _, rate in options])[-1])


def choices_among(
    rows: Sequence[Options], totals: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Also returns their rates."""
    table, parts = np.zeros((len(rows), width), CHOICE), np.zeros((len(rows), width))
    table["transition"] = NONE
    for row, options in enumerate(rows):
        table["transition"][row, : len(options)] = [transition for transition, _ in options]
        parts[row, : len(options)] = [rate for _, rate in options]
    table["upto"] = np.cumsum(parts, axis=1) / np.where(totals > 0, totals, 1)[:, None]
    return table, parts
