"""Noticing where a run crosses a switch on its states at which the rates jump."""

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.segments import Segments
from ecosim_core.model.study import Study
from ecosim_core.model.system import TIME, Switch, System, per_system, symbols_in
from ecosim_core.native.functions import NativeFunction, compile_function

_JUMP = 1e-6  # of the rates nearby; a switch is located far more closely, so a kink stays below


@per_system
def _on_states(system: System) -> list[int]:
    """The places of the switches that a change of state can move."""
    moving = {*system.states, *(lag.symbol for lag in system.lagged)}
    for switch in system.switches:
        if symbols_in([switch.level]) & moving:
            moving.add(switch.mode)
    return [k for k, switch in enumerate(system.switches) if switch.mode in moving]


@per_system
def _functions(system: System) -> tuple[NativeFunction, NativeFunction]:
    """The modes at a point, and the rates under given modes."""
    inputs = (TIME, *system.states, *(lag.symbol for lag in system.lagged), *system.parameters)
    modes = [switch.mode for switch in system.switches]
    return (
        compile_function(inputs, modes, switches=system.switches),
        compile_function((*inputs, *modes), system.rates),
    )


class JumpFinder:
    """Follows a run whose first states are the study's, slice by slice."""

    def __init__(self, study: Study, since: float) -> None:
        self._study, self._system = study, study.model.system
        self._since = max(since, *study.delays, 0.0)
        self._modes = np.empty((0, len(self._system.switches)))  # in the last step seen

    def crossed(self, latest: Segments, past: Segments) -> tuple[Switch, float] | None:
        """The first such switch in the `latest` steps, and when."""
        places, counted = _on_states(self._system), latest.start >= self._since
        if not (places and counted.any()):
            return None
        modes_at, rates_at = _functions(self._system)
        starts = latest.start[counted]
        middles = self._inputs(past, starts + latest.length[counted] / 2)
        after = modes_at(middles)
        before = np.vstack([self._modes if self._modes.size else after[:1], after[:-1]])
        self._modes = after[-1:]
        flips = (before != after)[:, places]
        steps = np.flatnonzero(flips.any(axis=1))
        edges = self._inputs(past, starts[steps])
        old, new = (rates_at(np.hstack([edges, modes[steps]])) for modes in (before, after))
        usual = np.abs(rates_at(np.hstack([middles, after]))).max(axis=0)
        jumps = steps[(np.abs(new - old) > _JUMP * usual).any(axis=1)]
        if not jumps.size:
            return None
        return self._system.switches[places[flips[jumps[0]].argmax()]], float(starts[jumps[0]])

    def _inputs(self, past: Segments, times: Floats) -> Floats:
        study = self._study
        lagged = [
            past.at(times - study.delays[lag.delay])[lag.state] for lag in self._system.lagged
        ]
        parameters = np.repeat(study.parameter_vector[:, None], len(times), axis=1)
        return np.vstack([times, past.at(times)[: len(study.states)], *lagged, parameters]).T
