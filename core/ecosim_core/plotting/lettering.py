"""Finds room on a plot for the labels of points and the names of regions."""

import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ecosim_core.model.wording import number
from ecosim_core.plotting.figure import Colour, Figure, Points, Regions, Text
from ecosim_core.plotting.frame import Frame, bars_of
from ecosim_core.plotting.images import classes_under

_OFFSET = 0.25  # from a point to its label, in lines
_STEPS_PER_LINE = 3  # how finely a region is searched for room
_MOST_LINES = 3

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class TextBox:
    """One line of text and its box, in the frame's lengths."""

    text: str
    left: float
    top: float
    width: float
    height: float
    colour: Colour = "ink"

    def overlaps(self, other: "TextBox") -> bool:
        """Whether the two boxes share any area."""
        return (
            self.left < other.left + other.width
            and other.left < self.left + self.width
            and self.top < other.top + other.height
            and other.top < self.top + self.height
        )


def lettering(
    figure: Figure, frame: Frame, measure: Callable[[str], float], line: float
) -> list[TextBox]:
    """All the text within the frame: the labels of bars and points, and the names of regions.

    `measure` gives the width of a text, and `line` is its height. A label that would overlap
    another is left out, until a zoom makes room.
    """
    anchored = [
        (layer, point)
        for layer in figure.layers
        if isinstance(layer, Text) and (point := frame.place_one(layer.x, layer.y))
    ]
    gap = _OFFSET * line
    points = [TextBox("", x - gap / 2, y - gap / 2, gap, gap) for _, (x, y) in anchored]
    labels = _of_bars(figure, frame, measure, line)
    for text, point in anchored:
        places = _beside(text, point, frame, measure(text.text) + gap, line)
        free = (place for place in places if not any(map(place.overlaps, labels + points)))
        if label := next(free, None):
            labels.append(label)
    for layer in figure.layers:
        if isinstance(layer, Regions):
            labels += _names(layer, frame, measure, line, labels + _markers(figure, frame, line))
    return labels


def _of_bars(
    figure: Figure, frame: Frame, measure: Callable[[str], float], line: float
) -> list[TextBox]:
    """A name goes across zero from its bar, and a number beyond its end."""
    rows = sorted(
        ((1 - frame.y.fraction(row)) * frame.height - line / 2, float(length), name, long_name)
        for bars in bars_of(figure)
        for row, length, name, long_name in zip(
            bars.y, bars.x, bars.names, bars.long_names, strict=True
        )
    )
    if not rows:
        return []
    zero, gap = min(max(frame.x.fraction(0.0), 0.0), 1.0) * frame.width, 2 * _OFFSET * line
    below = sum(top > frame.height - line + 1 for top, *_ in rows)
    above = sum(top < -1 for top, *_ in rows)
    hidden = (above, "above"), (below, "below")
    more = ", ".join(f"+{count} {side}" for count, side in hidden if count)
    corner = TextBox(more, frame.width - measure(more), frame.height - line, measure(more), line)
    labels, free = ([replace(corner, colour="muted")] if more else []), -1.0
    for top, length, name, long_name in rows:
        if not free <= top <= frame.height - line + 1:
            continue
        free, rising, value = top + line - 1, length >= 0, number(length)
        last = bool(more) and top + line > corner.top
        room = zero if rising else (corner.left if last else frame.width) - zero
        words = long_name if measure(long_name) + 2 * gap <= room else name
        end = frame.x.fraction(length) * frame.width
        for text, at, rightwards in ((words, zero, not rising), (value, end, rising)):
            width = measure(text)
            label = TextBox(text, at + gap if rightwards else at - gap - width, top, width, line)
            if 0 <= at <= frame.width and (text is words or not (last and label.overlaps(corner))):
                labels.append(label)
    return labels


def _markers(figure: Figure, frame: Frame, size: float) -> list[TextBox]:
    return [
        TextBox("", x - size / 2, y - size / 2, size, size)
        for layer in figure.layers
        if isinstance(layer, Points) and not layer.are_dots
        for x, y in zip(*frame.markers(layer), strict=True)
    ]


def _beside(
    text: Text, point: tuple[float, float], frame: Frame, width: float, line: float
) -> Iterator[TextBox]:
    """Places in order of preference: above and right, then the other corners, then a line off."""
    (x, y), gap = point, _OFFSET * line
    for away in (gap, gap + line):
        for top in (y - away - line, y + away):
            for left in (x + gap, max(x - gap - width, 0)):
                if (left + width <= frame.width or not left) and 0 <= top <= frame.height - line:
                    yield TextBox(text.text, left, top, width, line, text.colour)


def _names(
    regions: Regions,
    frame: Frame,
    measure: Callable[[str], float],
    line: float,
    taken: list[TextBox],
) -> list[TextBox]:
    step = line / _STEPS_PER_LINE
    classes = classes_under(frame, regions, 1 / step)
    for label in taken:
        rows = slice(max(int(label.top / step), 0), int((label.top + label.height) / step) + 1)
        columns = slice(max(int(label.left / step), 0), int((label.left + label.width) / step) + 1)
        classes[rows, columns] = -1
    names: list[TextBox] = []
    for place, name in enumerate(regions.labels):
        for lines in _wrappings(name):
            wide, high = int(max(map(measure, lines)) / step) + 2, len(lines) * _STEPS_PER_LINE
            if middle := _roomiest(classes == place, high, wide):
                y = middle[0] * frame.height / classes.shape[0] - len(lines) * line / 2
                x = middle[1] * frame.width / classes.shape[1]
                names += [
                    TextBox(words, x - measure(words) / 2, y + row * line, measure(words), line)
                    for row, words in enumerate(lines)
                ]
                break
    return names


def _wrappings(name: str) -> Iterator[list[str]]:
    for count in range(1, _MOST_LINES + 1):
        if lines := textwrap.wrap(name, len(name) // count + 3, break_long_words=False):
            yield lines


def _roomiest(inside: Mask, high: int, wide: int) -> tuple[float, float] | None:
    """The middle of the box of this size that has the widest margin inside, if one fits."""
    sums = np.pad(inside.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    best = None
    while high <= inside.shape[0] and wide <= inside.shape[1]:
        strips = sums[high:] - sums[:-high]
        corners = np.argwhere(strips[:, wide:] - strips[:, :-wide] == high * wide)
        if not len(corners):
            break
        row, column = corners[np.abs(corners - corners.mean(axis=0)).sum(axis=1).argmin()]
        best = row + high / 2, column + wide / 2
        high, wide = high + 2 * _STEPS_PER_LINE, wide + 2 * _STEPS_PER_LINE
    return best
