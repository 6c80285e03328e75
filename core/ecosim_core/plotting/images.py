"""The layers that are drawn as pixels: heat maps with their colour bars, regions, and dots."""

import math
from dataclasses import dataclass

import numpy as np

from ecosim_core.arrays import Floats, Integers
from ecosim_core.plotting.figure import Axis, Figure, Heat, Points, Regions, Rule
from ecosim_core.plotting.frame import Frame
from ecosim_core.plotting.palette import Palette, Pixels, pixels_of
from ecosim_core.plotting.scales import Scale, Tick, scales_of, ticks

# Viridis (Smith and van der Walt) and Brewer's blue to red, at each tenth. Both can be read with
# any common colour blindness.
_ONE_WAY = "440154 482475 414487 355f8d 2a788e 21918c 22a884 44bf70 7ad151 bddf26 fde725"
_TWO_WAY = "053061 2065ab 4393c3 90c4dd d1e5f0 f7f6f6 fddbc7 f3a481 d6604d b1182b 67001f"
_SHADES = 256
_PALEST = 0.07  # of the ramp, skipped on each side of the centre so that the sign always shows


@dataclass(frozen=True)
class ColourBar:
    """Which colour stands for which number in a heat map.

    If values lie on both sides of `centre`, each side gets half the bar, however narrow.
    """

    label: str
    scale: Scale
    centre: float | None

    @classmethod
    def of(cls, heat: Heat) -> "ColourBar":
        """The bar over the heat map's own limits, or else over its values."""
        shown = heat.values[np.isfinite(heat.values) & (heat.values > (0 if heat.log else -np.inf))]
        ends = [shown.min(), shown.max()] if shown.size else []
        rules = tuple(Rule("x", end) for end in ends)
        scale, _ = scales_of(Figure("", Axis("", heat.log, heat.limits), Axis(""), rules))
        return cls(heat.label, scale, heat.centre)

    def colours(self, values: Floats) -> Pixels:
        """RGBA for each value, along a new last axis.

        NaN is clear, and a value beyond the bar takes the colour of its end.
        """
        bend = ([0, self._middle, 1], [0, 0.5, 1]) if 0 < self._middle < 1 else ([0, 1], [0, 1])
        return self._colours_at(np.interp(self.scale.fractions(values), *bend))

    def strip(self) -> Pixels:
        """The bar itself, of shape (shades, 1, 4), with the high end first."""
        return self._colours_at(np.linspace(1, 0, _SHADES)[:, None])

    def ticks(self, most: int) -> tuple[Tick, ...]:
        """About `most` ticks or fewer, none closer to another than their labels allow."""
        if self.centre is None or not 0 < self._middle < 1:
            return tuple(tick for tick in ticks(self.scale, most) if tick.label)
        low, high, log = self.scale.low, self.scale.high, self.scale.log
        kept = [Tick(0.5, f"{self.centre:g}".replace("-", "−"))]
        for half, side in enumerate((Scale(low, self.centre, log), Scale(self.centre, high, log))):
            for tick in ticks(side, most // 2 + 1):
                place = (half + tick.fraction) / 2
                if tick.label and all(abs(place - other.fraction) * most > 0.7 for other in kept):
                    kept.append(Tick(place, tick.label))
        return tuple(kept)

    @property
    def _middle(self) -> float:
        return np.nan if self.centre is None else self.scale.fraction(self.centre)

    def _colours_at(self, places: Floats) -> Pixels:
        if self.centre is not None:
            signed = places if self._middle <= 0 else places - 1
            signed = 2 * places - 1 if 0 < self._middle < 1 else signed
            places = 0.5 + np.sign(signed) * _PALEST + signed * (0.5 - _PALEST)
        ramp = _ONE_WAY if self.centre is None else _TWO_WAY
        stops = pixels_of([f"#{stop}" for stop in ramp.split()])
        tenths = np.linspace(0, 1, len(stops))
        channels = np.stack([np.interp(places, tenths, channel) for channel in stops.T], axis=-1)
        colours: Pixels = np.nan_to_num(channels).round().astype(np.uint8)
        return colours


def colour_bar_of(figure: Figure) -> ColourBar | None:
    """The colour bar of the figure's heat map, if it has one."""
    return next((ColourBar.of(layer) for layer in figure.layers if isinstance(layer, Heat)), None)


def cell_pixels(frame: Frame, layer: Heat | Regions, palette: Palette, density: float) -> Pixels:
    """The cells as RGBA of shape (rows, columns, 4), top row first, to fill the frame.

    It has `density` pixels to the frame's unit of length.
    """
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
    """The class at each pixel of the frame, or -1, of shape (rows, columns), top row first."""
    padded = np.pad(regions.classes, ((0, 1), (0, 1)), constant_values=-1)
    return padded[np.ix_(*_cells_under(frame, regions, density))]


def dot_pixels(frame: Frame, dots: Points, palette: Palette, density: float, size: int) -> Pixels:
    """A picture that fills the frame, with a dot `size` pixels wide for each point."""
    height, width = _size(frame, density)
    x, y = frame.markers(dots)
    rows = np.clip(y * height / frame.height, 0, height - 1).astype(int)
    columns = np.clip(x * width / frame.width, 0, width - 1).astype(int)
    hit = np.zeros((height + size, width + size), dtype=bool)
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
    rows = _cells(layer.y, _middles(frame.y, height)[::-1])
    return rows, _cells(layer.x, _middles(frame.x, width))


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
