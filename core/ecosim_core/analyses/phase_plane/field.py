"""A model's rates with every delay set to zero, evaluated at many points at once."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecosim_core.arrays import Floats, Integers
from ecosim_core.model.factors import per_capita
from ecosim_core.model.study import Study
from ecosim_core.model.system import TIME, System, per_system, symbols_read
from ecosim_core.native.functions import NativeFunction, compile_function

FROZEN_TIME = 0.0  # when a forced model's rates are taken: runs and clicks start then


def without_delays(study: Study) -> Study:
    """The same study of the ordinary differential equations that zero delays leave."""
    system = study.model.system
    if not system.delays:
        return study
    return replace(study, model=replace(study.model, system=_undelayed(system)))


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
        return state, self.axes, self._inputs[read].tobytes()

    @cached_property
    def _inputs(self) -> Floats:
        return np.concatenate([[FROZEN_TIME], self.held, self.study.parameter_vector])

    def _evaluate(self, state: int, points: Floats) -> Floats:
        function = _rate_and_growth(self.study.model.system, state)
        pairs = points if len(self.axes) == 2 else points.repeat(2, axis=-1)
        return function.over_plane(self._inputs, (1 + self.axes[0], 1 + self.axes[-1]), pairs)


@per_system
def _undelayed(system: System) -> System:
    return replace(
        system,
        rates=tuple(map(system.at_rest, system.rates)),
        switches=tuple(replace(s, level=system.at_rest(s.level)) for s in system.switches),
        delays=(),
        lagged=(),
        history=(None,) * len(system.states),
        history_switches=(),
    )


@per_system
def _rate_and_growth(system: System, state: int) -> NativeFunction:
    rate = system.rates[state]
    growth = per_capita(rate, system.states[state])
    return compile_function(
        (TIME, *system.states, *system.parameters),
        (rate, rate if growth is None else growth),
        switches=system.switches,
    )


@per_system
def _inputs_read(system: System, state: int, axes: tuple[int, ...]) -> Integers:
    """The places of those that matter to a state's rate, other than the axes."""
    read = symbols_read([system.rates[state]], system.switches)
    read -= {system.states[axis] for axis in axes}
    return np.flatnonzero([x in read for x in (TIME, *system.states, *system.parameters)])
