"""A history that is given by formulas, for t < 0."""

from dataclasses import dataclass

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.model.study import Study
from ecosim_core.model.system import TIME, System
from ecosim_core.native.functions import NativeFunction, compile_function

_SAMPLES = 4096  # switches of the history that flip and return between two of these go unseen
_BISECTIONS = 64


@dataclass(frozen=True, eq=False)
class History:
    """The states, and any switches' modes, as functions of (t, initial values, parameters)."""

    states: NativeFunction
    modes: NativeFunction | None

    @staticmethod
    def arguments(study: Study, times: Floats) -> Floats:
        """The inputs of those functions, with one row for each of `times`."""
        return _rows(times, np.concatenate([study.initial_vector, study.parameter_vector]))

    def jumps(self, fixed: Floats, reach: float) -> Floats:
        """The times in (-reach, 0) at which the history changes formula, by bisection.

        `fixed` has the initial values and then the parameters.
        """
        if self.modes is None:
            return np.empty(0)
        times = np.linspace(-reach, 0, _SAMPLES)
        modes = np.nan_to_num(self.modes(_rows(times, fixed)))
        places, switches = np.nonzero(modes[:-1] != modes[1:])
        before, after = times[places], times[places + 1]
        for _ in range(_BISECTIONS):
            middle = (before + after) / 2
            found = np.nan_to_num(self.modes(_rows(middle, fixed)))
            same = found[np.arange(len(middle)), switches] == modes[places, switches]
            before, after = np.where(same, middle, before), np.where(same, after, middle)
        return np.unique(after)


def _rows(times: Floats, fixed: Floats) -> Floats:
    return np.column_stack([times, np.tile(fixed, (len(times), 1))])


def compile_history(system: System) -> History | None:
    """Compile the history, or return None if no delayed state has a formula for it."""
    if all(system.history[lag.state] is None for lag in system.lagged):
        return None
    inputs = (TIME, *system.states, *system.parameters)
    formulas = [x if h is None else h for x, h in zip(system.states, system.history, strict=True)]
    switches = system.history_switches
    modes = [switch.mode for switch in switches]
    return History(
        compile_function(inputs, formulas, switches=switches),
        compile_function(inputs, modes, switches=switches) if modes else None,
    )
