"""The model's rates and the modes of its switches at a point, with delayed states looked up."""

import math

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.kernel.dense_output import DenseOutput, interpolate, state_of
from ecosim_core.dynamics.integrators.kernel.run import (
    FLOOR,
    POSITIVE,
    SAME_TIME,
    Arguments,
    Past,
    RightHandSide,
    Run,
    StepState,
    Switches,
)
from ecosim_core.native.records import call, routine
from ecosim_core.numerics.kernel.linear_algebra import copy


@routine
def evaluate(run: Run, t: float, y: Floats, f: Floats) -> None:
    """Put in `f` (n,) dy/dt at the time `t` within the step, and the coordinates `y` (n,).

    The step's modes are kept, so the rates continue smoothly past a switch where they are defined.
    """
    load_arguments(run, t, y)
    undefined = _rates(run.rhs, run.arguments, f)
    if undefined >= 0 and len(run.switches.kinds):
        settle_modes(run.switches, run.arguments)
        undefined = _rates(run.rhs, run.arguments, f)
        copy(run.switches.modes, run.arguments.modes)
    if run.rhs.undefined < 0:
        run.rhs.undefined = undefined


@routine
def _rates(rhs: RightHandSide, arguments: Arguments, f: Floats) -> int:
    """Put dy/dt in `f`, and return the first state for which it is not finite, or -1."""
    call(rhs.rates, arguments.values, f)
    undefined = -1
    for i in range(len(f)):
        if rhs.ignored[i] and arguments.states[i] == 0 and not abs(f[i]) > rhs.ignored[i]:
            f[i] = 0.0
        f[i] *= rhs.direction
        if undefined < 0 and not math.isfinite(f[i]):
            undefined = i
    return undefined


@routine
def load_arguments(run: Run, t: float, y: Floats) -> None:
    """Set the time, the states and the delayed states among the arguments."""
    arguments, past = run.arguments, run.past
    arguments.time[0] = run.rhs.direction * t
    for i in range(len(y)):
        arguments.states[i] = state_of(y[i], run.dense.sign[i])
    for lag in range(len(past.delays)):
        if past.delays[lag] <= past.instant_below:
            arguments.lagged[lag] = arguments.states[past.states[lag]]
        else:
            arguments.lagged[lag] = delayed(past, run.dense, run.step, lag, t)


@routine
def delayed(past: Past, dense: DenseOutput, step: StepState, lag: int, t: float) -> float:
    """The value of a delayed state for the time `t`, which is within the step being attempted."""
    if step.t < past.longest:
        # The history may jump where this step begins or ends. Read the side that is inside.
        margin = min(2 * SAME_TIME * step.t_new, (step.t_new - step.t) / 2)
        t = min(max(t, step.t + margin), step.t_new - margin)
    i, then = past.states[lag], t - past.delays[lag]
    if then < 0:
        if past.history:
            past.history_inputs[0] = then
            call(past.history, past.history_inputs, past.history_states)
        return float(past.history_states[i])
    segment = past.cursors[lag]
    while then < dense.start[segment] and segment > 0:
        segment -= 1
    while segment < dense.count and then >= dense.start[segment + 1]:
        segment += 1
    past.cursors[lag] = segment
    return state_of(interpolate(dense, segment, i, then), dense.sign[i])


@routine
def _mode(kind: int, level: float) -> float:
    if kind == FLOOR or math.isnan(level):
        return float(np.floor(level))
    return 1.0 if level > 0 or (level == 0 and kind != POSITIVE) else 0.0


@routine
def flipped_switch(switches: Switches, arguments: Arguments) -> int:
    """Evaluate the levels. Returns the first switch whose mode disagrees with its level, or -1."""
    call(switches.level_function, arguments.values, switches.levels)
    for k in range(len(switches.kinds)):
        mode, held = _mode(switches.kinds[k], switches.levels[0, k]), arguments.modes[k]
        if mode != held and not (math.isnan(mode) and math.isnan(held)):
            return k
    return -1


@routine
def settle_modes(switches: Switches, arguments: Arguments) -> None:
    """Give the loaded arguments their true modes. Each pass settles one depth of nesting."""
    for _ in range(len(switches.kinds)):
        if flipped_switch(switches, arguments) < 0:
            break
        for k in range(len(switches.kinds)):
            arguments.modes[k] = _mode(switches.kinds[k], switches.levels[0, k])
