"""What a result calls to show itself: in print, in a notebook, and on the user's own axes."""

from inspect import signature
from typing import Any

from matplotlib.axes import Axes

from ..support.errors import InputError
from .figures.charts import draw_panel
from .figures.drawing import Drawing
from .figures.style import house_style
from .glossary import Glossary
from .html_parts import Picture, filled, parts_of
from .next_step import Origin
from .notation import typeset
from .page import module_of, page_of
from .plain_text import page_text


def summary_text(result: Any) -> str:
    return page_text(page_of(result), Origin())


def main_figure(result: Any, axes: Axes | None, quantity: str | None) -> Axes:
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    module = module_of(result)
    draw = getattr(module, "draw", lambda axes, result: draw_panel(axes, module.main_panel(result)))
    if quantity is not None and "quantity" not in signature(draw).parameters:
        raise InputError(f"the figure of a {type(result).__name__} has no quantity to choose.")
    with house_style():
        draw(axes, result, *([] if quantity is None else [quantity]))
        if len(axes.get_legend_handles_labels()[0]) > 1:
            axes.legend()
        typeset(axes, result.scenario.model if getattr(result, "scenario", None) else None)
    return axes


def notebook_html(result: Any) -> str:
    page = page_of(result)
    glossary, pictures = Glossary(page.shown_model), []
    if plot := page.figure():
        drawing = Drawing(plot, page.shown_model)
        format = "svg" if drawing.undrawn else "png"
        pictures.append(Picture.of(plot, drawing, format, is_saved=False))
    sections = [
        {"section": section, "parts": parts_of(section.lines, glossary)}
        for section in page.sections_in_order
        if section.lines
    ]
    figure = parts_of(pictures, glossary)
    return filled("notebook.html", page, Origin(), glossary, main_figure=figure, sections=sections)
