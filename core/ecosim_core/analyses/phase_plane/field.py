"""A model's rates with every delay set to zero, evaluated at many points at once."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.transforms import undelayed, with_rates
from ecosim_core.dynamics.vector_field import VectorField
from ecosim_core.model.factors import per_capita
from ecosim_core.model.study import Study
from ecosim_core.model.system import System, per_system, symbols_read

FROZEN_TIME = 0.0  # when `VectorField` takes a forced model's rates; runs and clicks start then


def without_delays(study: Study) -> Study:
    """The same study of the ordinary differential equations that zero delays leave."""
    system = study.model.system
    if not system.delays:
        return study
    return replace(study, model=replace(study.model, system=undelayed(system)))


@dataclass(frozen=True, eq=False)
class Field:
    """The rates along a line or over a plane. The other states keep their values in `held`."""

    study: Study  # without delays
    axes: tuple[int, ...]
    held: Floats  # a value for every state

    def rate(self, state: int, points: Floats) -> Floats:
        """The rate of `state` at `points`, whose last dimension runs over the axes."""
        return self._evaluate(state, points)[..., 0]

    def growth(self, state: int, points: Floats) -> Floats:
        """The rate per capita, or the rate itself if it does not have the state as a factor."""
        return self._evaluate(state, points)[..., 1]

    def fingerprint(self, state: int) -> Hashable:
        """Equal for two fields of one system in which this state has the same rate."""
        read = _inputs_read(self.study.model.system, state, self.axes)
        return state, self.axes, np.append(self.held, self._values)[read].tobytes()

    @cached_property
    def _values(self) -> Floats:
        return self.study.parameter_vector

    def _evaluate(self, state: int, points: Floats) -> Floats:
        field = VectorField(_rate_and_growth(self.study.model.system, state))
        pairs = points if len(self.axes) == 2 else points.repeat(2, axis=-1)
        return field.rates_over_plane(self.held, self._values, (self.axes[0], self.axes[-1]), pairs)


@per_system
def _rate_and_growth(system: System, state: int) -> System:
    rate = system.rates[state]
    growth = per_capita(rate, system.states[state])
    return with_rates(system, (rate, rate if growth is None else growth))


@per_system
def _inputs_read(system: System, state: int, axes: tuple[int, ...]) -> Integers:
    """Among the states and parameters, those that matter to a state's rate, but not the axes."""
    read = symbols_read([system.rates[state]], system.switches)
    read -= {system.states[axis] for axis in axes}
    return np.flatnonzero([x in read for x in (*system.states, *system.parameters)])
