"""Counts and flows as tables, whole and by group."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .model import Model

if TYPE_CHECKING:
    import pandas as pd


def shown_by_group(model: Model, counts: np.ndarray) -> np.ndarray:
    """From [..., compartment] to [..., shown compartment, group]."""
    table = np.zeros((*counts.shape[:-1], len(model.shown), len(model.groups)), counts.dtype)
    for place, (shown, group) in enumerate(zip(model.shown_as, model.group_of, strict=True)):
        table[..., shown, group] += counts[..., place]
    return table


def flows_by_group(model: Model, flows: np.ndarray) -> np.ndarray:
    """From [..., flow] to [..., tag, group]."""
    return flows.reshape(*flows.shape[:-1], len(model.tags), len(model.groups))


def counts_by_group(model: Model, counts: np.ndarray) -> dict[str, dict[str, Any]]:
    """It is empty for a model without groups."""
    table = shown_by_group(model, counts).T.tolist() if model.groups.groupings else []
    return {
        group: dict(zip(model.shown, row, strict=True))
        for group, row in zip(model.groups.names, table, strict=False)
    }


def frames_by_group(
    model: Model, values: np.ndarray, index: "pd.Index", columns: Sequence[str]
) -> dict[str, "pd.DataFrame"]:
    """``values`` is [row, column, group]. It is empty for a model without groups."""
    import pandas as pd

    groups = model.groups.names if model.groups.groupings else ()
    return {
        name: pd.DataFrame(values[..., g], index, list(columns)) for g, name in enumerate(groups)
    }


def tidy_by_group(
    model: Model, values: np.ndarray, index: "pd.Index", columns: "pd.Index", value: str
) -> "pd.DataFrame":
    """From [row, column, group] to one row for each number, with a column for each grouping."""
    import pandas as pd

    rows, places, groups = np.indices(values.shape).reshape(3, -1)
    table = index.to_frame(index=False).iloc[rows].reset_index(drop=True)
    table[columns.name] = columns[places]
    for grouping, levels in zip(
        model.groups.groupings, zip(*model.groups.members, strict=True), strict=True
    ):
        table[grouping] = pd.Index(levels)[groups]
    return table.assign(**{value: values.ravel()})
