"""Boxes and arrows, laid out so that no label can touch an arrow.

The boxes stand in one column. An arrow to the next box goes straight down. Any other leaves from the
side, on a row of its own that has room for its label, and then follows a lane outside all the labels:
on the right if it leads down, and on the left if it leads up. Lengths are in inches.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyBboxPatch, Patch
from matplotlib.textpath import text_to_path

from .fonts import needs_another_font
from .sketch import Sketch
from .style import BLACK, GREY, VERMILION

_POINTS = 8
_PAGE, _BOX, _LEGEND = 7.0, 1.6, 0.35
_LINE, _PADDING, _GAP = 0.155, 0.05, 0.26
# The room of an arrow that has no label, and the most that all the lanes of one side may take.
_BARE_ROW, _LANE, _ALL_LANES = 0.12, 0.1, 0.8
_LEFT, _STRAIGHT, _RIGHT = -1, 0, 1
_ALIGNED = {_LEFT: "right", _RIGHT: "left"}
_FILLS = {"Uninfected": "#D6EAF8", "Infected": "#FBEBC8", "Infectious": "#F3BE95"}


@dataclass
class _Lane:
    """The arrows of one colour that reach one box on one side."""

    target: str
    side: int
    colour: str
    #: By source, the rates on its arrow.
    labels: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    #: Where it runs, and the height at which it meets each box.
    x: float = 0.0
    rows: dict[str, float] = field(default_factory=dict)


class _Layout:
    """Heights are measured from the top."""

    def __init__(self, sketch: Sketch) -> None:
        self.names = [box.name for box in sketch.boxes]
        self.lanes = _lanes(sketch, self.names)
        most = max(sum(lane.side == side for lane in self.lanes) for side in (_LEFT, _RIGHT))
        spacing = min(_LANE, _ALL_LANES / max(most, 1))
        #: The width between the boxes and the first lane, which is kept for labels.
        self.band = min((_PAGE - _BOX) / 2 - spacing * most - 2 * _PADDING, self._widest_label())
        for side in (_LEFT, _RIGHT):
            for place, lane in enumerate(lane for lane in self.lanes if lane.side == side):
                lane.x = side * (_BOX / 2 + self.band + spacing * place)
        self.texts = {box.name: _box_lines(sketch, box.name, box.stage) for box in sketch.boxes}
        self.spans: dict[str, tuple[float, float]] = {}
        top = _PADDING
        for name in self.names:
            self.spans[name] = top, top + self._placed_rows(name, top)
            down = [lane for lane in self.lanes if lane.side == _STRAIGHT and name in lane.labels]
            lines = sum(len(self.label_lines(lane, name)) for lane in down)
            top = self.spans[name][1] + max(_GAP, _LINE * lines + 2 * _PADDING)
        self.height = self.spans[self.names[-1]][1] + _PADDING

    def _widest_label(self) -> float:
        labels = [text for lane in self.lanes for own in lane.labels.values() for text in own]
        return max([1.0, *map(_width, labels)]) + 4 * _PADDING

    def label_lines(self, lane: _Lane, source: str) -> list[str]:
        room = self.band - 3 * _PADDING
        return [line for label in lane.labels[source] for line in _wrapped(label, room)]

    def _placed_rows(self, name: str, top: float) -> float:
        """Gives each arrow at this box its row. Returns the box's height."""
        offsets: dict[int, list[tuple[_Lane, float]]] = {_LEFT: [], _RIGHT: []}
        used = {_LEFT: 0.0, _RIGHT: 0.0}
        for lane in (lane for lane in self.lanes if lane.side != _STRAIGHT):
            if name in lane.labels:
                used[lane.side] += _LINE * len(self.label_lines(lane, name)) + _PADDING
            elif name == lane.target:
                used[lane.side] += _BARE_ROW
            else:
                continue
            offsets[lane.side].append((lane, used[lane.side]))
        height = max(_LINE * len(self.texts[name]) + 2 * _PADDING, max(used.values()) + _BARE_ROW)
        for side, rows in offsets.items():
            for lane, offset in rows:
                lane.rows[name] = top + (height - used[side] - _BARE_ROW) / 2 + offset
        return height


def _lanes(sketch: Sketch, names: list[str]) -> list[_Lane]:
    """The shortest first, so that they lie innermost and cross few others."""
    lanes: dict[tuple[str, int, str], _Lane] = {}
    for link in sketch.links:
        if link.source and link.target and link.source != link.target and link.is_running:
            steps = names.index(link.target) - names.index(link.source)
            side = _STRAIGHT if steps == 1 else _RIGHT if steps > 0 else _LEFT
            key = link.target, side, VERMILION if link.is_contact else BLACK
            lanes.setdefault(key, _Lane(*key)).labels[link.source].append(
                _with_minus_signs(link.label)
            )

    def length(lane: _Lane) -> int:
        return max(abs(names.index(source) - names.index(lane.target)) for source in lane.labels)

    return sorted(lanes.values(), key=length)


