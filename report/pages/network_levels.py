"""The part of a network's page that holds its targets by level."""

from collections.abc import Iterator

import pandas as pd

from ...abm.level_margins import FALSE_ALARM
from ...abm.level_table import what_is_measured
from .. import words
from ..blocks import (
    Block,
    Grid,
    Line,
    Plot,
    Table,
)

_MOST_PRINTED, _MOST_PANELS = 60, 18
_MARGIN = "The margin is how far chance alone could put this run's “achieved” from the target."


def level_lines(table: pd.DataFrame | None, has_layers: bool) -> Iterator[Line]:
    if table is None:
        return
    for name, rows in _by_layer(table):
        heading = f"Targets by level{f', in layer {name}' if has_layers else ''}"
        if "since" in rows:
            heading += f", from time {rows['since'].iloc[0]:g} to {rows['until'].iloc[0]:g}"
        if len(rows) > _MOST_PRINTED:
            heading += (
                f": the {_MOST_PRINTED} of {len(rows):,} that are furthest off. --json lists all"
            )
            gaps = (rows["achieved"] - rows["target"]).abs() / rows["margin"]
            rows = rows.loc[sorted(gaps.fillna(0).nlargest(_MOST_PRINTED).index)]
        shown = pd.DataFrame(
            {
                "measure": [what_is_measured(row) for row in rows.to_dict("records")],
                "level": rows["level"].replace("", "everyone"),
            }
        ).join(rows[["target", "start", "achieved", "end"]])
        shown["margin"] = [words.number(margin, 2) for margin in rows["margin"]]
        if rows["missed"].any():
            shown[""] = rows["missed"].map({True: "missed", False: ""})
        yield Grid.of_frame(shown, f"{heading}.")
    yield _MARGIN


def level_blocks(table: pd.DataFrame | None, has_layers: bool) -> Iterator[Block]:
    from ..figures.level_targets import draw_level_targets
    from ..figures.style import grid_size

    if table is None:
        return
    panels = dict(_panels(table, has_layers))
    caption = (
        "Each target by level, and the mean over time. If a network meets all its targets, the chance that "
        f"any point lies outside its band is below about {words.percent(FALSE_ALARM)}."
    )
    if len(panels) > _MOST_PANELS:
        caption += f" These are the first {_MOST_PANELS} panels of {len(panels):,}."
        panels = dict(list(panels.items())[:_MOST_PANELS])
    yield Plot("levels", caption, lambda f: draw_level_targets(f, panels), grid_size(len(panels)))
    yield Table("levels", table)


def _by_layer(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for _, rows in table.groupby(["since", "layer"] if "since" in table else "layer", sort=False):
        yield rows["layer"].iloc[0], rows


def _panels(table: pd.DataFrame, has_layers: bool) -> Iterator[tuple[str, pd.DataFrame]]:
    for name, of_layer in _by_layer(table):
        where = [f"Layer {name}"] if has_layers else []
        if "since" in table:
            where.append(f"from time {of_layer['since'].iloc[0]:g}")
        is_share = of_layer["measure"] == "partner_share"
        labels = of_layer["level"].replace("", "everyone")
        titles = pd.Series(map(what_is_measured, of_layer.to_dict("records")), of_layer.index)
        if (labels == of_layer["other"])[is_share].all():
            titles[is_share] = "share of partners in own level"
        else:
            titles[is_share] = "share of partners"
            labels = labels.mask(is_share, labels + " with " + of_layer["other"])
        for title, rows in of_layer.assign(label=labels).groupby(titles, sort=False):
            yield "\n".join(filter(None, [", ".join(where), words.capitalized(str(title))])), rows
