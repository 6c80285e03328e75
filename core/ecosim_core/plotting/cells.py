"""The layers that are drawn as pixels: grids of cells, and clouds of dots."""

import math
from dataclasses import replace

import numpy as np

from ecosim_core.arrays import Floats, Integers
from ecosim_core.native.recent import Recent
from ecosim_core.plotting.colour_bar import ColourBar
from ecosim_core.plotting.figure import Figure, Heat, Points, Regions
from ecosim_core.plotting.frame import Frame
from ecosim_core.plotting.palette import Palette, Pixels, pixels_of
from ecosim_core.plotting.scales import Scale

_DOTS_AT_ONCE = 50_000  # bounds the memory that placing them takes
_kept_dots: Recent[tuple[Points, Pixels]] = Recent(4)  # with their points, so no `id` is reused


def cell_pixels(frame: Frame, layer: Heat | Regions, palette: Palette, density: float) -> Pixels:
    """A picture that fills the frame, with `density` pixels to its unit of length."""
    if isinstance(layer, Heat):
        colours = ColourBar.of(layer).colours(layer.values)
    else:
        tints = pixels_of([palette.region(layer.tint(n)) for n in range(len(layer.labels))])
        colours = np.pad(tints, ((0, 1), (0, 0)))[layer.classes]
    words = np.pad(colours, ((0, 1), (0, 1), (0, 0))).view(np.uint32)[..., 0]
    rows, columns = _cells_under(frame, layer, density)
    pixels: Pixels = words.take(rows, axis=0).take(columns, axis=1)[..., None].view(np.uint8)
    return pixels


def classes_under(frame: Frame, regions: Regions, density: float) -> Integers:
    """The class at each pixel of the frame, or -1."""
    padded = np.pad(regions.classes, ((0, 1), (0, 1)), constant_values=-1)
    return padded[np.ix_(*_cells_under(frame, regions, density))]


def dot_pixels(frame: Frame, dots: Points, palette: Palette, density: float, size: int) -> Pixels:
    """A picture that fills the frame, with a dot `size` pixels wide for each point.

    A study's counts cannot be written to, and are the same at each move of a slider, so their
    picture is kept. Do not modify it.
    """
    if dots.x.flags.writeable or dots.y.flags.writeable:
        return _dotted(frame, dots, palette, density, size)
    key = id(dots.x), id(dots.y), frame, palette.colour(dots.colour), density, size
    return _kept_dots.get(key, lambda: (dots, _dotted(frame, dots, palette, density, size)))[1]


def _dotted(frame: Frame, dots: Points, palette: Palette, density: float, size: int) -> Pixels:
    height, width = _size(frame, density)
    hit = np.zeros((height + size, width + size), dtype=bool)
    for start in range(0, len(dots.x), _DOTS_AT_ONCE):
        part = slice(start, start + _DOTS_AT_ONCE)
        x, y = frame.markers(replace(dots, x=dots.x[part], y=dots.y[part]))
        rows = np.clip(y * height / frame.height, 0, height - 1).astype(int)
        columns = np.clip(x * width / frame.width, 0, width - 1).astype(int)
        hit[rows + size // 2, columns + size // 2] = True
    inked = np.zeros((height, width), dtype=bool)
    for down, across in np.ndindex(size, size):
        if math.dist((down, across), ((size - 1) / 2,) * 2) <= size / 2:
            inked |= hit[down : down + height, across : across + width]
    ink = pixels_of([palette.colour(dots.colour)]).view(np.uint32).item()
    pixels: Pixels = (inked * np.uint32(ink))[..., None].view(np.uint8)
    return pixels


def reading_at(figure: Figure, x: float, y: float) -> str:
    """The value or name of the cell at a point, or nothing if the figure has none there."""
    for layer in reversed(figure.layers):
        if isinstance(layer, Heat | Regions):
            row, column = _cells(layer.y, np.array([y]))[0], _cells(layer.x, np.array([x]))[0]
            if min(row, column) < 0:
                continue
            if isinstance(layer, Regions) and layer.classes[row, column] >= 0:
                return str(layer.labels[layer.classes[row, column]])
            if isinstance(layer, Heat) and not np.isnan(layer.values[row, column]):
                return f"{layer.label or 'Value'}: {layer.values[row, column]:.5g}"
    return ""


def _size(frame: Frame, density: float) -> tuple[int, int]:
    return max(round(frame.height * density), 1), max(round(frame.width * density), 1)


def _cells_under(frame: Frame, layer: Heat | Regions, density: float) -> tuple[Integers, Integers]:
    """The row of cells under each row of pixels, and likewise the column."""
    height, width = _size(frame, density)
    return _cells(layer.y, _middles(frame.y, height)[::-1]), _cells(
        layer.x, _middles(frame.x, width)
    )


def _middles(scale: Scale, pixels: int) -> Floats:
    spaced = np.geomspace if scale.log else np.linspace
    return spaced(scale.low, scale.high, 2 * pixels + 1)[1::2]


def _cells(centres: Floats, values: Floats) -> Integers:
    """The cell that holds each value, or -1. A lone cell has no edges."""
    if len(centres) < 2:
        return np.full(len(values), len(centres) - 1)
    halves = np.diff(centres) / 2
    edges = np.concatenate(
        [centres[:1] - halves[0], centres[:-1] + halves, centres[-1:] + halves[-1]]
    )
    cells = np.searchsorted(edges, values, side="right") - 1
    return np.where(cells < len(centres), cells, -1)
