"""A network's targets by level, beside what was achieved."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .style import BLACK, BLUE, GREY, VERMILION, panels, shared_legend

_MOST_LABELS = 12


def draw_level_targets(figure: Figure, rows_by_title: Mapping[str, pd.DataFrame]) -> None:
    """A panel for each table of rows, whose `label` says whom each is about."""
    grid = panels(figure, len(rows_by_title))
    for axes, (title, rows) in zip(grid, rows_by_title.items(), strict=True):
        places, target = np.arange(len(rows)), rows["target"]
        axes.bar(
            places,
            2 * rows["margin"].fillna(0),
            0.7,
            bottom=target - rows["margin"].fillna(0),
            color=GREY,
            alpha=0.25,
            label="Within chance",
        )
        axes.hlines(target, places - 0.35, places + 0.35, color=BLACK, linewidth=1, label="Target")
        for label, chosen, marker, colour in (
            ("Achieved", ~rows["missed"], "o", BLUE),
            ("Missed", rows["missed"], "X", VERMILION),
        ):
            if chosen.any():
                achieved = rows["achieved"][chosen]
                axes.plot(places[chosen], achieved, marker, color=colour, ms=4, label=label)
        step = 1 + (len(rows) - 1) // _MOST_LABELS
        labels = list(rows["label"])[::step]
        is_crowded = len(labels) * (max(map(len, labels)) + 1) > 30
        axes.set_xticks(places[::step], labels, rotation=90 if is_crowded else 0, size=8)
        axes.use_sticky_edges = False
        axes.set_title(title, size=8)
        axes.margins(y=0.15)
        middle, half_width = (len(rows) - 1) / 2, max(len(rows), 4) / 2 + 0.1
        axes.set(xlim=(middle - half_width, middle + half_width), ylim=(0, None))
    shared_legend(figure)
