"""What is fitted, within which bounds, and the coordinates in which it is sought."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.errors import InputError
from ecosim_core.model import names
from ecosim_core.model.model import Quantity
from ecosim_core.model.observations import Observations
from ecosim_core.model.study import Study
from ecosim_core.model.system import symbols_in

Bounds = Mapping[str, tuple[float | None, float | None]]
"""The least and the most of some unknowns. None leaves that end at its default."""

_INITIAL = re.compile(r"(.+?)\s*\(\s*0\s*\)")
_LINEAR_BELOW = 0.01  # of the first guess; logarithms alone could never reach a bound at zero


@dataclass(frozen=True)
class Unknown:
    """A parameter, or the initial value of a state, with its bounds and first guess."""

    quantity: Quantity
    initial: bool
    low: float
    high: float
    guess: float
    scale: float  # the size below which its coordinate is linear, not logarithmic

    @property
    def name(self) -> str:
        """As it is typed: `r`, or `x(0)` for an initial value."""
        return f"{self.quantity.name}(0)" if self.initial else self.quantity.name

    @property
    def symbol(self) -> str:
        """As it is typeset."""
        return f"{self.quantity.symbol}(0)" if self.initial else self.quantity.symbol


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The unknowns of a fit, and the map between their values and the optimiser's points.

    A point, of shape (unknowns,), has the coordinates asinh(value/scale): logarithms, except near
    zero. A step of one is then a large change of any unknown, whatever its units.
    """

    each: tuple[Unknown, ...]

    def __len__(self) -> int:
        return len(self.each)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(unknown.name for unknown in self.each)

    @cached_property
    def _limits(self) -> Floats:
        return np.array([(one.low, one.high, one.scale) for one in self.each]).T

    @cached_property
    def lower(self) -> Floats:
        """The point of the lower bounds."""
        return self.point(self._limits[0])

    @cached_property
    def upper(self) -> Floats:
        """The point of the upper bounds."""
        return self.point(self._limits[1])

    def point(self, values: Floats | Sequence[float]) -> Floats:
        """The point of `values`, clipped to the bounds."""
        low, high, scale = self._limits
        return np.asarray(np.arcsinh(np.clip(values, low, high) / scale))

    def values(self, point: Floats) -> Floats:
        """The inverse of `point`. A point on a bound gives that bound exactly."""
        low, high, scale = self._limits
        with np.errstate(over="ignore"):
            inside = scale * np.sinh(point)
        inside = np.where(point >= self.upper, high, inside)
        return np.asarray(np.where(point <= self.lower, low, inside))

    @property
    def guess(self) -> Floats:
        """The point of the first guesses."""
        return self.point([one.guess for one in self.each])

    @property
    def unchanged(self) -> Floats:
        """The point of the study's own values."""
        return self.point([one.quantity.value for one in self.each])

    def applied(self, study: Study, point: Floats) -> Study:
        """`study` with the values at `point`."""
        changes: tuple[dict[str, float], ...] = ({}, {})
        for unknown, value in zip(self.each, self.values(point).tolist(), strict=True):
            changes[unknown.initial][unknown.quantity.name] = value
        study = study.with_values(changes[0]) if changes[0] else study
        return study.with_initial(changes[1]) if changes[1] else study


def fittable(study: Study) -> tuple[str, ...]:
    """The parameters on which a run depends, then every initial value."""
    system = study.model.system
    levels = [switch.level for switch in (*system.switches, *system.history_switches)]
    past = [formula for formula in system.history if formula is not None]
    used = {one.name for one in symbols_in([*system.rates, *system.delays, *levels, *past])}
    return (*(p for p in study.values if p in used), *(f"{x}(0)" for x in study.state_names))


