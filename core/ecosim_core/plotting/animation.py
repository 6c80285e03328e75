"""Animations of a run or of a sweep: the figure in each frame, and the GIF of them all."""

import io
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PIL import Image

from ecosim_core.arrays import Floats
from ecosim_core.errors import InputError
from ecosim_core.files.atomic import write_atomically
from ecosim_core.model import wording
from ecosim_core.model.model import Quantity
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Curve, Figure, Layer, Points, Rule, Weight
from ecosim_core.plotting.scales import Limits, Scale, Span, limits_of, scales_of, with_limits
from ecosim_core.plotting.state_axes import TOO_FAR, round_range
from ecosim_core.progress import Progress, portion, unwatched

LOGARITHMIC_RATIO = 1000  # over three decades, even steps would skip the lowest one
_NOTHING = np.empty(0)


MOST_FRAMES, MOST_PLOTS = 200, 3  # all frames are held at once, at a byte a pixel: 220 MB at most
PLOT_SIZE = 4.0, 3.2  # inches; small, so that the type is large beside the plot
HEADING_HEIGHT = 0.3
DPI = 160  # two plots are 1280 pixels wide
LAST_FRAME_MS = 1500  # time to take in the end before it starts again
_LEAST_FRAME_MS = 20  # browsers slow down anything quicker
_COLOURS = 255  # one place is left for "as in the frame before"


@dataclass(frozen=True)
class Still:
    """One frame: plots side by side, under a line of words."""

    reading: str  # the time, or the value of the parameter
    title: str
    figures: Sequence[Figure]


Shot = Callable[[Progress], Still]
"""Makes a frame when its turn comes, so that only one frame's runs are in memory."""


def duration_of(figure: Figure) -> float:
    """The time at which the last of the figure's runs ends; 0 if it has none."""
    curves = [layer for layer in (*figure.layers, *figure.tracks) if isinstance(layer, Curve)]
    return max((float(t[-1]) for c in curves if (t := c.times) is not None and t.size), default=0.0)


def at_time(figure: Figure, time: float) -> Figure:
    """Each run up to `time`, with a marker on its state then, in the axes of the whole figure."""
    layers: list[Layer] = []
    markers: list[Layer] = []
    for layer in (*figure.layers, *figure.tracks):
        if not isinstance(layer, Curve) or (t := layer.times) is None:
            layers.append(layer)
            continue
        passed = int(np.searchsorted(t, time, side="right"))
        x, y = layer.x[:passed], layer.y[:passed]
        if passed and time <= t[-1]:
            near = slice(passed - 1, passed + 1)
            now = [np.interp([time], t[near], values[near]) for values in (layer.x, layer.y)]
            x, y = np.append(x, now[0]), np.append(y, now[1])
            # An equilibrium is a circle in ink, and the marker must not pass for one.
            colour = "accent" if layer.colour == "ink" else layer.colour
            weight: Weight = "normal" if layer.colour == "accent" else "bold"  # a side run
            markers.append(Points(now[0], now[1], colour=colour, marker="diamond", weight=weight))
        layers.append(replace(layer, x=x, y=y, weight="normal", times=None))
    frame = replace(figure, layers=(*layers, *markers), tracks=())
    return with_limits(frame, limits_of(figure))


def time_in_words(study: Study, time: float, duration: float) -> str:
    """`t = 12.5 years`, with the same decimals throughout a run."""
    decimals = 2 - math.floor(math.log10(duration)) if duration > 0 else 0
    digits = f"{time:.{max(decimals, 0)}f}" if -4 < decimals < 7 else wording.number(time)
    return f"t = {digits} {study.model.time_unit}".strip()


def value_in_words(parameter: Quantity, value: float) -> str:
    """`K = 12.5`."""
    return f"{parameter.symbol} = {wording.number(value, 6)}"


def sweep_values(parameter: Quantity, count: int) -> list[float]:
    """`count` values from one end of the slider to the other, with no more digits than needed."""
    low, high = parameter.low, parameter.high
    scale = Scale(low, high, log=low > 0 and high >= LOGARITHMIC_RATIO * low)
    values = [scale.value(place / (count - 1)) for place in range(count)]
    for place in range(1, count - 1):
        if 0 < (step := values[place + 1] - values[place]) < math.inf:
            values[place] = round(values[place], 1 - math.floor(math.log10(step))) + 0.0
    return [low, *values[1:-1], high]


@dataclass(frozen=True)
class Steady:
    """Axes and a legend that serve every frame of a sweep, so that only the data move."""

    blank: Figure  # no data, but an entry in the legend for all that any frame shows
    cube: tuple[Span, ...]  # the ranges of the states in a 3-D portrait

    @property
    def limits(self) -> Limits:
        return limits_of(self.blank)

    def frame(self, figure: Figure) -> Figure:
        """The figure within the steady limits, and with the whole legend.

        It is unchanged if it is another kind of plot, as a delay plane becomes with no delay.
        """
        if figure.title != self.blank.title:
            return figure
        layers = (*self.blank.layers, *figure.layers)
        return with_limits(replace(figure, layers=layers), self.limits)

    def excuse(self, reason: str) -> Figure:
        """The frame for a value at which there is nothing to draw."""
        unnamed = replace(self.blank.x, label="")  # a delay plane's quotes another value
        return replace(self.blank, x=unnamed, note=reason)


