"""The dashboard's pictures, as components for a user's own SolaraViz page."""

from functools import cache
from typing import TYPE_CHECKING, Any

from ..support.errors import missing_extra

if TYPE_CHECKING:
    from ..abm.agents.model import SyphilisModel


def network_component(model: "SyphilisModel") -> Any:
    """Draw the people and their partnerships, coloured by stage. It needs the `viz` extra.

    Parameters
    ----------
    model : SyphilisModel
        SolaraViz passes it.

    Returns
    -------
    solara.Element
        What the page shows.

    Examples
    --------
    >>> components = [syphsim.network_component]  # For SolaraViz(model, components=components)
    """
    return _component()(model, "network_figure")


def curves_component(model: "SyphilisModel") -> Any:
    """Draw the counts so far, against the ODE of the model's scenario. It needs the `viz` extra.

    Parameters
    ----------
    model : SyphilisModel
        SolaraViz passes it.

    Returns
    -------
    solara.Element
        What the page shows.

    Examples
    --------
    >>> components = [syphsim.curves_component]  # For SolaraViz(model, components=components)
    """
    return _component()(model, "curves_figure")


def groups_component(model: "SyphilisModel") -> Any:
    """The share who are infected in each level, for a model with groups."""
    return _component()(model, "groups_figure")


@cache
def _component() -> Any:
    try:
        import solara
        from mesa.visualization.utils import update_counter
        from reacton.ipywidgets import Image
    except ImportError:
        raise missing_extra("viz", "A page's component") from None
    from .pictures import pictures_of

    @solara.component
    def Picture(model: "SyphilisModel", name: str) -> Any:
        update_counter.get()
        return Image(value=pictures_of(model).png(name), format="png")

    return Picture
