"""What the pages of results over a table of draws share."""

from collections.abc import Callable, Iterator

import pandas as pd

from ...scenario.draw_tables import DRAWS_FILE
from .. import words
from ..blocks import (
    Block,
    Table,
)


def draws_in_words(draws: pd.DataFrame) -> str:
    distinct = len(draws.drop_duplicates())
    copies = f" ({distinct:,} distinct)" if distinct < len(draws) else ""
    return f"{words.counted(len(draws), 'draw')}{copies} of {words.listed(list(draws), 8)}"


def spread_in_words(values: pd.Series, worded: Callable[[float], str]) -> str:
    """Its quantiles are values that some draw has."""
    low = values.quantile(0.025, interpolation="lower")
    high = values.quantile(0.975, interpolation="higher")
    if worded(low) == worded(high):
        return f"{worded(low)} in 95% of the draws or more"
    return f"from {worded(low)} to {worded(high)} in the middle 95% of the draws"


def draws_blocks(draws: pd.DataFrame, by_draw: pd.DataFrame) -> Iterator[Block]:
    summary = draws.quantile([0, 0.5, 1]).T.set_axis(["lowest", "median", "highest"], axis=1)
    yield Table(
        "drawn",
        summary.rename_axis("name").reset_index(),
        "These replace the scenario's own values wherever this report lists them, and so change any "
        f"parameter that is derived from them. All the draws are in {DRAWS_FILE}.",
    )
    yield Table(DRAWS_FILE.removesuffix(".csv"), draws.reset_index())
    yield Table("by_draw", by_draw.reset_index())
