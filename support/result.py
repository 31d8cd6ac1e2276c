"""What every result can do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Caution(str):
    """A note that could overturn the finding. It is shown as a warning, ahead of the other notes."""


def prefixed(prefix: str, note: str) -> str:
    """A caution stays one."""
    return type(note)(prefix + note)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(ABC):
    """What every result has. `print` gives its summary, and a notebook shows that with its main figure.

    Attributes
    ----------
    left_out : tuple of str
        The parts of the scenario that this result does not take into account.
    notes : tuple of str
        All that should be known before relying on it, with the scenario's own notes.

    Examples
    --------
    >>> syphsim.solve("town").left_out
    ('the network (it takes people to be well mixed)',)
    """

    left_out: tuple[str, ...] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)

    @abstractmethod
    def to_pandas(self) -> "pd.DataFrame":
        """The main table, in tidy form.

        Returns
        -------
        pandas.DataFrame
            A copy, which may be changed.

        Examples
        --------
        >>> list(syphsim.solve("andrawus").to_pandas())
        ['time', 'compartment', 'count']
        """

    def plot(self, ax: "Axes | None" = None, quantity: str | None = None) -> "Axes":
        """Draw the main figure.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on new axes.
        quantity : str, optional
            For a result with curves: which one.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> syphsim.solve("andrawus").plot(Figure().add_subplot(), "infected").get_ylabel()
        'People'
        """
        return _backend().main_figure(self, ax, quantity)

    def __str__(self) -> str:
        return _backend().summary_text(self)

    def _repr_html_(self) -> str:
        return _backend().notebook_html(self)


def tidy(frame: "pd.DataFrame", name: str, value: str) -> "pd.DataFrame":
    """One row per cell of a table that has a column for each ``name``."""
    return frame.rename_axis(columns=name).stack(future_stack=True).rename(value).reset_index()


def _backend() -> ModuleType:
    """The one seam through which the science reaches the report, and only when a result is shown."""
    from ..report import backend

    return backend
