"""What every result can do.

Showing a result is the report's job, and the report stands above the science. So these methods
reach it by name and only when called. They are the one exception to the order of imports.
"""

from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    #: The parts of the scenario that this result does not take into account.
    left_out: tuple[str, ...] = field(repr=False)
    #: All that should be known before relying on it, the scenario's own notes included.
    notes: tuple[str, ...] = field(repr=False)

    def to_pandas(self) -> "pd.DataFrame":
        """The main table, in tidy form."""
        return _views().main_table(self)

    def plot(self, ax: "Axes | None" = None, quantity: str | None = None) -> "Axes":
        """Draw the main figure on ``ax``, or on new axes. For curves, ``quantity`` says which."""
        return _views().main_figure(self, ax, quantity)

    def _repr_html_(self) -> str:
        return _views().notebook_html(self)


def _views() -> Any:
    return import_module("..report.views", __package__)
