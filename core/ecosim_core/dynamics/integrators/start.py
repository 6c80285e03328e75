"""From a study to the records that the integrators work on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecosim_core.dynamics.integrators.history import History, compile_history
from ecosim_core.dynamics.integrators.kernel import run as records
from ecosim_core.dynamics.integrators.kernel.dense_output import (
    LARGEST,
    SMALLEST,
    TERMS,
    DenseOutput,
)
from ecosim_core.dynamics.integrators.kernel.explicit import STAGES
from ecosim_core.dynamics.integrators.kernel.run import Run
from ecosim_core.dynamics.transforms import has_own_factor, per_capita_rates, switch_levels
from ecosim_core.model.factors import each_linear_in_one
from ecosim_core.model.system import TIME, SwitchKind, System, per_system, symbols_in
from ecosim_core.native.functions import NativeFunction, compile_function

GONE = -1e4  # the logarithm that stands for an absent population; its exponential is exactly 0

_KINDS = {
    SwitchKind.POSITIVE: records.POSITIVE,
    SwitchKind.NONNEGATIVE: records.NONNEGATIVE,
    SwitchKind.FLOOR: records.FLOOR,
}
_FIRST_STEP = 1e-9  # of the duration; steps grow fivefold, so caution costs only a dozen
_RISING_FLOOR = 1e-30  # times the least initial value; tⁿ has no relative accuracy at t = 0
_METHOD_ORDER = 5  # jumps in higher derivatives do no harm
_BREAKPOINTS = 4096
_FIRST_DENSE_OUTPUT = 2**17  # doubles
_LOG_LIMITS = math.log(SMALLEST), math.log(LARGEST)


@dataclass(frozen=True, eq=False)
class CompiledSystem:
    """A system's machine code. It must outlive the runs that hold its addresses."""

    logarithmic: Sequence[bool]  # the states that are integrated as logarithms
    rates: NativeFunction
    bounded_rates: NativeFunction
    levels: NativeFunction | None  # of the switches, with their rounding errors
    history: History | None  # None when it is the initial value
    smooth_in_time: bool  # whether the rates read time other than through a switch
    spare_runs: list[Run]  # to use again, since a short run takes less time than laying one out


@per_system
def compile_system(system: System) -> CompiledSystem:
    """Compile dy/dt. A state that is a factor of its own rate is integrated as its logarithm."""
    rates, levels = per_capita_rates(system).rates, switch_levels(system).rates
    populations = [*system.states, *(lag.symbol for lag in system.lagged)]
    return CompiledSystem(
        logarithmic=has_own_factor(system).tolist(),
        rates=compile_function(system.arguments, rates, paired=populations),
        bounded_rates=compile_function(system.arguments, rates, bounds=True, optimise=False),
        levels=compile_function(system.arguments, levels, bounds=True) if levels else None,
        history=compile_history(system),
        smooth_in_time=TIME in symbols_in(rates),
        spare_runs=[],
    )


# Laying out a run: all that does not depend on a study's values


def allocate_run(system: System, code: CompiledSystem) -> Run:
    """The records for a run of `system`. The `start_` functions ready them, as often as wanted."""
    n, lags, levels = len(system.states), len(system.lagged), (2, len(system.switches))
    stages, room = (STAGES, n), _BREAKPOINTS if lags else 0
    run = Run(
        arguments=allocate_arguments(system),
        rhs=records.RightHandSide().allocate(bounded=(2, n), ignored=n),
        step=records.StepState().allocate(y=n, f=n, y_new=n, f_new=n, excursions=n),
        control=records.StepControl(),
        tolerances=records.StepTolerances().allocate(floor=n, noise=n),
        limits=records.StateLimits().allocate(lower=n, upper=n),
        dense=DenseOutput().allocate(sign=n),
        past=records.Past().allocate(delays=lags, cursors=lags, history_states=n),
        breakpoints=records.Breakpoints().allocate(times=room, orders=room),
        switches=_allocate_switches(system, code),
        flips=records.FlipSearch().allocate(start=levels, early=levels, late=levels),
        recording=records.Recording(),
        explicit=records.ExplicitWork().allocate(points=stages, stages=stages, previous=n),
        radau=records.RadauWork().allocate(scale=n, z=(3, n), residual=(3, n), point=n),
    )
    run.rhs.rates, run.rhs.bounded_rates = code.rates.address, code.bounded_rates.address
    resize_dense_output(run.dense, _first_capacity(n))
    run.past.states = np.array([lag.state for lag in system.lagged])
    if code.history:
        run.past.history = code.history.states.address
        run.past.allocate(history_inputs=code.history.states.inputs)
    run.radau.allocate(real_matrix=(n, n), real_pivots=n, real_side=n, derivative=n)
    run.radau.allocate(complex_matrix=(n, n), complex_pivots=n, complex_side=n)
    return run


def allocate_arguments(system: System) -> records.Arguments:
    """Room for the inputs of the system's compiled functions."""
    values = np.zeros(len(system.arguments))
    ends = np.cumsum([1, len(system.states), len(system.lagged), len(system.switches)])
    time, states, lagged, modes, parameters = np.split(values, ends)
    return records.Arguments(
        values=values, time=time, states=states, lagged=lagged, modes=modes, parameters=parameters
    )


