"""Draws a smooth line into an image. Lengths are in the image's pixels.

A pixel is inked by its distance from the nearest part of the line, so joints show no seam or bead.
While the line is traced, each pixel's unused top byte holds the share that it leaves uncovered.
"""

import math

from ecosim_core.arrays import Floats, Integers
from ecosim_core.native.kernels import Kernel, routine
from ecosim_core.native.records import Shared, shared
from ecosim_core.plotting.scales import FAR

MOST_COVERED = 1 << 15  # pixels that wait to be inked; an ordinary curve covers fewer
_WORK_AT_ONCE = 500_000  # points and pixels looked at in one call: a few milliseconds
_COLUMN = 0.5  # within a strip this narrow only the ends and the extremes of a curve show
_STRAY = 0.05  # points this near to a straight line are drawn as that line
_OFFSET = 1 << 12  # makes a place that is near the image positive

_Extent = tuple[float, float, int, int, int]  # a piece's start and run, the window's ends, a stride


@shared
class Stroke(Shared):
    # The image: 0xffRRGGBB, two to a word. Only the window from `left` to `bottom` is drawn in.
    pixels: Integers
    row_length: int
    left: int
    top: int
    right: int
    bottom: int

    # The value `x_low` lies at `x_start`, and `x_length` more lies `x_pixels` further on.
    x_low: float
    x_length: float
    x_start: float
    x_pixels: float
    y_low: float
    y_length: float
    y_start: float
    y_pixels: float

    # The line
    x: Floats
    y: Floats
    count: int
    colour: int
    reach: float  # from its middle to the centre of the first pixel that it misses
    turns: Floats  # where each dash and each gap ends, within one period
    turn_count: int

    # How far it has got
    done: int
    travelled: float
    work: int
    covered: Integers
    covered_count: int


@routine
def _place(s: Stroke, i: int) -> tuple[float, float]:
    """Both are NaN if either value cannot be shown."""
    gap = 0 * s.x[i] + 0 * s.y[i]
    across = min(max((s.x[i] - s.x_low) / s.x_length, -FAR), FAR)
    up = min(max((s.y[i] - s.y_low) / s.y_length, -FAR), FAR)
    return s.x_start + across * s.x_pixels + gap, s.y_start + up * s.y_pixels + gap


@routine
def _ink(s: Stroke) -> None:
    """Mix the colour into the covered pixels, red and blue in one product."""
    for k in range(s.covered_count):
        word, shift = s.covered[k] >> 1, 32 * (s.covered[k] & 1)
        old = s.pixels[word] >> shift & 0xFFFFFFFF
        kept = (old >> 24) + (old >> 31)  # out of 256
        outer = (old & 0xFF00FF) * kept + (s.colour & 0xFF00FF) * (256 - kept) + 0x800080
        green = (old & 0xFF00) * kept + (s.colour & 0xFF00) * (256 - kept) + 0x8000
        s.pixels[word] ^= (
            old ^ (0xFF000000 | outer >> 8 & 0xFF00FF | green >> 8 & 0xFF00)
        ) << shift
    s.covered_count = 0


@routine
def _cover(s: Stroke, pixel: int, share: float) -> None:
    """A share below 0 counts as none. Nothing here branches, since no guess would be right."""
    word, shift = pixel >> 1, 24 + 32 * (pixel & 1)
    old, new = s.pixels[word] >> shift & 0xFF, int(255.5 - 255 * share)
    s.pixels[word] ^= (old ^ min(old, new)) << shift
    s.covered[s.covered_count] = pixel
    s.covered_count += (old == 0xFF) & (new < old)


@routine
def _above(number: float) -> int:
    """The next whole number. `math.floor` is a call into the C library on the oldest processors."""
    return int(number + _OFFSET) - (_OFFSET - 1)


@routine
def _dash_share(s: Stroke, along: float) -> float:
    """How much of the pixel's length, so far along the line, lies in a dash."""
    period = s.turns[s.turn_count - 1]
    phase = along + 0.5 - period * (_above((along + 0.5) / period) - 1)  # of its leading edge
    start = 0.0
    for k in range(0, s.turn_count, 2):
        if phase < s.turns[k + 1]:
            return float(min(phase - start, s.turns[k] + 1 - phase, 1.0))
        start = s.turns[k + 1]
    return 0.0


@routine
def _between(start: float, step: float, low: float, high: float) -> tuple[float, float]:
    """The part of 0 ≤ t ≤ 1 for which start + t·step is within bounds. Reversed if none is."""
    if step == 0:
        return 0.0, 1.0 if low <= start <= high else -1.0
    first, second = (low - start) / step, (high - start) / step
    return max(min(first, second), 0.0), min(max(first, second), 1.0)


