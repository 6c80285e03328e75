"""The stretch over which a parameter is varied."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ecosim_core.errors import InputError
from ecosim_core.model import names
from ecosim_core.model.study import Study, finite_number

Vary = Mapping[str, Sequence[float]]
"""As a caller writes it: {"tau": (0, 1)}, or {"tau": (0, 1, 200)} where a grid is wanted."""

_NARROWEST = 1e-9  # of its ends; a range any narrower is mostly rounding


@dataclass(frozen=True)
class Range:
    name: str
    index: int  # among the study's parameters
    low: float
    high: float
    count: int | None = None  # grid points, ends included, if the caller asked for a number

    @property
    def width(self) -> float:
        return self.high - self.low


def ranges_of(study: Study, vary: Vary) -> tuple[Range, ...]:
    """`vary`, checked. Whether the model is defined all through a range is not."""
    ranges = tuple(_range(study, name, numbers) for name, numbers in vary.items())
    if len({span.name for span in ranges}) < len(ranges):
        raise InputError("The same parameter cannot be varied twice.")
    return ranges


def _range(study: Study, written: str, numbers: Sequence[float]) -> Range:
    name = names.canonical(written)
    study.with_values({name: study.values.get(name, 0.0)})  # refuses a name that is no parameter
    if not hasattr(numbers, "__len__") or len(numbers) not in (2, 3):
        raise InputError(f"The range of `{name}` must be two numbers, lower then higher.")
    low, high, *count = (finite_number(number, f"The range of `{name}`") for number in numbers)
    if not low < high:
        raise InputError(f"The range of `{name}` must run upwards, unlike {low:g} to {high:g}.")
    finite_number(high - low, f"The width of the range of `{name}`")
    if high - low < _NARROWEST * max(abs(low), abs(high)):
        raise InputError(f"The range of `{name}` is too narrow: its ends agree to nine figures.")
    if count and not (count[0] >= 2 and count[0].is_integer()):
        raise InputError(f"The number of values of `{name}` must be a whole number, at least 2.")
    return Range(name, list(study.values).index(name), low, high, *map(int, count))
