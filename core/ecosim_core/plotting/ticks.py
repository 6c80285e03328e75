"""Round values along an axis, with labels that need no offset or multiplier to be read."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise

from ecosim_core.plotting.scales import Scale

_RAISED = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_SUPERSCRIPTS = str.maketrans("-0123456789", _RAISED)
_LOWERED = str.maketrans(_RAISED, "−0123456789")
_PLAIN_EXPONENTS = range(-3, 6)  # from 0.001 to 999999, digits are shorter than powers of ten
_DECADE_STRIDES = (1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 300)
_END_SLACK = 1e-9  # of the axis: a tick that rounding put just beyond an end is still shown
_MINOR_DECADES = 7  # over more decades than this, the ticks at 2 to 9 run together


@dataclass(frozen=True)
class Tick:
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


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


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
    power = power_of_ten(value.adjusted())
    return power if log and mantissa == "1" else f"{mantissa}×{power}"
