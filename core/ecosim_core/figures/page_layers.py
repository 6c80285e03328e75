"""Draws each kind of layer, and its sample in the legend, with matplotlib. Lengths are points."""

from typing import Any, assert_never

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from ecosim_core.figures.figure import Arrows, Band, Curve, Layer, Points, Rule, Text
from ecosim_core.figures.frame import DASHES, Frame
from ecosim_core.figures.legend import Entry, entry_of
from ecosim_core.figures.palette import LIGHT
from ecosim_core.figures.thinning import thin

_LINE_WIDTHS = {"thin": 0.75, "normal": 1.3, "bold": 2.1}
_MARKER_SIZES = {"thin": 3.8, "normal": 6.0, "bold": 8.0}
_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "triangle": "^", "cross": "x"}
_HALO = 2.4  # a white rim sets a marker off from the lines that run into it
_ARROW_LENGTH = 11.0
_ARROW = Path(
    [(-1, 0), (1, 0), (0.45, 0.3), (1, 0), (0.45, -0.3)],
    [Path.MOVETO, Path.LINETO, Path.MOVETO, Path.LINETO, Path.LINETO],
)
_TEXT_OFFSET = 3.0


def draw_layer(axes: Axes, frame: Frame, layer: Layer, order: int, pixels_per_point: float) -> None:
    if isinstance(layer, Text):
        _annotate(axes, frame, layer, order)
    elif (artist := _artist(frame, layer, pixels_per_point)) is not None:
        axes.add_artist(artist).set(zorder=1 if isinstance(layer, Band) else order)


def legend_handle(entry: Entry | None) -> Artist:
    """The sample beside an entry's label; blank for None."""
    if entry is None:
        return Line2D([], [], linestyle="none")
    if entry.kind is Band:
        return Patch(facecolor=LIGHT.tint(entry.colour), linewidth=0)
    if entry.kind is Arrows:
        return Line2D(
            [],
            [],
            color=LIGHT.colour(entry.colour),
            lw=0,
            mew=0.7,
            fillstyle="none",
            marker=_ARROW,
            markersize=14,
        )
    return Line2D([], [], **(_marker_look(entry) if entry.kind is Points else _line_look(entry)))


def printable(text: str) -> str:
    """Control characters have no glyph, and would make an SVG file unreadable."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _artist(
    frame: Frame, layer: Curve | Points | Arrows | Rule | Band, pixels_per_point: float
) -> Artist | None:
    match layer:
        case Curve():
            x, y = frame.place(layer.x, layer.y)
            x, y = thin(x * pixels_per_point, y * pixels_per_point)
            return Line2D(x / pixels_per_point, y / pixels_per_point, **_line_look(entry_of(layer)))
        case Points():
            return Line2D(*frame.markers(layer), clip_on=False, **_marker_look(entry_of(layer)))
        case Arrows():
            strokes = frame.arrow_strokes(layer, _ARROW_LENGTH)
            x, y = np.pad(strokes, ((0, 0), (0, 2)), constant_values=np.nan).reshape(-1, 2).T
            return Line2D(x, y, color=LIGHT.colour(layer.colour), lw=0.55, solid_capstyle="round")
        case Rule() | Band():
            if (strip := frame.strip(layer)) is None:
                return None
            left, top, right, bottom = strip
            if isinstance(layer, Rule):
                return Line2D([left, right], [top, bottom], **_line_look(entry_of(layer)))
            tint = LIGHT.tint(layer.colour)
            return Rectangle((left, top), right - left, bottom - top, facecolor=tint, linewidth=0)
        case _:
            assert_never(layer)


def _annotate(axes: Axes, frame: Frame, text: Text, order: int) -> None:
    """Write above and right of the point, or on the other side where the frame is near."""
    if (point := frame.place_one(text.x, text.y)) is None:
        return
    label = axes.text(
        point[0] + _TEXT_OFFSET,
        point[1] - _TEXT_OFFSET,
        printable(text.text),
        color=LIGHT.colour(text.colour),
        zorder=order,
    )
    extent = label.get_window_extent()
    if extent.x1 > axes.bbox.x1:
        label.set(x=point[0] - _TEXT_OFFSET, horizontalalignment="right")
    if extent.y1 > axes.bbox.y1:
        label.set(y=point[1] + _TEXT_OFFSET, verticalalignment="top")


def _line_look(entry: Entry) -> dict[str, Any]:
    return {
        "color": LIGHT.colour(entry.colour, faded=entry.faded),
        "linewidth": _LINE_WIDTHS[entry.weight],
        "linestyle": (0, DASHES[entry.style]) if DASHES[entry.style] else "solid",
        "solid_capstyle": "round",
    }


def _marker_look(entry: Entry) -> dict[str, Any]:
    colour = LIGHT.colour(entry.colour)
    halo = withStroke(linewidth=_HALO, foreground=LIGHT.background)
    return {
        "linestyle": "none",
        "marker": _MARKERS[entry.marker],
        "markersize": _MARKER_SIZES[entry.weight] * (0.85 if entry.marker == "diamond" else 1),
        "markeredgewidth": 1.1,
        "markeredgecolor": colour,
        "markerfacecolor": LIGHT.background if entry.fill == "open" else colour,
        "markerfacecoloralt": LIGHT.background,
        "path_effects": [] if entry.fill == "half" else [halo],  # it would cut between the halves
        "fillstyle": "left" if entry.fill == "half" else "full",
    }
