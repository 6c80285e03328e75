"""A model with the values at which it is being analysed, and the ranges over which they vary."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import sympy

from ecosim_core.arrays import Floats
from ecosim_core.errors import InputError
from ecosim_core.model import names
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.features import Feature
from ecosim_core.model.model import Control, Economics, Model, Quantity, ViewSettings
from ecosim_core.model.observations import Observations
from ecosim_core.model.system import features_of


@dataclass(frozen=True)
class Study:
    """What every analysis takes. Immutable and hashable: each `with_` method makes a new one.

    A study that exists is valid; a change that would spoil it raises `InputError`.
    """

    model: Model
    parameters: tuple[Quantity, ...]
    states: tuple[Quantity, ...]
    t_end: float
    view: ViewSettings
    scenario: str | None = None
    economics: Economics | None = None  # the model's, with any edits to bounds and discount
    data: Observations | None = None  # may hold columns for states that the model has lost

    @classmethod
    def of(cls, model: Model) -> Self:
        """The model at its default values."""
        defaults = (model.parameters, model.states, model.t_end, model.view)
        return cls(model, *defaults, economics=model.economics)

    def __post_init__(self) -> None:
        if not 0 < self.t_end < math.inf:
            raise InputError(f"The duration must be a positive number, not {self.t_end:g}.")
        for formula, delay in zip(self.model.system.delays, self.delays, strict=True):
            if not 0 <= delay < math.inf:
                raise InputError(f"The delay `{formula}` is {delay:g}; it must be zero or more.")
        for state in self.states:
            if self.model.nonnegative and state.value < 0:
                raise InputError(
                    f"The initial value of `{state.name}` is {state.value:g}, but a population "
                    "cannot be negative. A model file allows it with `nonnegative = false`."
                )

    def __repr__(self) -> str:
        return f"<Study of {self.model.name}: {self.values}, from {self.initial}>"

    @property
    def values(self) -> dict[str, float]:
        """Each parameter's value, by name."""
        return {parameter.name: parameter.value for parameter in self.parameters}

    @property
    def initial(self) -> dict[str, float]:
        """Each state's initial value, by name."""
        return {state.name: state.value for state in self.states}

    @property
    def state_names(self) -> tuple[str, ...]:
        """The names of the states, in the order of their rates."""
        return tuple(state.name for state in self.states)

    @property
    def parameter_vector(self) -> Floats:
        """The parameters' values in the order of `model.system.parameters`, shape (parameters,)."""
        return np.array([parameter.value for parameter in self.parameters], dtype=float)

    @property
    def initial_vector(self) -> Floats:
        """The initial state, shape (states,)."""
        return np.array([state.value for state in self.states], dtype=float)

    @cached_property
    def delays(self) -> tuple[float, ...]:
        """The value of each of `model.system.delays`."""
        values = self.values
        return tuple(evaluate(delay, values) for delay in self.model.system.delays)

    @cached_property
    def features(self) -> frozenset[Feature]:
        """What kind of model this is at these values."""
        return self.features_varying(())

    def features_varying(self, varied: Collection[str]) -> frozenset[Feature]:
        """What kind of model this is when the parameters named in `varied` may take any value."""
        zeros = {p.name for p in self.parameters if p.value == 0} - set(varied)
        return features_of(self.model.system, frozenset(zeros))

    @property
    def discount_rate(self) -> float:
        """The discount rate at these values. Raises `InputError` without economics."""
        return evaluate(self.required_economics().discount, self.values)

    def required_economics(self) -> Economics:
        """The economics, or an `InputError` that says how to add them."""
        if self.economics is None:
            raise InputError(
                f"`{self.model.name}` has no economics. Add an [economics] table with its `rent`, "
                "`discount` and `controls`, or give it the usual economics for one species."
            )
        return self.economics

    def with_values(self, values: Mapping[str, float] | None = None, /, **named: float) -> Self:
        """Change parameters. The mapping is for names that Python reserves, such as `lambda`."""
        return replace(self, parameters=self._changed("parameter", {**(values or {}), **named}))

    def with_initial(self, values: Mapping[str, float] | None = None, /, **named: float) -> Self:
        """Change initial values."""
        return replace(self, states=self._changed("state", {**(values or {}), **named}))

    def with_duration(self, t_end: float) -> Self:
        """Change how long a simulation runs when it is not told."""
        return replace(self, t_end=finite_number(t_end, "The duration"))

    def with_view(self, view: ViewSettings) -> Self:
        """Change the axes on which the study is shown."""
        return self if view == self.view else replace(self, view=view)

    def with_data(self, data: Observations | None) -> Self:
        """Attach counts to the study, or remove them."""
        return self if data is self.data else replace(self, data=data)

    def with_range(self, name: str, low: float, high: float) -> Self:
        """Change the ends of a parameter's or initial value's slider."""
        name = names.canonical(name)
        names.require_known([name], [*self.values, *self.initial], "parameter or state")
        if not -math.inf < low < high < math.inf:
            raise InputError(f"The range of `{name}` must run from a lower to a higher number.")

        def ranged(quantities: tuple[Quantity, ...]) -> tuple[Quantity, ...]:
            return tuple(
                replace(q, low=low, high=high) if q.name == name else q for q in quantities
            )

        return replace(self, parameters=ranged(self.parameters), states=ranged(self.states))

    def with_control_bounds(self, name: str, low: float, high: float) -> Self:
        """Change the least and the most that a control may be."""
        economics, name = self.required_economics(), names.canonical(name)
        names.require_known([name], [control.name for control in economics.controls], "control")
        low, high = (finite_number(bound, f"A bound of `{name}`") for bound in (low, high))
        if not low < high:
            raise InputError(
                f"The lower bound of `{name}` must be below its upper bound, "
                f"unlike {low:g} and {high:g}."
            )
        bounded = Control(name, low, high)
        controls = tuple(bounded if old.name == name else old for old in economics.controls)
        return replace(self, economics=replace(economics, controls=controls))

    def with_discount(self, rate: float) -> Self:
        """Change the discount rate: its parameter if it is one, otherwise its formula."""
        economics, rate = self.required_economics(), finite_number(rate, "The discount rate")
        if economics.discount.is_Symbol:
            return self.with_values({economics.discount.name: rate})
        return replace(self, economics=replace(economics, discount=sympy.Rational(rate)))

    def with_scenario(self, name: str) -> Self:
        """The model at one of its named scenarios. Only the data carry over."""
        scenarios = {scenario.name: scenario for scenario in self.model.scenarios}
        if name not in scenarios:
            known = f"Its scenarios are {', '.join(scenarios)}." if scenarios else "It has none."
            hint = names.suggestion(name, scenarios) or "."
            raise InputError(f"`{self.model.name}` has no scenario `{name}`{hint} {known}")
        scenario = scenarios[name]
        study = self.of(self.model).with_values(dict(scenario.parameters))
        study = study.with_initial(dict(scenario.initial))
        return replace(
            study, t_end=scenario.t_end, view=scenario.view, scenario=name, data=self.data
        )

    def _changed(self, role: str, changes: Mapping[str, float]) -> tuple[Quantity, ...]:
        quantities = {q.name: q for q in (self.states if role == "state" else self.parameters)}
        for written, number in changes.items():
            name = names.canonical(written)
            if name not in quantities:
                raise InputError(self._not_found(name, role, list(quantities)))
            value = finite_number(number, f"`{name}`")
            old = quantities[name]
            low, high = min(old.low, value), max(old.high, value)
            quantities[name] = replace(old, value=value, low=low, high=high)
        return tuple(quantities.values())

    def _not_found(self, name: str, role: str, known: list[str]) -> str:
        if name in self.initial:
            return f"`{name}` is a state, not a parameter; set its initial value instead."
        if name in self.values:
            return f"`{name}` is a parameter, not a state; it has no initial value."
        return f"The model has no {role} `{name}`{names.suggestion(name, known) or '.'}"


def finite_number(value: float, what: str) -> float:
    """`value` as a float, or an `InputError` that begins with `what`."""
    try:
        if math.isfinite(value):
            return float(value)
    except (TypeError, OverflowError):
        pass
    raise InputError(f"{what} must be a finite number, not {value!r}.")


Vary = Mapping[str, Sequence[float]]
"""As a caller writes it: {"tau": (0, 1)}, or {"tau": (0, 1, 200)} where a grid is wanted."""

_NARROWEST = 1e-9  # of its ends; a range any narrower is mostly rounding


@dataclass(frozen=True)
class Range:
    """The interval over which one parameter is varied."""

    name: str
    index: int  # among the study's parameters
    low: float
    high: float
    count: int | None = None  # grid points, ends included, if the caller asked for a number

    @property
    def width(self) -> float:
        return self.high - self.low


def ranges_of(study: Study, vary: Vary) -> tuple[Range, ...]:
    """The ranges in `vary`, checked. Whether the model is defined all through them is not."""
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
