"""How the equilibria change with one parameter."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...models.infections import arises_from_others, has_several_infections, single_infections
from ...ode.bifurcation import Bifurcation
from .. import words
from ..blocks import (
    Plot,
    Table,
)
from ..next_step import NextStep
from ..page import Answer, Page, Section
from .model import model_section


def bifurcation_plot(result: "Bifurcation") -> Plot:
    from ..figures.analysis import draw_branches

    unit = result.scenario.model.time_unit
    states = "The states of constant shares" if result.in_shares else "The equilibria"
    return Plot(
        "bifurcation",
        f"{states} that were found. Any disease-free ones lie along zero.",
        lambda figure: draw_branches(figure, *_drawn(result), result.parameter, unit),
    )


def _drawn(result: "Bifurcation") -> tuple[pd.DataFrame, str]:
    """The branches, and what their column `infected` then holds."""
    branches = result.branches
    if not result.in_shares:
        return branches, "Infected people"
    percent = 100 * branches["infected"] / sum(result.scenario.model.initial)
    return branches.assign(infected=percent), "Infected (% of the population)"


def _finding(result: "Bifurcation") -> Iterator[str]:
    name, where = result.parameter, " in shares" if result.in_shares else ""
    yield from _invasions(result)
    parts = [f"The search could not tell the direction of the bifurcation{where}."]
    if result.direction:
        parts = [f"The bifurcation{where} is {result.direction}."]
    elif (result.threshold_in_shares if result.in_shares else result.threshold) is None:
        parts = [f"No threshold{where} was found, so no direction is given."]
    if result.threshold_in_shares is not None:
        parts.append(f"The threshold in shares is at {name} = {result.threshold_in_shares:.7g}.")
    if result.threshold is not None:
        parts.append(f"R0 is 1 at {name} = {result.threshold:.7g}.")
    yield " ".join(parts)
    values = result.branches.loc[result.branches["branch"] > 0, "value"]
    if len(values) and not result.direction:
        yield f"Endemic states were found between {name} = {values.min():.4g} and {values.max():.4g}."
    yield from _below_the_threshold(result)


def _details(result: "Bifurcation") -> Iterator[str]:
    name = result.parameter
    if result.a is not None:
        yield f"The centre-manifold coefficients are a = {result.a:.4g} and b = {result.b:.4g}."
    if folds := " and ".join(f"{fold:.7g}" for fold in result.folds):
        yield f"The endemic branch folds at {name} = {folds}."
    else:
        yield "No fold was found in the range."


def _invasions(result: "Bifurcation") -> Iterator[str]:
    if not has_several_infections(result.scenario.model):
        return
    for onset in result.invasions:
        others = "are endemic" if onset.among_others else "have no stable endemic state"
        yield (
            f"The infection that begins in {onset.infection} invades {'above' if onset.grows_above else 'below'} "
            f"{result.parameter} = {onset.value:.6g}, where the others {others}."
        )
    model = result.scenario.model
    yield from (words.arising(x) for x in single_infections(model) if arises_from_others(model, x))
    if not result.invasions:
        yield "No value was found in the range at which one of the infections begins to invade."
    yield "What follows is about the state with no infection at all, and R0 is the largest of theirs."


def _below_the_threshold(result: "Bifurcation") -> Iterator[str]:
    """Only a stable state keeps the infection going, and a forward branch may fold back to one."""
    branches = result.branches
    below = branches[(branches["branch"] > 0) & (branches["R0"] < 1 - 1e-6)]
    if len(lasting := below[below["stability"] == "stable"]):
        if not result.in_shares:
            yield "Endemic states exist below R0 = 1, so getting there may not end the infection."
        elif (lasting["growth_rate"] >= 0).any():
            yield "Endemic shares exist below R0 = 1, so getting there may not end the infection."
        else:
            yield "Endemic shares exist below R0 = 1, in a population that shrinks."
    elif result.in_shares and _is_bistable(branches):
        yield "Stable endemic shares exist where a few cases would lose their share, though not below R0 = 1."
    elif result.direction == "backward":
        yield "Unstable endemic states exist just below the threshold. No stable one was found there in the range."


def _is_bistable(branches: pd.DataFrame) -> bool:
    """Whether a stable endemic state lies between two values with a stable disease-free one."""
    free = branches[branches["branch"] == 0]
    lasting = branches[(branches["branch"] > 0) & (branches["stability"] == "stable")]
    if free.empty:
        return False
    instability = np.interp(lasting["value"], free["value"], free["stability"] == "unstable")
    return bool((instability == 0).any())


def _next_step(result: "Bifurcation") -> NextStep:
    branches = result.branches
    lasting = branches[(branches["branch"] > 0) & (branches["stability"] == "stable")]
    below = lasting.loc[lasting["R0"] < 1 - 1e-6, "value"]
    if below.empty:
        return NextStep("see the equilibria at the scenario's own values", "analyze")
    settings = {f"parameters.{result.parameter}": float(f"{below.median():.6g}")}
    return NextStep("see an endemic state below R0 = 1", "analyze", settings=settings)


def page(result: "Bifurcation") -> Page:
    name = result.parameter
    keys = ["parameter", "range", "direction", "threshold", "folds", "a", "b"]
    keys += ["in_shares", "threshold_in_shares"]
    data = {key: getattr(result, key) for key in keys}
    data["invasions"] = [onset._asdict() for onset in result.invasions]
    data["branches"] = result.branches.iloc[:, :6].to_dict("list")
    if result.in_shares:
        data["branches"]["growth_rate"] = result.branches.iloc[:, -1].tolist()

    how_sure = (
        "These are the ODE's own states, with the other parameters taken as exact. They come from a "
        "search within the range, which may miss a branch."
    )
    answer = Answer(list(_finding(result)), how_sure, _next_step(result))
    sections = [
        Section(
            "The branches", list(_details(result)), lambda: [Table("branches", result.branches)]
        ),
        model_section(result.scenario),
    ]
    title = f"{result.scenario.model.name} as {name} goes from {result.range[0]:g} to {result.range[1]:g}"
    arguments = {"parameter": name, "range": result.range}
    return Page(
        "bifurcation",
        title,
        answer,
        lambda: bifurcation_plot(result),
        sections,
        data,
        result.scenario,
        arguments,
    )


def draw(axes: Any, result: "Bifurcation") -> None:
    from ..figures.analysis import draw_branch_view

    branches, label = _drawn(result)
    draw_branch_view(axes, branches, ("value", result.parameter), ("infected", label))
