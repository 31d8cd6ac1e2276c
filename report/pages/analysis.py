"""The analysis of an ODE."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ...models.groups import stem
from ...models.infections import arises_from_others, hosts_of
from ...ode.analysis import Analysis
from ...ode.equilibria import Equilibrium
from .. import words
from ..as_run import as_run
from ..blocks import (
    Block,
    Equations,
    Line,
    Plot,
    Table,
)
from ..next_step import NextStep
from ..page import Answer, Page, Section
from .by_group import FEW
from .model import model_section
from .model_groups import MOST_ROWS
from .over_time import over_time_blocks, over_time_data, over_time_sentences


def page(result: "Analysis") -> Page:
    formula, table = result.formula, result.parameters
    data = {
        "R0": result.R0,
        "formula": formula and {key: x for key, x in vars(formula).items() if key != "equations"},
        "shares": result.shares,
        "elasticities": table["elasticity"].to_dict(),
        "critical_values": table["critical_value"].to_dict(),
        "equilibria": [_equilibrium_data(equilibrium) for equilibrium in result.equilibria],
        "global_stability": asdict(result.global_stability),
        "R0_by_infection": result.R0_by_infection,
        "elasticities_by_infection": result.elasticities_by_infection,
        "invasion_numbers": result.invasion_numbers,
        **over_time_data(result),
    }
    sections = [
        Section("R0", list(_r0_lines(result)), lambda: _r0_blocks(result)),
        Section("Equilibria", list(_equilibria_lines(result)), lambda: _equilibria_blocks(result)),
        model_section(result.scenario),
    ]
    title = f"Analysis of {result.scenario.model.name}"
    return Page(
        "analyze", title, _answer(result), lambda: _tornado(result), sections, data, result.scenario
    )


def _equilibrium_data(equilibrium: "Equilibrium") -> dict[str, Any]:
    pairs = [[value.real, value.imag] for value in equilibrium.eigenvalues]
    return asdict(equilibrium) | {"stable": equilibrium.stable, "eigenvalues": pairs}


def _answer(result: "Analysis") -> Answer:
    shares = ", ".join(
        f"{words.percent(share)} from {name}" for name, share in result.shares.items()
    )
    finding = [
        f"R0 is {words.number(result.R0, 6)}{': ' if shares else ''}{shares}.",
        *words.several_infections(result.R0_by_infection),
        *over_time_sentences(result),
        _stable_states_sentence(result),
    ]
    how_sure = (
        "These are the ODE's own values, with every parameter taken as exact. The equilibria come "
        "from a search, which may miss one."
    )
    next_step = NextStep("see how R0 varies when the parameters are in doubt", "sensitivity")
    if not _largest(result.parameters["elasticity"]):
        next_step = NextStep("see the course of the epidemic", "solve")
    return Answer(finding, how_sure, next_step)


def _stable_states_sentence(result: "Analysis") -> str:
    model, states = result.scenario.model, []
    infected = {stem(name) for name in model.named(model.infected)}
    for equilibrium in (one for one in result.equilibria if one.stability == "stable"):
        if equilibrium.kind == "endemic":
            counts = {name: equilibrium.state[name] for name in model.shown_living}
            share = sum(counts[name] for name in infected & counts.keys()) / sum(counts.values())
            states.append(f"at an endemic state with {words.percent(share)} of people infected")
        else:
            states.append("without infection")
    if not states:
        return "No equilibrium was found that is shown to be stable."
    in_shares = " in shares" if result.equilibria[0].in_shares else ""
    when = "" if result.scenario.timeline.is_steady_from(0) else "At the rates of time 0, "
    sentence = (
        f"{when}the ODE is locally stable{in_shares} {words.joined(list(dict.fromkeys(states)))}."
    )
    return words.capitalized(sentence)


def _r0_lines(result: "Analysis") -> Iterator[Line]:
    from ..browser_tex import r0_rows

    yield from _each_infection(result)
    if formula := result.formula:
        parts = (f"where {name} = {text}" for name, text in formula.definitions.items())
        yield Equations([f"R0 = {formula.text}", *parts], lambda: r0_rows(formula))
        for name, value in formula.constants.items():
            if name not in formula.definitions:
                yield (
                    f"{name} is {words.number(value, 6)}, the count at the disease-free state with the "
                    "present parameters."
                )
        if held := ", ".join(f"{name} = {value:g}" for name, value in formula.holds_at.items()):
            yield f"This formula holds only at {held}."
    elif result.shares:
        yield "No closed form of R0 was found that is short enough to show."
    if resized := list(as_run(result.scenario.model)[1]):
        yield f"In this section, {words.joined(resized)} must be taken as for the size of the model's own file."
    if strongest := _largest(result.parameters["elasticity"]):
        whose = " of the largest R0" if result.invasion_numbers else ""
        yield f"Largest elasticities{whose}: {strongest}."
    if len(critical := result.parameters["critical_value"].dropna()):
        values = [f"{name} = {words.number(value)}" for name, value in critical.items()]
        yield f"R0 is 1 at any one of: {words.listed(values)}."


def _equilibria_lines(result: "Analysis") -> Iterator[str]:
    for equilibrium in result.equilibria:
        yield _equilibrium_sentence(result, equilibrium)
        if equilibrium.kind == "endemic" and result.invasion_numbers:
            yield _hosts_sentence(result, equilibrium)
        if equilibrium.kind == "endemic" and 0 < len(equilibrium.by_group) <= FEW:
            yield f"Infected there, by group: {_infected_by_group(result, equilibrium)}."
    settled = result.global_stability
    when = "" if result.scenario.timeline.is_steady_from(0) else ", at the rates of time 0"
    conclusion = f"Global stability of the disease-free state{when}: {settled.conclusion}."
    yield " ".join([conclusion, *settled.reasons])


def _largest(elasticities: pd.Series) -> str:
    strongest = elasticities.dropna().sort_values(key=abs, ascending=False).head(5)
    return ", ".join(f"{name} {value:+.3g}" for name, value in strongest.items() if value)


def _each_infection(result: "Analysis") -> Iterator[str]:
    for name, number in result.invasion_numbers.items():
        if arises_from_others(result.scenario.model, name):
            text = words.arising(name)
        elif number is None:
            text = f"{name} has no invasion number: no stable state was found with only the others endemic."
        else:
            text = (
                f"Where the others are endemic, the invasion number of {name} is {words.number(number)}, "
                f"so a few cases of it {'spread' if number > 1 else 'fade'} there."
            )
        strongest = _largest(pd.Series(result.elasticities_by_infection[name], dtype=float))
        yield f"{text} Largest elasticities of its own R0: {strongest}." if strongest else text


def _hosts_sentence(result: "Analysis", equilibrium: "Equilibrium") -> str:
    model, people, shares = result.scenario.model, sum(equilibrium.state.values()), []
    for name, hosts in hosts_of(model).items():
        count = sum(equilibrium.state[model.shown[place]] for place in set(model.shown_as[hosts]))
        shares.append(f"{words.percent(count / people)} have {name}")
    return f"There, by where each infection begins, {words.listed(shares)}."


def _equilibrium_sentence(result: "Analysis", equilibrium: "Equilibrium") -> str:
    kind, stability = equilibrium.kind.capitalize(), equilibrium.stability
    counts = {name: count for name, count in equilibrium.state.items() if count}
    if not equilibrium.in_shares:
        state = ", ".join(f"{name} {words.number(count)}" for name, count in counts.items())
        return f"{kind} equilibrium, {stability}: {state or 'nobody'}."
    people, growth = sum(counts.values()), equilibrium.growth_rate
    state = ", ".join(f"{name} {words.percent(count / people)}" for name, count in counts.items())
    change = "keeps its size"
    if growth:
        pace = f"at a rate of {words.number(abs(growth))} per {result.scenario.model.time_unit}"
        change = f"grows {pace}" if growth > 0 else f"shrinks {pace}"
    return f"{kind} equilibrium in shares, {stability}: {state}. The population {change}."


def _infected_by_group(result: "Analysis", equilibrium: "Equilibrium") -> str:
    model = result.scenario.model
    infected, parts = np.isin(model.shown_living, [*map(stem, model.named(model.infected))]), []
    for group, state in equilibrium.by_group.items():
        counts = np.array(list(state.values()))
        share = f" ({words.percent(counts @ infected / counts.sum())})" if counts.any() else ""
        parts.append(f"{group} {words.number(counts @ infected)}{share}")
    return ", ".join(parts)


def _group_states(result: "Analysis", names: list[str]) -> pd.DataFrame:
    """One row for each equilibrium and group, with the endemic ones first."""
    model, groups = result.scenario.model, result.scenario.model.groups
    pairs = sorted(zip(names, result.equilibria, strict=True), key=lambda x: x[1].kind != "endemic")
    rows = [
        (name, *levels, *equilibrium.by_group[group].values())
        for name, equilibrium in pairs
        for group, levels in zip(groups.names, groups.members, strict=True)
    ]
    return pd.DataFrame(rows, columns=["equilibrium", *groups.groupings, *model.shown_living])


def _tornado(result: "Analysis") -> Plot | None:
    from ..figures.analysis import draw_tornado

    elasticities = result.parameters["elasticity"].dropna().loc[lambda values: values != 0]
    if elasticities.empty:
        return None
    caption = "The percentage change in R0 for a 1% rise in each parameter that affects it."
    if len(elasticities) > MOST_ROWS:
        caption += f" Only the largest {MOST_ROWS} of {len(elasticities):,} are drawn."
        elasticities = elasticities[elasticities.abs().nlargest(MOST_ROWS).index]
    return Plot(
        "elasticities",
        caption,
        lambda figure: draw_tornado(figure.add_subplot(), elasticities, "Elasticity of R0"),
        (7.0, 1 + 0.2 * len(elasticities)),
    )


def _r0_blocks(result: "Analysis") -> Iterator[Block]:
    yield from over_time_blocks(result)
    caption = "The critical value makes R0 equal 1, with all else as it is. A dash means that none was found."
    yield Table("thresholds", result.parameters.reset_index(), caption)
    if result.elasticities_by_infection:
        own = pd.DataFrame(result.elasticities_by_infection).rename_axis("parameter").reset_index()
        yield Table(
            "elasticities_by_infection", own, "The elasticities of each infection's own R0."
        )


def _equilibria_blocks(result: "Analysis") -> Iterator[Block]:
    from ..figures.analysis import draw_eigenvalues
    from ..figures.style import grid_size, panels

    model, found = result.scenario.model, result.equilibria
    if found:
        names = [f"{number}: {equilibrium.kind}" for number, equilibrium in enumerate(found, 1)]
        states = pd.DataFrame([equilibrium.state for equilibrium in found], names).T
        in_shares = found[0].in_shares
        caption = "States of constant shares, at the starting size." if in_shares else "In people."
        yield Table("equilibria", states.rename_axis("compartment").reset_index(), caption)
        if model.groups.groupings:
            yield Table("equilibria_by_group", _group_states(result, names), "By group.")
        caption = (
            "Routh and Hurwitz's test passes when the first column of its table is all positive."
        )
        yield Table("stability", pd.DataFrame(map(_stability_row, names, found)), caption)

        def draw(figure: Any) -> None:
            for axes, name, equilibrium in zip(
                panels(figure, len(found)), names, found, strict=True
            ):
                draw_eigenvalues(axes, np.array(equilibrium.eigenvalues), name, model.time_unit)

        caption = f"Eigenvalues of the Jacobian{' of the shares' if in_shares else ''}."
        yield Plot("eigenvalues", caption, draw, grid_size(len(found)))


def _stability_row(name: str, equilibrium: "Equilibrium") -> dict[str, Any]:
    test = equilibrium.routh_hurwitz
    row = {
        "equilibrium": name,
        "stability": equilibrium.stability,
        "force_of_infection": equilibrium.force_of_infection,
        "largest_real_part": max((value.real for value in equilibrium.eigenvalues), default=np.nan),
        "Routh-Hurwitz": "not run" if test is None else "passes" if test.passes else "fails",
        "first_column": ", ".join(f"{entry:.3g}" for entry in test.first_column) if test else "",
    }
    return row | {"growth_rate": equilibrium.growth_rate} if equilibrium.in_shares else row


def draw(axes: Any, result: "Analysis") -> None:
    from ..figures.analysis import draw_tornado

    draw_tornado(axes, result.parameters["elasticity"].dropna(), "Elasticity of R0")
