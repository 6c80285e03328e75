"""The optimal control problem: its horizon, bounds and floors, validated."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ecosim_core.analyses.harvest.economics import economics_of
from ecosim_core.arrays import Floats
from ecosim_core.errors import InputError
from ecosim_core.model import names
from ecosim_core.model.model import Economics
from ecosim_core.model.study import Study, finite_number
from ecosim_core.model.system import Switch

_FURTHEST = 500  # discount rate times horizon; the discount factor must not underflow
_FAINTEST = 1e-6  # a discount factor below which the rent is too small to steer the optimiser


@dataclass(frozen=True, eq=False)
class ControlProblem:
    """Maximise the discounted rent over [0, horizon], within bounds on efforts and states."""

    study: Study
    economics: Economics
    horizon: float
    discount: float
    low: Floats  # the bounds of each control, shape (controls,)
    high: Floats
    floors: dict[str, float]
    target: Floats | None = None  # the state to end at

    @property
    def control_names(self) -> list[str]:
        return [control.name for control in self.economics.controls]

    @property
    def control_places(self) -> list[int]:
        """The indices of the controls among the parameters."""
        parameters = list(self.study.values)
        return [parameters.index(name) for name in self.control_names]

    @property
    def switches(self) -> tuple[Switch, ...]:
        """The switches of the rates and of the rent, each once."""
        return tuple(dict.fromkeys((*self.study.model.system.switches, *self.economics.switches)))

    @property
    def lowest(self) -> Floats:
        """The lower bound of each state, shape (states,): its floor, zero or −∞."""
        least = 0.0 if self.study.model.nonnegative else -math.inf
        return np.array([max(self.floors.get(n, least), least) for n in self.study.state_names])

    @property
    def effective_horizon(self) -> float:
        """The time after which the rent is discounted to too little to steer the optimiser."""
        return -math.log(_FAINTEST) / self.discount if self.discount else math.inf

    @property
    def annuity(self) -> float:
        """The present value of a rent of 1."""
        decay = self.discount * self.horizon
        return -math.expm1(-decay) / self.discount if decay else self.horizon


def pose_problem(study: Study, horizon: float, floors: Mapping[str, float]) -> ControlProblem:
    """The problem for a study. Raises `InputError` for a bad horizon, discount or floor."""
    economics = economics_of(study)
    if finite_number(horizon, "The horizon") <= 0:
        raise InputError(f"The horizon must be a positive number, not {horizon:g}.")
    if not 0 <= study.discount_rate < math.inf:
        raise InputError(f"The discount rate must be zero or more, not {study.discount_rate:g}.")
    if study.discount_rate * horizon > _FURTHEST:
        raise InputError(
            f"The horizon, {horizon:g}, is too long: at this discount rate the most is "
            f"{_FURTHEST / study.discount_rate:.4g}, and the rent counts for nothing long before."
        )
    low, high = np.array([(c.low, c.high) for c in economics.controls], dtype=float).T
    checked = dict(_floor(study, name, value) for name, value in floors.items())
    return ControlProblem(study, economics, float(horizon), study.discount_rate, low, high, checked)


def _floor(study: Study, written: str, value: float) -> tuple[str, float]:
    name = names.canonical(written)
    if name not in study.initial:
        hint = names.suggestion(name, study.state_names) or "."
        raise InputError(f"The model has no state `{name}` to put a floor under{hint}")
    floor = finite_number(value, f"The floor under `{name}`")
    if floor > study.initial[name]:
        raise InputError(
            f"The floor under `{name}`, {floor:g}, is above its initial value, "
            f"{study.initial[name]:g}, so no policy can keep to it."
        )
    return name, floor
