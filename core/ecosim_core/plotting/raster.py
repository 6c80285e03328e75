"""An image in memory, and lines drawn into it. Qt takes many times as long over a smooth line."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np

from ecosim_core.arrays import Floats, Integers
from ecosim_core.plotting.frame import Frame
from ecosim_core.plotting.kernel.stroke import MOST_COVERED, Stroke, draw_stroke
from ecosim_core.progress import Progress


def prepare_drawing() -> None:
    """Have the kernel compiled in the background, if the cache does not hold it."""
    draw_stroke.prepare()


def await_drawing(progress: Progress) -> None:
    """Return once a line can be drawn without waiting for the compiler."""
    draw_stroke(Stroke(), lambda: progress(0.0))


class Raster:
    """Draws within a frame, and for one unit around it so that a line along its edge shows."""

    def __init__(
        self, pixels: Integers, frame: Frame, corner: tuple[float, float], ratio: float
    ) -> None:
        """`pixels` has rows of opaque 32-bit colours, two to a word, and is drawn on in place.

        Lengths, and the place of the frame's top left `corner`, are in units of `ratio` pixels.
        """
        self._frame, self._ratio = frame, ratio
        self._stroke = s = Stroke()
        (left, top), (rows, words) = corner, pixels.shape
        s.pixels, s.row_length = pixels, 2 * words
        s.covered = np.empty(MOST_COVERED, dtype=np.int64)
        s.left, s.top = (max(round((edge - 1) * ratio), 0) for edge in corner)
        s.right = min(round((left + frame.width + 1) * ratio), s.row_length)
        s.bottom = min(round((top + frame.height + 1) * ratio), rows)
        s.x_start, s.x_pixels = left * ratio, frame.width * ratio
        s.y_start, s.y_pixels = (top + frame.height) * ratio, -frame.height * ratio
        s.x_low, s.y_low = (math.log10(a.low) if a.log else a.low for a in (frame.x, frame.y))
        s.x_length, s.y_length = frame.x.length, frame.y.length

    def line(
        self, x: Floats, y: Floats, colour: str, width: float, dashes: Sequence[float] = ()
    ) -> Iterator[None]:
        """Draw through these values in steps of a few milliseconds, pausing between them.

        `dashes` are the lengths of stroke and gap in turn. One line must end before the next.
        """
        s, frame = self._stroke, self._frame
        s.x, s.y = _decades(x) if frame.x.log else x, _decades(y) if frame.y.log else y
        s.count, s.done, s.travelled = min(len(x), len(y)), 0, 0.0
        s.colour, s.reach = int(colour[1:], 16), (width * self._ratio + 1) / 2
        s.turn_count = len(dashes)
        if dashes:
            s.turns = np.array([self._ratio * end for end in accumulate(dashes)])
        while draw_stroke(s, lambda: None):
            yield


def _decades(values: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.log10(values)
