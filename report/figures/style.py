"""Colours and axes that all figures share."""

import math
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

# Okabe and Ito's palette, which is safe for the colour blind.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
SKY, PURPLE, BLACK, GREY = "#56B4E9", "#CC79A7", "#000000", "#777777"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)
_DASHES = ("-", "--", "-.", ":")

_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "savefig.dpi": 200,
    "svg.hashsalt": "syphsim",
    # A dollar sign in a user's name for something is a dollar sign.
    "text.parse_math": False,
}


def house_style() -> AbstractContextManager[None]:
    return mpl.rc_context(_SETTINGS)


def shade(colour: str) -> dict[str, Any]:
    """For the band round a line."""
    return {"color": colour, "alpha": 0.2, "linewidth": 0}


def line_style(place: int) -> dict[str, Any]:
    """Lines differ in dash as well as colour, so that they survive printing in grey."""
    return {"color": COLOURS[place % 8], "linestyle": _DASHES[(place + place // 8) % 4]}


def grid_size(count: int, columns: int = 3) -> tuple[float, float]:
    return 7.0, 0.6 + (2.7 if count <= 2 else 1.9) * math.ceil(count / columns)


def panels(figure: Figure, count: int, columns: int = 3) -> list[Axes]:
    columns = 2 if count == 4 else min(count, columns)
    rows = math.ceil(count / columns)
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def count_axes(axes: Axes, xlabel: str, ylabel: str = "People", title: str = "") -> None:
    axes.set(xlabel=xlabel, ylabel=ylabel, title=title)
    axes.set_ylim(bottom=0)
    axes.margins(x=0)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: short(value)))


def percent_axis(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%".replace("-", "−")))


def log_scale(axes: Axes, which: str) -> None:
    """With plain labels, since Matplotlib's own are written as mathematics."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter(FuncFormatter(lambda value, _: short(value)))
    axis.set_minor_formatter(
        FuncFormatter(lambda value, _: short(value) * _is_worth_a_label(axis, value))
    )


def _is_worth_a_label(axis: Any, value: float) -> bool:
    """A short logarithmic axis would otherwise have one label, or none."""
    low, high = axis.get_view_interval()
    return bool(high < 100 * low and f"{value:e}"[0] in "25")


def short(value: float) -> str:
    for size, suffix in ((1e9, " bn"), (1e6, " m")):
        if abs(value) >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:,.6g}"


def legend_label(name: str) -> str:
    """Matplotlib leaves out of a legend what begins with an underscore, so that gets a space of no width."""
    return f"\N{ZERO WIDTH SPACE}{name}" if name.startswith("_") else name


def shared_legend(figure: Figure, columns: int = 4) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)