def _box_lines(sketch: Sketch, name: str, stage: str) -> list[str]:
    running = [link for link in sketch.links if link.is_running]
    gains = [f"+ {link.label}" for link in running if link.source is None and link.target == name]
    losses = [f"− {link.label}" for link in running if link.target is None and link.source == name]
    heading = name if stage in name else f"{name}, {stage}"
    paragraphs = filter(None, [heading, *gains, " ".join(losses)])
    return [line for text in paragraphs for line in _wrapped(text, _BOX - 2 * _PADDING)]


def _with_minus_signs(text: str) -> str:
    return text.replace(" - ", " − ")


def _width(text: str) -> float:
    if needs_another_font(text):
        return len(text) * _POINTS / 72
    font = FontProperties(family="DejaVu Sans", size=_POINTS)
    return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]) / 72


def _wrapped(text: str, room: float) -> list[str]:
    """It breaks after an operator or a space, and within a name only if that is too long for a line."""
    lines = [""]
    for piece in re.split(r"(?<=[ ·/])", _with_minus_signs(text)):
        for part in [piece] if _width(piece) <= room else list(piece):
            if lines[-1] and _width(lines[-1] + part.rstrip()) > room:
                lines.append("")
            lines[-1] += part
    return [line.rstrip() for line in lines]


def diagram_size(sketch: Sketch) -> tuple[float, float]:
    return _PAGE, _Layout(sketch).height + _LEGEND


def draw_flow_diagram(figure: Figure, sketch: Sketch) -> None:
    layout = _Layout(sketch)
    # One unit of the axes must be one inch, so they are placed by hand.
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, layout.height / (layout.height + _LEGEND)))
    axes.set(xlim=(-_PAGE / 2, _PAGE / 2), ylim=(layout.height, 0))
    axes.set_axis_off()
    for box in sketch.boxes:
        top, bottom = layout.spans[box.name]
        style: dict[str, Any] = {"boxstyle": "round,pad=0,rounding_size=0.06", "linewidth": 0.8}
        corner, fill = (-_BOX / 2, top), _FILLS[box.kind]
        axes.add_patch(FancyBboxPatch(corner, _BOX, bottom - top, facecolor=fill, **style))
        lines = layout.texts[box.name]
        _write(axes, lines, 0, (top + bottom + _LINE * len(lines)) / 2, "center", BLACK)
    for name in layout.names:
        _draw_arrows_down(axes, layout, name)
    for lane in layout.lanes:
        if lane.side != _STRAIGHT:
            _draw_lane(axes, layout, lane)
    kinds = {box.kind for box in sketch.boxes}
    keys = [Patch(fc=fill, ec=GREY, label=kind) for kind, fill in _FILLS.items() if kind in kinds]
    figure.legend(handles=keys, loc="upper center", ncols=3, borderaxespad=0.2)


def _draw_arrows_down(axes: Axes, layout: _Layout, source: str) -> None:
    lanes = [lane for lane in layout.lanes if lane.side == _STRAIGHT and source in lane.labels]
    top = layout.spans[source][1]
    for place, lane in enumerate(lanes):
        x, bottom = -2 * _PADDING * place, layout.spans[lane.target][0]
        _draw_line(axes, [x, x], [top, bottom], lane.colour, head="v")
        lines = layout.label_lines(lane, source)
        # A second arrow has its label on the other side.
        side = _LEFT if place else _RIGHT
        baseline = (top + bottom + _LINE * len(lines)) / 2
        _write(axes, lines, x + side * 2 * _PADDING, baseline, _ALIGNED[side], lane.colour)


def _draw_lane(axes: Axes, layout: _Layout, lane: _Lane) -> None:
    edge, rows = lane.side * _BOX / 2, list(lane.rows.values())
    _draw_line(axes, [lane.x, lane.x], [min(rows), max(rows)], lane.colour)
    head = "<" if lane.side == _RIGHT else ">"
    _draw_line(axes, [lane.x, edge], [lane.rows[lane.target]] * 2, lane.colour, head)
    for source in lane.labels:
        row = lane.rows[source]
        _draw_line(axes, [edge, lane.x], [row, row], lane.colour)
        if min(rows) < row < max(rows):
            axes.plot(lane.x, row, "o", color=lane.colour, markersize=3)
        lines, x = layout.label_lines(lane, source), edge + lane.side * 1.5 * _PADDING
        _write(axes, lines, x, row - _PADDING / 4, _ALIGNED[lane.side], lane.colour)


def _draw_line(axes: Axes, xs: list[float], ys: list[float], colour: str, head: str = "") -> None:
    axes.plot(xs, ys, color=colour, linewidth=0.9)
    if head:
        back = 2.5 / 72  # Half of the marker, so that its tip ends the line.
        x = xs[-1] + {"<": back, ">": -back}.get(head, 0)
        axes.plot(x, ys[-1] - (back if head == "v" else 0), head, color=colour, ms=5, mew=0)


def _write(axes: Axes, lines: list[str], x: float, bottom: float, align: str, colour: str) -> None:
    for place, line in enumerate(reversed(lines)):
        y = bottom - _LINE * (place + 0.3)
        # The space keeps a line that is only a compartment's name from being spelt out.
        axes.text(x, y, f"{line}\N{ZERO WIDTH SPACE}", ha=align, size=_POINTS, color=colour)
