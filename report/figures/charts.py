"""Line charts, from their description."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...experiments.charts import Chart, Panel
from ..blocks import Plot
from .style import (
    GREY,
    count_axes,
    grid_size,
    legend_label,
    line_style,
    log_scale,
    panels,
    shade,
    shared_legend,
)

_MARKERS = "osD^v"


def chart_plot(chart: Chart) -> Plot:
    return Plot(
        chart.name, chart.caption, lambda f: draw_chart(f, chart), grid_size(len(chart.panels))
    )


def draw_chart(figure: Figure, chart: Chart) -> None:
    labels = {(*panel.lines, *panel.points, *panel.marks) for panel in chart.panels}
    for axes, panel in zip(panels(figure, len(chart.panels)), chart.panels, strict=True):
        draw_panel(axes, panel)
        if len(labels) > 1 and len(axes.get_legend_handles_labels()[0]) > 1:
            axes.legend(fontsize=8)
    if len(labels) == 1 and len(entries := labels.pop()) > 1:
        shared_legend(figure, 3 if sum(map(len, entries)) > 60 else 4)


def draw_panel(axes: Axes, panel: Panel) -> None:
    for place, name in enumerate(dict.fromkeys([*panel.lines, *panel.points])):
        style = line_style(place)
        if name in panel.lines:
            axes.plot(panel.lines[name], label=legend_label(name), **style)
        if name in panel.points:
            marker = _MARKERS[place % len(_MARKERS)]
            label = "" if name in panel.lines else legend_label(name)
            axes.plot(panel.points[name], marker, color=style["color"], markersize=3.5, label=label)
        if name in panel.bands:
            low, high = panel.bands[name]
            if name in panel.lines:
                axes.fill_between(low.index, low, high, **shade(style["color"]))
            else:
                axes.vlines(low.index, low, high, color=style["color"], linewidth=1)
    for place, (name, x) in enumerate(panel.marks.items()):
        axes.axvline(x, color=GREY, linewidth=1, linestyle=(":", "-.", "--")[place % 3], label=name)
    limits = axes.get_ylim()
    count_axes(axes, panel.xlabel, panel.ylabel, panel.title)
    axes.margins(x=0.03 * bool(panel.points or panel.marks))
    axes.set_ylim(
        *(auto if given is None else given for given, auto in zip(panel.ylim, limits, strict=True))
    )
    if panel.xticks:
        axes.set_xticks(list(panel.xticks), list(panel.xticks.values()))
    for which in panel.log:
        axes.autoscale(axis=which)  # type: ignore[arg-type]
        log_scale(axes, which)