def _allocate_switches(system: System, code: CompiledSystem) -> records.Switches:
    levels = switch_levels(system).rates
    read = symbols_in(levels)
    lags_read = [k for k, lag in enumerate(system.lagged) if lag.symbol in read]
    return records.Switches(
        kinds=[_KINDS[switch.kind] for switch in system.switches],
        modes=np.zeros(len(levels)),
        level_function=code.levels.address if code.levels else 0,
        levels=np.zeros((2, len(levels))),
        states_read=[i for i, state in enumerate(system.states) if state in read],
        lags_read=lags_read,
        linear=not lags_read and each_linear_in_one(levels, (TIME, *system.states)),
    )


def resize_dense_output(dense: DenseOutput, capacity: int, first: int = 0) -> None:
    """Make room for `capacity` segments, and move those from `first` on to the front."""
    kept = slice(first, dense.count)
    old = (dense.start[kept], dense.length[kept], dense.coefficients[kept]) if dense.count else None
    if old is None or capacity != len(dense.start):
        dense.start, dense.length = np.empty(capacity), np.empty(capacity)
        dense.coefficients = np.empty((capacity, len(dense.sign), TERMS))
    dense.count = count = dense.count - first
    if old is not None:
        dense.start[:count], dense.length[:count], dense.coefficients[:count] = old


def _first_capacity(n: int) -> int:
    return _FIRST_DENSE_OUTPUT // (2 + TERMS * n)


def clear_output(run: Run) -> None:
    """Forget the steps and the recording, and give back the memory that a long run took."""
    run.dense.count, capacity = 0, _first_capacity(len(run.dense.sign))
    if len(run.dense.start) != capacity:
        resize_dense_output(run.dense, capacity)
    if run.recording.wanted or run.recording.every:
        run.recording = records.Recording()


# Starting a run


def start_steps(run: Run, t_end: float, longest_step: float) -> None:
    """Put the run at t = 0, with no step taken."""
    control, switches = run.control, run.switches
    run.step.t, run.step.stale = 0.0, True
    control.t_end, control.longest_step = t_end, longest_step
    control.h = run.flips.piece = max(_FIRST_STEP * t_end, SMALLEST)
    control.steps = control.rejected = 0
    switches.burst_start, switches.burst_count = 0.0, 0
    clear_output(run)


def start_states(
    run: Run, logarithmic: Sequence[bool], initial: Sequence[float], nonnegative: bool
) -> None:
    """Set the coordinates from the `initial` states, with their limits and floors."""
    y, sign, ignored = run.step.y, run.dense.sign, run.rhs.ignored
    lower, upper, least = run.limits.lower, run.limits.upper, 1.0
    ignored.fill(0.0)
    for i, value in enumerate(initial):
        least = min(least, abs(value) or 1.0)
        if not logarithmic[i]:
            y[i], lower[i], upper[i] = value, SMALLEST if nonnegative else -LARGEST, LARGEST
        elif value:
            y[i], sign[i] = math.log(abs(value)), math.copysign(1.0, value)
            lower[i], upper[i] = _LOG_LIMITS
        else:
            y[i], sign[i], ignored[i] = GONE, 1.0, math.inf
            lower[i], upper[i] = -math.inf, _LOG_LIMITS[1]
    run.tolerances.floor.fill(SMALLEST)
    run.tolerances.rising_floor = max(_RISING_FLOOR * least, 2 * SMALLEST)


def start_past(
    run: Run, history: History | None, initial: Sequence[float], lag_delays: Sequence[float]
) -> None:
    """Set the delay of each lag, the history, and the breakpoints that it leads to.

    The parameters and the duration must have been set.
    """
    past, heap, distinct = run.past, run.breakpoints, sorted({*lag_delays} - {0.0})
    past.delays[:], heap.delays, heap.count = lag_delays, np.array(distinct), 0
    past.shortest, past.longest = (distinct[0], distinct[-1]) if distinct else (0.0, 0.0)
    if not distinct:
        return
    past.cursors.fill(0)
    past.history_states[:] = initial
    heap.count, heap.times[0], heap.orders[0] = 1, 0.0, 0
    heap.highest_order = _METHOD_ORDER
    while heap.highest_order > 1 and _echoes(len(distinct), heap.highest_order) > _BREAKPOINTS:
        heap.highest_order -= 1
    if history is not None:
        past.history_inputs[1:] = [*initial, *run.arguments.parameters]
    if history is not None and history.modes is not None:
        echoes = np.add.outer(history.jumps(past.history_inputs[1:], past.longest), distinct)
        echoes = np.sort(echoes[(echoes > 0) & (echoes < run.control.t_end)])[: _BREAKPOINTS // 2]
        heap.count += len(echoes)
        heap.times[1 : heap.count], heap.orders[1 : heap.count] = echoes, 1


def _echoes(delays: int, order: int) -> int:
    """How many sums there are of up to `order` of so many delays."""
    return math.comb(delays + order, order)
