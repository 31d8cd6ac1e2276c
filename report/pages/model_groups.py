"""A model's groups: their sizes, and how they mix."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...models.model import Model
from ...models.tables import shown_by_group
from ..blocks import Block, Plot, Table

#: In a matrix of numbers, and in any list.
MOST_COLUMNS, MOST_ROWS = 12, 60


def group_table(model: Model) -> pd.DataFrame:
    groups, start = model.groups, np.array(model.initial)
    return pd.DataFrame(
        {
            "group": groups.names,
            "people": model.group_sizes().astype(int),
            "infected": model.group_sizes(start * model.infected).astype(int),
            "share": model.shares,
            "activity": model.rates.pools.activity,
        }
    )


def start_table(model: Model) -> pd.DataFrame:
    counts = shown_by_group(model, np.array(model.initial)).T
    index = pd.Index(model.groups.names, name="group")
    return pd.DataFrame(counts, index, list(model.shown)).reset_index(allow_duplicates=True)


def has_multipliers(model: Model) -> bool:
    contacts = [step for step in model.transitions if step.is_contact]
    return bool(contacts) and all(step.mass_action for step in contacts)


def mixing_matrix(model: Model) -> pd.DataFrame:
    """At the start, by group and partner's group."""
    pools, names = model.rates.pools, model.groups.names
    matrix = pools.multipliers if has_multipliers(model) else pools.matrix(model.group_sizes())
    return pd.DataFrame(matrix, pd.Index(names, name="group"), pd.Index(names, name="partner"))


def mixing_caption(model: Model) -> str:
    if has_multipliers(model):
        return "Mixing: the multiplier on each row's contacts with each column"
    return "Mixing at the start: the share of each row's partners who are in each column"


def groupings_text(model: Model) -> str:
    return " × ".join(f"{name} ({', '.join(x)})" for name, x in model.groups.groupings.items())


def groups_data(model: Model) -> dict[str, Any]:
    if not model.groups.groupings:
        return {"groupings": {}, "groups": [], "mixing": {}}
    return {
        "groupings": model.groups.groupings,
        "groups": group_table(model).to_dict("records"),
        "mixing": mixing_matrix(model).to_dict("index"),
    }


def group_blocks(model: Model) -> Iterator[Block]:
    from ..figures.groups import draw_matrices, matrices_size

    if not model.groups.groupings:
        return
    caption = f"The groups at the start, by {groupings_text(model)}. The shares split entries."
    yield Table("groups", group_table(model), caption)
    yield Table("start", start_table(model))
    matrix = mixing_matrix(model)
    label = "Multiplier" if has_multipliers(model) else "Share of partners"
    yield Plot(
        "mixing",
        mixing_caption(model) + ".",
        lambda figure: draw_matrices(figure, {"": matrix}, label),
        matrices_size(len(matrix), 1),
    )
    yield Table("mixing", matrix.stack(future_stack=True).rename("model").reset_index())