@routine
def _sweep(s: Stroke, major: _Extent, minor: _Extent, length: float) -> None:
    """Along the axis that a piece runs further in, so that equally many pixels lie across it."""
    (u, du, u_low, u_high, u_stride), (v, dv, v_low, v_high, v_stride) = major, minor
    reach, cosine, sine, slope = s.reach, du / length, dv / length, dv / du
    half = reach * length / abs(du)
    width = int(2 * half) + 1
    first = max(_above(u + min(du, 0.0) - reach), u_low)
    for line in range(first, min(_above(u + max(du, 0.0) + reach), u_high)):
        if s.covered_count + width > MOST_COVERED:
            _ink(s)
        start = _above(v + (line - u) * slope - half)
        s.work += width
        for place in range(max(start, v_low), min(start + width, v_high)):
            along = (line - u) * cosine + (place - v) * sine
            aside = (line - u) * sine - (place - v) * cosine
            beyond = along - min(max(along, 0.0), length)
            share = min(reach - math.sqrt(aside * aside + beyond * beyond), 1.0)
            if s.turn_count and share > 0:
                share *= _dash_share(s, s.travelled + along)
            _cover(s, line * u_stride + place * v_stride, share)


@routine
def _trace(s: Stroke, x: float, y: float, dx: float, dy: float) -> None:
    """Cover the pixels along one straight piece."""
    reach = s.reach
    enter_x, leave_x = _between(x, dx, s.left - reach, s.right + reach)
    enter_y, leave_y = _between(y, dy, s.top - reach, s.bottom + reach)
    enter, leave = max(enter_x, enter_y), min(leave_x, leave_y)
    x, y = x + enter * dx - 0.5, y + enter * dy - 0.5  # pixels' centres are now whole numbers
    dx, dy = (leave - enter) * dx, (leave - enter) * dy
    length = math.sqrt(dx * dx + dy * dy)
    if not (enter < leave and length > 0):
        return
    if abs(dx) > abs(dy):
        _sweep(s, (x, dx, s.left, s.right, 1), (y, dy, s.top, s.bottom, s.row_length), length)
    else:
        _sweep(s, (y, dy, s.top, s.bottom, s.row_length), (x, dx, s.left, s.right, 1), length)
    s.travelled += length


@routine
def _column(s: Stroke, first: int) -> tuple[int, int, int]:
    """Of the points that stay in line with `first`: both extremes and the last, in order."""
    x, least = _place(s, first)
    most, low, high, last = least, first, first, first
    while last + 1 < s.count:
        across, down = _place(s, last + 1)
        if not abs(across - x) < _COLUMN:
            break
        last += 1
        if down < least:
            least, low = down, last
        if down > most:
            most, high = down, last
    s.work += last - first + 1
    return min(low, high), max(low, high), max(last, first + 1)


@routine
def _straight(s: Stroke, first: int) -> int:
    """The last point such that those before it lie in order along the line to it from `first`.

    Each point narrows the range of slopes that the line may have beside its first piece.
    """
    (x, y), (next_x, next_y), last = _place(s, first), _place(s, first + 1), first + 1
    length = math.sqrt((next_x - x) * (next_x - x) + (next_y - y) * (next_y - y))
    cosine, sine = (next_x - x) / length, (next_y - y) / length
    least, most = -_STRAY / length, _STRAY / length
    while last + 1 < s.count and last - first < _WORK_AT_ONCE:
        across, down = _place(s, last + 1)
        along = (across - x) * cosine + (down - y) * sine
        aside = (across - x) * sine - (down - y) * cosine
        if not (along >= length and least * along <= aside <= most * along):
            break
        least, most = max(least, (aside - _STRAY) / along), min(most, (aside + _STRAY) / along)
        length, last = along, last + 1
    s.work += last - first
    return last


@routine
def _draw_to(s: Stroke, corner: int) -> None:
    if corner > s.done:
        (x, y), (next_x, next_y) = _place(s, s.done), _place(s, corner)
        if not math.isnan(x + next_x):
            _trace(s, x, y, next_x - x, next_y - y)
        s.done = corner


@Kernel
def draw_stroke(s: Stroke) -> int:
    """Draw on from point `done`. Returns how many points are left."""
    s.work = 0
    while s.done + 1 < s.count and s.work < _WORK_AT_ONCE:
        first, second, last = _column(s, s.done)
        end = _straight(s, s.done)
        if end >= last:
            first = second = last = end
        _draw_to(s, first)  # a loop over a tuple could raise
        _draw_to(s, second)
        _draw_to(s, last)
    _ink(s)
    return max(s.count - 1 - s.done, 0)