def default_free(study: Study, data: Observations) -> tuple[str, ...]:
    """The parameters that are in use and not zero, and the initial values of observed states.

    Controls are taken as known. With few data the list is cut, to leave two counts for each.
    """
    controls = {control.name for control in study.economics.controls} if study.economics else ()
    counts = {x: np.isfinite(data.values[x]).sum() for x in study.initial if x in data.values}
    rates = [p for p in fittable(study) if study.values.get(p) and p not in controls]
    initial = [f"{state}(0)" for state, count in counts.items() if count]
    return (*rates, *initial)[: max(int(sum(counts.values())) // 2, 1)]


def default_bounds(study: Study, name: str) -> tuple[float, float]:
    """Zero to infinity, unless the quantity may be negative. A slider's ends are no bounds."""
    quantity, initial = _find(study, name)
    signed = not study.model.nonnegative if initial else min(quantity.low, quantity.value) < 0
    return (-math.inf if signed else 0.0, math.inf)


def choose_unknowns(
    study: Study, data: Observations, free: Sequence[str], bounds: Bounds
) -> Unknowns:
    """The unknowns that `free` names, or an `InputError` for a bad name or bound."""
    found = [_find(study, name) for name in free]
    if not found:
        raise InputError("Choose at least one parameter or initial value to fit.")
    limits = {}
    for name, ends in bounds.items():
        if _find(study, name) not in found:
            raise InputError(f"`{name}` has bounds, but is not among those to be fitted.")
        limits[_find(study, name)] = ends
    each = []
    for place, (name, (quantity, initial)) in enumerate(zip(free, found, strict=True)):
        if (quantity, initial) in found[:place]:
            raise InputError(f"`{name}` is listed twice among those to be fitted.")
        low, high = _bounds(study, name, limits.get((quantity, initial), (None, None)))
        counts = data.values.get(quantity.name) if initial else None
        each.append(_unknown(quantity, initial, low, high, counts))
    return Unknowns(tuple(each))


def _find(study: Study, written: str) -> tuple[Quantity, bool]:
    match = _INITIAL.fullmatch(str(written).strip())
    name = names.canonical(match[1] if match else str(written).strip())
    for quantity in study.states if match else study.parameters:
        if quantity.name == name:
            return quantity, bool(match)
    if name in study.initial:
        raise InputError(f"`{name}` is a state; to fit its initial value, write `{name}(0)`.")
    if name in study.values:
        raise InputError(f"`{name}` is a parameter and has no initial value; write `{name}`.")
    hint = names.suggestion(written, [*study.values, *(f"{x}(0)" for x in study.initial)])
    raise InputError(f"The model has no parameter or initial value `{written}`{hint or '.'}")


def _bounds(study: Study, name: str, ends: object) -> tuple[float, float]:
    if not (
        isinstance(ends, tuple | list)
        and len(ends) == 2
        and all(end is None or isinstance(end, Real) for end in ends)
    ):
        raise InputError(f"The bounds of `{name}` must be a pair of numbers, not {ends!r}.")
    usual = default_bounds(study, name)
    low, high = (float(usual[k] if ends[k] is None else ends[k]) for k in (0, 1))
    if not low < high:
        raise InputError(
            f"The lower bound of `{name}` must be below its upper bound, "
            f"unlike {low:g} and {high:g}."
        )
    quantity, initial = _find(study, name)
    delays = {delay.name for delay in study.model.system.delays if delay.is_Symbol}
    if low < 0 and (study.model.nonnegative if initial else quantity.name in delays):
        if ends[0] is None and high > 0:
            return 0.0, high
        raise InputError(f"`{name}` cannot be negative, so its lower bound cannot be {low:g}.")
    return low, high


def _unknown(
    quantity: Quantity, initial: bool, low: float, high: float, counts: Floats | None
) -> Unknown:
    """The first guess at an observed state is its first count."""
    guess, size = quantity.value, abs(quantity.value)
    if counts is not None and (seen := counts[np.isfinite(counts) & (counts != 0)]).size:
        guess = float(seen[0])
        size = abs(guess) if low >= 0 else float(np.abs(seen).mean())
    if not low <= guess <= high:
        guess = (low + high) / 2 if math.isfinite(high - low) else min(max(guess, low), high)
        size = abs(guess)
    size = size or min(quantity.high - quantity.low, high - low) / 4 or 1.0
    scale = size if low < 0 < high else _LINEAR_BELOW * size
    return Unknown(quantity, initial, low, high, guess, scale)