def steady_over(samples: Sequence[Figure]) -> Steady:
    """The axes and legend that hold one plot's figures at several values of the parameter."""
    titles = [figure.title for figure in samples]
    samples = [figure for figure in samples if figure.title == max(titles, key=titles.count)]
    entries: dict[str, Layer] = {}
    for layer in (layer for figure in samples for layer in figure.layers):
        if not isinstance(layer, Curve | Points | Rule) or not _lasting(layer.label):
            continue
        if isinstance(layer, Curve):
            entries.setdefault(layer.label, replace(layer, x=_NOTHING, y=_NOTHING, times=None))
        elif isinstance(layer, Points):
            entries.setdefault(layer.label, replace(layer, x=_NOTHING, y=_NOTHING))
        else:
            entries.setdefault(layer.label, replace(layer, position=math.nan))
    across, up = (_span_of(scales) for scales in zip(*map(scales_of, samples), strict=True))
    blank = replace(samples[0], layers=tuple(entries.values()), note="", data=None, tracks=())
    return Steady(with_limits(blank, (across, up)), _cube(samples))


def _lasting(label: str) -> bool:
    """One that quotes a number, as that of a bound may, is true of its own frame only."""
    return bool(label) and not re.search("[0-9]", label)


def _cube(samples: Sequence[Figure]) -> tuple[Span, ...]:
    """A projection has no axes of its own. Its table lists the time and then the states."""
    runs = [np.asarray(f.data.rows).T[1:] for f in samples if f.data and not f.x.visible]
    return tuple(_span_of([*map(_round_scale, state)]) for state in zip(*runs, strict=True))


def _round_scale(values: Floats) -> Scale:
    least = float(values.min())
    low, high = round_range(least, float(values.max()))
    return Scale(max(low, 0.0) if least >= 0 else low, high)


def _span_of(scales: Sequence[Scale]) -> Span:
    """Holds them all, but for the few, such as a blow-up's, that would flatten the rest."""
    lengths = sorted(scale.length for scale in scales)
    usual = lengths[3 * (len(lengths) - 1) // 4]
    kept = [scale for scale in scales if scale.length / TOO_FAR <= usual]
    return min(scale.low for scale in kept), max(scale.high for scale in kept)


def save_gif(
    shots: Sequence[Shot], path: Path | str, seconds: float, progress: Progress = unwatched
) -> None:
    """Write a GIF that loops in about `seconds`. Safe on any thread.

    If it fails or is cancelled, the file is untouched.
    """
    if not 2 <= len(shots) <= MOST_FRAMES:
        raise InputError(f"A GIF must have from 2 to {MOST_FRAMES} frames, not {len(shots)}.")
    last = _picture(shots[-1](portion(progress, 0, 0)))
    frames: list[Image.Image] = []
    for done, shot in enumerate(shots[:-1]):
        stage = portion(progress, done / len(shots), (done + 1) / len(shots))
        stage(0.0)
        picture = _picture(shot(stage))
        if not frames:
            palette = _palette([picture, last])
        frames.append(picture.quantize(palette=palette, dither=Image.Dither.NONE))
    frames.append(last.quantize(palette=palette, dither=Image.Dither.NONE))
    each = max(10 * round(100 * seconds / len(frames[1:])), _LEAST_FRAME_MS)  # GIF counts in 10 ms
    durations = [each] * len(frames[1:]) + [LAST_FRAME_MS]
    file = io.BytesIO()
    frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)
    progress(1.0)
    write_atomically(path, file.getvalue())


def _picture(still: Still) -> Image.Image:
    from ecosim_core.plotting.page import page_pixels  # matplotlib is slow to load

    if not 1 <= len(still.figures) <= MOST_PLOTS:
        raise InputError(f"A GIF holds from 1 to {MOST_PLOTS} plots, not {len(still.figures)}.")
    plots = np.hstack([page_pixels(figure, *PLOT_SIZE, DPI) for figure in still.figures])
    half = PLOT_SIZE[0] * len(still.figures) / 2, HEADING_HEIGHT
    heading = np.hstack([page_pixels(text, *half, DPI) for text in (still.reading, still.title)])
    return Image.fromarray(np.vstack([heading, plots])).convert("RGB")


def _palette(pictures: Sequence[Image.Image]) -> Image.Image:
    """The commonest colours, no two alike. One palette keeps the frames from flickering."""
    pixels = np.vstack([np.asarray(picture) for picture in pictures]).reshape(-1, 3)
    _, places, counts = np.unique(
        pixels @ np.array([1 << 16, 1 << 8, 1]), return_index=True, return_counts=True
    )
    colours = pixels[places[np.argsort(-counts)]]
    _, distinct = np.unique(colours // 8, axis=0, return_index=True)
    palette = Image.new("P", (1, 1))
    palette.putpalette(colours[np.sort(distinct)[:_COLOURS]].tobytes())
    return palette
