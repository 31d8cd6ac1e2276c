"""Figures for the analysis of an ODE."""

from itertools import groupby

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import BLACK, BLUE, GREY, SKY, VERMILION, count_axes, panels, shared_legend

_STABILITY = {"stable": (BLUE, "-"), "unstable": (VERMILION, "--"), "neutral": (GREY, ":")}


def draw_tornado(
    axes: Axes, values: pd.Series, xlabel: str, ends: pd.DataFrame | None = None
) -> None:
    values = values.loc[values.abs().sort_values(kind="stable").index]
    axes.barh(values.index, values, color=np.where(values < 0, VERMILION, BLUE), height=0.7)
    if ends is not None:
        axes.hlines(values.index, *ends.loc[values.index].to_numpy().T, color=BLACK, linewidth=1)
    axes.axvline(0, color=BLACK, linewidth=0.6)
    axes.set_xlabel(xlabel)


def draw_indices(axes: Axes, indices: pd.DataFrame, outcome: str) -> None:
    if "prcc" in indices:
        draw_tornado(axes, indices["prcc"], f"PRCC with {outcome}", indices[["low", "high"]])
        return
    indices = indices.sort_values("total")
    for name, colour, shift in (("total", BLUE, 0.2), ("first_order", SKY, -0.2)):
        rows = np.arange(len(indices)) + shift
        axes.barh(rows, indices[name], 0.4, color=colour, label=name.replace("_", " ").capitalize())
        axes.hlines(rows, indices[f"{name}_low"], indices[f"{name}_high"], color=BLACK, linewidth=1)
    axes.set_yticks(range(len(indices)), indices.index)
    axes.set_xlabel("Share of the variance")
    axes.legend(loc="lower right")


def draw_histogram(axes: Axes, values: pd.Series, xlabel: str, mark: float | None = None) -> None:
    values = values[np.isfinite(values)]
    axes.hist(values, 40 if np.ptp(values) > 1e-9 * abs(values).max() else 1, color=BLUE)
    if mark is not None and values.min() < mark < values.max():
        axes.axvline(mark, color=BLACK, linestyle="--", linewidth=1)
    axes.set(xlabel=xlabel, ylabel="Samples")


def draw_contour(figure: Figure, grid: pd.DataFrame) -> None:
    axes, values = figure.add_subplot(), np.ma.masked_invalid(grid.to_numpy())
    filled = axes.contourf(grid.columns, grid.index, values, 12, cmap="cividis")
    figure.colorbar(filled, ax=axes, label="R0")
    if values.min() < 1 < values.max():
        axes.clabel(
            axes.contour(grid.columns, grid.index, values, [1], colors="white"), fmt="R0 = %g"
        )
    axes.set(xlabel=grid.columns.name, ylabel=grid.index.name)


def draw_eigenvalues(axes: Axes, values: np.ndarray, title: str, unit: str) -> None:
    axes.axvline(0, color=BLACK, linewidth=0.6)
    axes.plot(values.real, values.imag, "x", color=BLUE)
    axes.set(title=title, xlabel=f"Real part (per {unit})", ylabel="Imaginary part")


def draw_branches(
    figure: Figure, branches: pd.DataFrame, infected_label: str, parameter: str, unit: str
) -> None:
    left, right = panels(figure, 2)
    numbers = branches["R0"].to_numpy(float)
    by_r0 = len(numbers) > 0 and np.isfinite(numbers).all() and np.ptp(numbers) > 1e-9
    draw_branch_view(left, branches, ("value", parameter), ("infected", infected_label))
    force = ("force_of_infection", f"Force of infection (per {unit})")
    draw_branch_view(right, branches, ("R0", "R0") if by_r0 else ("value", parameter), force)
    shared_legend(figure)


def draw_branch_view(
    axes: Axes, branches: pd.DataFrame, x: tuple[str, str], y: tuple[str, str]
) -> None:
    """``x`` and ``y`` are each a column and its label."""
    labels = {kind: kind.capitalize() for kind in _STABILITY}
    for _, branch in branches.groupby("branch"):
        start = 0
        for kind, run in groupby(branch["stability"]):
            end = start + len(list(run))
            colour, dash = _STABILITY[kind]
            # A lone neutral point is just where stability changes hands.
            if end - start > 1 or len(branch) == 1:
                part = branch.iloc[max(start - 1, 0) : end]
                axes.plot(
                    part[x[0]], part[y[0]], dash, color=colour, label=labels.pop(kind, ""), zorder=3
                )
            start = end
    count_axes(axes, x[1], y[1])
    axes.set_ylim(bottom=-0.04 * axes.get_ylim()[1])


def draw_offspring(axes: Axes, cases: pd.DataFrame) -> None:
    """Of the cases that can no longer transmit."""
    counts = cases.loc[~cases["active"], "secondary_cases"].value_counts()
    axes.bar(counts.index, counts, color=BLUE)
    axes.set(xlabel="Secondary cases", ylabel="Cases")
