"""Draws each kind of layer, and its sample in the legend, with matplotlib. Lengths are points."""

from typing import Any, assert_never

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from ecosim_core.plotting.bars import bar_boxes
from ecosim_core.plotting.cells import cell_pixels, dot_pixels
from ecosim_core.plotting.figure import (
    Arrows,
    Band,
    Bars,
    Curve,
    Heat,
    Layer,
    Points,
    Regions,
    Rule,
    Text,
)
from ecosim_core.plotting.frame import DASHES, Frame
from ecosim_core.plotting.legend import Entry, entry_of
from ecosim_core.plotting.lettering import Label
from ecosim_core.plotting.palette import LIGHT, Pixels
from ecosim_core.plotting.thinning import thin

_LINE_WIDTHS = {"thin": 0.75, "normal": 1.3, "bold": 2.1}
_MARKER_SIZES = {"thin": 3.8, "normal": 6.0, "bold": 8.0}
_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "triangle": "^", "cross": "x"}
_HALO = 2.4  # a white rim sets a marker off from the lines that run into it
_ARROW_LENGTH = 11.0
_ARROW = Path(
    [(-1, 0), (1, 0), (0.45, 0.3), (1, 0), (0.45, -0.3)],
    [Path.MOVETO, Path.LINETO, Path.MOVETO, Path.LINETO, Path.LINETO],
)
_DOT = 0.7
_MOST_VECTOR_DOTS = 2000  # each takes some 100 bytes of SVG; more become a picture
_MOST_PIXELS = 12e6  # in a picture within the page; matplotlib takes some 50 bytes for each


def draw_layer(axes: Axes, frame: Frame, layer: Layer, order: int, pixels_per_point: float) -> None:
    """Draw anything but text, which must first be given room."""
    density = min(pixels_per_point, (_MOST_PIXELS / (frame.width * frame.height)) ** 0.5)
    if isinstance(layer, Heat | Regions):
        _fill(axes, frame, cell_pixels(frame, layer, LIGHT, density), 0)
    elif isinstance(layer, Points) and layer.are_dots and len(layer.x) > _MOST_VECTOR_DOTS:
        size = max(round(_DOT * density), 1)
        _fill(axes, frame, dot_pixels(frame, layer, LIGHT, density, size), order)
    elif isinstance(layer, Bars):
        colour = LIGHT.colour(layer.colour)
        for left, top, width, height in bar_boxes(frame, layer):
            axes.add_artist(Rectangle((left, top), width, height, fc=colour, lw=0, zorder=order))
    elif not isinstance(layer, Text) and (artist := _artist(frame, layer, pixels_per_point)):
        axes.add_artist(artist).set(zorder=1 if isinstance(layer, Band) else order)


def draw_label(axes: Axes, label: Label, order: int) -> None:
    middle = label.top + label.height / 2
    colour = LIGHT.colour(label.colour)
    axes.text(label.left, middle, printable(label.text), color=colour, zorder=order, va="center")


def legend_handle(entry: Entry | None) -> Artist:
    """The sample beside an entry's label; blank for None."""
    if entry is None:
        return Line2D([], [], linestyle="none")
    if entry.kind in (Band, Bars, Regions):
        return Patch(facecolor=entry.tint(LIGHT), linewidth=0)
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
        case Points() if layer.are_dots:
            colour = LIGHT.colour(layer.colour)
            return Line2D(*frame.markers(layer), lw=0, marker="o", ms=2 * _DOT, mew=0, color=colour)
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


def _fill(axes: Axes, frame: Frame, pixels: Pixels, order: int) -> None:
    extent = 0, frame.width, frame.height, 0
    image = AxesImage(axes, interpolation="none", extent=extent, zorder=order)
    image.set_data(pixels)
    axes.add_image(image)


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
