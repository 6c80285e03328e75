"""The range of each axis, the place of a value along it, and its ticks.

Ticks are at round values, with labels that need no offset or multiplier to be read.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from typing import Literal

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.plotting.figure import Band, Curve, Figure, Heat, Layer, Regions, Rule, Text

Span = tuple[float, float]
Limits = tuple[Span, Span]

_LARGEST = 8e307  # the distance between two such limits is still a float
_SMALLEST = 1e-320  # leaves a few digits above the smallest float
_MARGIN = 0.05  # of the data's extent, left free on each side
_LEAST_MARGIN, _MOST_MARGIN = 0.02, 0.09  # of an axis that is left as it was
_FLAT = 1e-12  # a relative extent below this is rounding noise, and ticks would run out of digits
FAR = 1e9  # in axis lengths; beyond it, products of coordinates could overflow

_RAISED = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_SUPERSCRIPTS = str.maketrans("-0123456789", _RAISED)
_LOWERED = str.maketrans(_RAISED, "−0123456789")
_PLAIN_EXPONENTS = range(-3, 6)  # from 0.001 to 999999, digits are shorter than powers of ten
_DECADE_STRIDES = (1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 300)
_END_SLACK = 1e-9  # of the axis: a tick that rounding put just beyond an end is still shown
_MINOR_DECADES = 7  # over more decades than this, the ticks at 2 to 9 run together


@dataclass(frozen=True)
class Scale:
    """An axis that runs from `low` to `high`."""

    low: float
    high: float
    log: bool = False

    @property
    def span(self) -> Span:
        return self.low, self.high

    @property
    def length(self) -> float:
        """In data units, or in decades on a logarithmic axis."""
        return self._straighten(self.high) - self._straighten(self.low)

    def fractions(self, values: Floats) -> Floats:
        """0 at the low end and 1 at the high end; NaN for a value that cannot be shown."""
        with np.errstate(all="ignore"):
            straight = np.log10(values) if self.log else values
            fractions: Floats = (straight - self._straighten(self.low)) / self.length
        np.minimum(np.maximum(fractions, -FAR, out=fractions), FAR, out=fractions)
        fractions[np.isinf(straight)] = np.nan
        return fractions

    def fraction(self, value: float) -> float:
        """As `fractions`, except that what lies off either end of the number line is infinite."""
        if self.log and value <= 0:
            return -math.inf
        return (self._straighten(float(value)) - self._straighten(self.low)) / self.length

    def value(self, fraction: float) -> float:
        """The value at this fraction of the axis, kept within the range of floats."""
        straight = self._straighten(self.low) + fraction * self.length
        if self.log:
            return max(math.pow(10, min(straight, math.log10(_LARGEST))), _SMALLEST)
        return min(max(straight, -_LARGEST), _LARGEST)

    def between(self, start: float, end: float) -> "Scale":
        """The stretch between two fractions, or this scale if floats cannot resolve that."""
        low, high = self.value(start), self.value(end)
        return self if _is_flat(low, high) else Scale(low, high, self.log)

    def _straighten(self, value: float) -> float:
        return math.log10(value) if self.log else value


def scales_of(figure: Figure, shown: tuple[Scale, Scale] | None = None) -> tuple[Scale, Scale]:
    """The x and y scales: the figure's own limits, or else its data's extent with a margin.

    A scale already `shown` stays while it nearly fits, so that a slider moves only the data.
    """
    x, y = shown or (None, None)
    return _scale(figure, "x", x), _scale(figure, "y", y)


def limits_of(figure: Figure) -> Limits:
    """The limits that the figure states, or else those that fit its data."""
    x, y = scales_of(figure)
    return x.span, y.span


def with_limits(figure: Figure, limits: Limits) -> Figure:
    """A copy of the figure with these limits on its x and y axes."""
    x, y = limits
    return replace(figure, x=replace(figure.x, limits=x), y=replace(figure.y, limits=y))


def _scale(figure: Figure, name: Literal["x", "y"], shown: Scale | None) -> Scale:
    axis = figure.x if name == "x" else figure.y
    if axis.limits is not None and _can_show(axis.limits, axis.log):
        return _resolvable(min(axis.limits), max(axis.limits), axis.log)
    extents = [_extent(_coordinates(layer, name), axis.log) for layer in figure.layers]
    ends = [end for extent in extents for end in extent]
    if not ends:
        return Scale(1.0, 10.0, log=True) if axis.log else Scale(0.0, 1.0)
    scale = _resolvable(min(ends), max(ends), axis.log)
    if any(isinstance(layer, Heat | Regions) for layer in figure.layers):
        return scale
    if name == "x" and all(map(_may_touch_the_sides, figure.layers)):
        return scale
    if shown and shown.log == scale.log:
        margins = shown.fraction(scale.low), 1 - shown.fraction(scale.high)
        if all(_LEAST_MARGIN < margin < _MOST_MARGIN for margin in margins):
            return shown
    return scale.between(-_MARGIN, 1 + _MARGIN)


def _can_show(limits: Span, log: bool) -> bool:
    return all(math.isfinite(end) and (end > 0 or not log) for end in limits)


def _is_flat(low: float, high: float) -> bool:
    return high - low <= max(_FLAT * max(abs(low), abs(high)), _SMALLEST)


def _resolvable(low: float, high: float, log: bool) -> Scale:
    low, high = (min(max(float(end), -_LARGEST), _LARGEST) for end in (low, high))
    if not _is_flat(low, high):
        return Scale(low, high, log)
    if log:
        return Scale(max(low / 2, math.ulp(0.0)), max(high * 2, _SMALLEST), log)
    room = abs(low) / 10 if abs(low) / 10 > _SMALLEST else 1.0
    return Scale(low - room, high + room)


def _coordinates(layer: Layer, name: Literal["x", "y"]) -> Floats:
    if isinstance(layer, Band):
        return np.empty(0)
    if isinstance(layer, Rule):
        return np.array([layer.position] if layer.axis == name else [], dtype=float)
    return np.atleast_1d(layer.x if name == "x" else layer.y)


def _extent(values: Floats, log: bool) -> tuple[float, ...]:
    """The least and greatest value that can be shown, or nothing if there is none."""
    if values.size == 0:
        return ()
    extent = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if _can_show(extent, log):
        return extent
    return _extent(values[np.isfinite(values) & (values > (0 if log else -np.inf))], log)


def _may_touch_the_sides(layer: Layer) -> bool:
    """A curve that runs from left to right, as a time series does, needs no margin."""
    if isinstance(layer, Curve):
        glimpse = layer.x[:: max(1, len(layer.x) // 100)]
        return not (glimpse[1:] < glimpse[:-1]).any()
    return isinstance(layer, Band | Rule | Text)


@dataclass(frozen=True)
class Tick:
    """A mark on an axis, at a fraction of its length from the low end."""

    fraction: float
    label: str  # empty on a minor tick


@lru_cache(maxsize=256)
def ticks(scale: Scale, most: int) -> tuple[Tick, ...]:
    """About `most` labelled ticks or fewer, but two at least."""
    values = _log_values(scale, most) if scale.log else _even_values(scale, most)
    ends = [value.adjusted() for value in values if value]
    plain = max(ends) in _PLAIN_EXPONENTS and (not scale.log or min(ends) in _PLAIN_EXPONENTS)
    labelled = [
        Tick(scale.fraction(float(value)), _label(value, plain, scale.log)) for value in values
    ]
    return (*labelled, *_minor_ticks(scale))


def fitting_ticks(scale: Scale, room: float, needs: Callable[[str], float]) -> tuple[Tick, ...]:
    """As many ticks as fit an axis of length `room`, if a label takes up `needs(label)`."""
    for most in range(min(int(room / needs("00")) + 1, 9), 2, -1):
        found = ticks(scale, most)
        labelled = [tick for tick in found if tick.label]
        gap = min(b.fraction - a.fraction for a, b in pairwise(labelled)) * room
        if gap >= needs(max((tick.label for tick in labelled), key=len)):
            return found
    return ticks(scale, 2)


def split_exponent(label: str) -> tuple[str, str]:
    """The label without its exponent, and that in ordinary digits: raised ones are too small."""
    base = label.rstrip(_RAISED)
    return base, label[len(base) :].translate(_LOWERED)


def _even_values(scale: Scale, most: int) -> list[Decimal]:
    low, high = Decimal(scale.low), Decimal(scale.high)
    slack = (high - low) * Decimal(_END_SLACK)
    first_exponent = (high - low).adjusted()
    chosen: list[Decimal] = []
    for exponent in range(first_exponent, first_exponent - 3, -1):
        for digit in (5, 2, 1):
            step = Decimal(digit).scaleb(exponent)
            steps = range(math.ceil((low - slack) / step), math.floor((high + slack) / step) + 1)
            if len(steps) > most and len(chosen) >= 2:
                return chosen
            chosen = [count * step for count in steps]
    return chosen


def _log_values(scale: Scale, most: int) -> list[Decimal]:
    if scale.length < 1:
        return _even_values(scale, most)
    detailed = _in_each_decade(scale, (1, 2, 5)) if scale.length < 3 else []
    decades = [decade for decade in _decades(scale) if _shows(scale, float(f"1e{decade}"))]
    if detailed and (len(detailed) <= most or len(decades) < 2):
        return detailed
    chosen = decades
    for stride in _DECADE_STRIDES:
        sparser = [decade for decade in decades if decade % stride == 0]
        if len(chosen) > most and len(sparser) >= 2:
            chosen = sparser
    return [Decimal(1).scaleb(decade) for decade in chosen]


def _minor_ticks(scale: Scale) -> list[Tick]:
    if not (scale.log and 1 <= scale.length <= _MINOR_DECADES):
        return []
    values = _in_each_decade(scale, tuple(range(1, 10)))
    return [Tick(scale.fraction(float(value)), "") for value in values]


def _decades(scale: Scale) -> range:
    return range(math.floor(math.log10(scale.low)), math.ceil(math.log10(scale.high)) + 1)


def _in_each_decade(scale: Scale, digits: tuple[int, ...]) -> list[Decimal]:
    values = (Decimal(digit).scaleb(decade) for decade in _decades(scale) for digit in digits)
    return [value for value in values if _shows(scale, float(value))]


def _shows(scale: Scale, value: float) -> bool:
    return -_END_SLACK <= scale.fraction(value) <= 1 + _END_SLACK


def _label(value: Decimal, plain: bool, log: bool) -> str:
    if not value:
        return "0"
    if plain:
        return f"{value:f}".replace("-", "−")
    mantissa = f"{value.scaleb(-value.adjusted()).normalize():f}".replace("-", "−")
    power = "10" + str(value.adjusted()).translate(_SUPERSCRIPTS)
    return power if log and mantissa == "1" else f"{mantissa}×{power}"
