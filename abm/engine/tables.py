"""From a model's transitions to the tables that drive the event loop."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ...models.model import NOTIFIED, TREATMENT, Model
from ...models.programmes import EDUCATION, SCREENING
from ...models.rates import NOBODY, Rates
from ...scenario.control_sections import Targeted
from ...scenario.scenario import Scenario
from ..kernel.state import CHOICE, COMPARTMENT, CONTACT, NONE, SPREADER, TRANSITION, Tables

Options = Sequence[tuple[int, float]]


def transition_table(scenario: Scenario) -> np.ndarray:
    """What does not change from one phase to the next."""
    model, notification = scenario.model, scenario.settings.notification
    table = np.zeros(len(model.transitions), TRANSITION)
    table["source"], table["target"] = model.rates.source, model.rates.target
    marks = np.array([each.mark for each in model.transitions], dtype=str)
    for rule, (mark, section) in enumerate(targeted_sections(scenario).items(), 1):
        table["targeting"][marks == mark] = rule * (section.target != "random")
    if notification and notification.coverage > 0:
        table["notifies"] = (
            model.tagged(TREATMENT) & (table["target"] != NONE) & (table["source"] != NONE)
        )
        table["notifies"] &= notification.onward | (marks != NOTIFIED)
    return table


def targeted_sections(scenario: Scenario) -> dict[str, Targeted]:
    """By the mark on their transitions."""
    sections = {EDUCATION: scenario.settings.education, SCREENING: scenario.settings.screening}
    return {mark: section for mark, section in sections.items() if section}


def build_tables(scenario: Scenario, model: Model, transitions: np.ndarray) -> Tables:
    # An targeted transition is offered to everyone at the higher rate, and taken up by the chosen.
    shares = np.array([1.0, *(each.share for each in targeted_sections(scenario).values())])
    rates = replace(model.rates, rate=model.rates.rate / shares[transitions["targeting"]])
    own = _own_options(rates)
    own_rate = np.array([_total(options) for options in own])
    hazards = (rates.rate * rates.contact)[:, None] * rates.weights
    contacts = [
        (hazards[row, by], rates.source[row], by, row, not rates.standard[row])
        for row, by in np.argwhere(hazards > 0)
    ]
    spreaders, spread_choices = _spreaders(rates, hazards, model.transmits)
    return Tables(
        transitions,
        _compartments(model, own),
        own_rate,
        _choices(own, own_rate, max(1, *map(len, own))),
        np.array(contacts, CONTACT),
        spreaders,
        spread_choices,
    )


def _compartments(model: Model, own: list[Options]) -> np.ndarray:
    table, rates = np.zeros(len(own), COMPARTMENT), model.rates
    for column, ends in (("deaths", rates.target), ("entries", rates.source)):
        table[column] = [sum(rate for row, rate in each if ends[row] == NOBODY) for each in own]
    table["educated"][:-1] = [each.educated for each in model.compartments]
    for row, step in enumerate(model.transitions):
        if step.mark == NOTIFIED and step.chance is None:
            table["missed"][rates.source[row]] = row
        elif step.mark == NOTIFIED:
            table["notified"][rates.source[row]] = row
            table["sensitivity"][rates.source[row]] = step.chance
    return table


def _own_options(rates: Rates) -> list[Options]:
    """For each compartment, then for constant entry: the transitions whose rate its count sets."""
    alone = rates.leaves * ~rates.driven[:, None]
    births = rates.weights * (rates.source == NOBODY)[:, None]
    constant = (rates.source == NOBODY) & ~rates.driven
    return [_options(rates.rate * column) for column in (*(alone + births).T, constant)]


def _spreaders(
    rates: Rates, hazards: np.ndarray, transmits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    spreaders, outcomes = [], []
    for mass_action, infects in product((False, True), (True, False)):
        of_kind = hazards * ((rates.standard != mass_action) & (transmits == infects))[:, None]
        for by in np.flatnonzero(of_kind.any(axis=0)):
            by_partner = [_options(of_kind[:, by] * leaves) for leaves in rates.leaves.T]
            by_partner.append([])  # A vacant place takes up nothing.
            spreaders.append((max(map(_total, by_partner)), by, mass_action, infects))
            outcomes.append(by_partner)
    # The last choice stands for an attempt that fails.
    width = 1 + max((len(options) for each in outcomes for options in each), default=1)
    choices = np.zeros((len(spreaders), hazards.shape[1] + 1, width), CHOICE)
    for place, by_partner in enumerate(outcomes):
        choices[place] = _choices(by_partner, np.full(len(by_partner), spreaders[place][0]), width)
    return np.array(spreaders, SPREADER), choices


def _options(rate_by_transition: np.ndarray) -> Options:
    return [(int(row), rate_by_transition[row]) for row in np.flatnonzero(rate_by_transition)]


def _total(options: Options) -> float:
    """Summed in the same order as ``_choices``, so that a full row ends at exactly 1."""
    return float(np.cumsum([0.0] + [rate for _, rate in options])[-1])


def _choices(rows: Sequence[Options], totals: np.ndarray, width: int) -> np.ndarray:
    table = np.zeros((len(rows), width), CHOICE)
    table["transition"] = NONE
    for row, options in enumerate(rows):
        table["transition"][row, : len(options)] = [transition for transition, _ in options]
        table["upto"][row, : len(options)] = [rate for _, rate in options]
    table["upto"] = np.cumsum(table["upto"], axis=1) / np.where(totals > 0, totals, 1)[:, None]
    return table
