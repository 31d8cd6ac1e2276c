"""Line charts as data, for the report to draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True, eq=False)
class Panel:
    """Each series is drawn against its index. A band is a pair of series round the line of its name."""

    title: str
    xlabel: str
    ylabel: str
    lines: Mapping[str, pd.Series] = field(default_factory=dict)
    points: Mapping[str, pd.Series] = field(default_factory=dict)
    bands: Mapping[str, tuple[pd.Series, pd.Series]] = field(default_factory=dict)
    # Labelled vertical lines.
    marks: Mapping[str, float] = field(default_factory=dict)
    ylim: tuple[float | None, float | None] = (0, None)
    # The axes that are logarithmic: "", "x", "y" or "xy".
    log: str = ""
    # By place, the labels of the x axis, where they are not numbers.
    xticks: Mapping[float, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Chart:
    name: str
    caption: str
    panels: Sequence[Panel]
