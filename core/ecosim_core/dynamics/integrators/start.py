"""From a study to the record that the kernels work on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ecosim_core.arrays import Integers
from ecosim_core.dynamics.integrators.history import History, compile_history
from ecosim_core.dynamics.integrators.kernel import run as layout
from ecosim_core.dynamics.integrators.kernel.run import LARGEST, SMALLEST, Run
from ecosim_core.dynamics.integrators.kernel.tableau import STAGES
from ecosim_core.dynamics.integrators.stages import Stages
from ecosim_core.dynamics.integrators.written_step import step_inputs, step_outputs, waits
from ecosim_core.model.factors import each_linear_in_one, per_capita
from ecosim_core.model.model import Model
from ecosim_core.model.study import Study
from ecosim_core.model.system import TIME, SwitchKind, System, per_system, symbols_in
from ecosim_core.native.checkpoint import Checkpoint
from ecosim_core.native.functions import NativeFunction, compile_function

GONE = -1e4  # the logarithm that stands for an absent population; its exponential is exactly 0

_KINDS = {
    SwitchKind.POSITIVE: layout.POSITIVE,
    SwitchKind.NONNEGATIVE: layout.NONNEGATIVE,
    SwitchKind.FLOOR: layout.FLOOR,
}
_FIRST_STEP = 1e-9  # of the duration; steps grow fivefold, so caution costs only a dozen
_FORCED_STEPS = 2000  # at least, when rates depend on time: a smooth pulse gives no other warning
_RISING_FLOOR = 1e-30  # times the least initial value; tⁿ has no relative accuracy at t = 0
_METHOD_ORDER = 5  # jumps in higher derivatives do no harm
_BREAKPOINTS = 4096
_FIRST_CAPACITY = 2**17  # doubles
_SMALL_MODEL = 200  # instructions in the rates; past this, writing out a whole step gains little
_BY_STATE = (
    *("sign", "floor", "ignored", "lower", "upper", "stage", "middle", "slope", "weight"),
    *("excursions", "history_out", "box_centre", "box_radius"),
)
_BY_LEVEL = ("level_start", "level_early", "level_late", "level_end")


@dataclass(frozen=True, eq=False)
class Compiled:
    """A system's machine code. It must outlive the runs that hold its addresses."""

    logarithmic: Sequence[bool]  # the states that are integrated as logarithms
    rates: NativeFunction
    rounding: NativeFunction
    stages: Stages | None
    levels: NativeFunction | None
    level_inputs: Integers
    linear_levels: bool
    history: History | None  # None when it is the initial value
    forced: bool
    spare: tuple[list[Checkpoint[Run]], ...]  # blank runs to use again, by `nonnegative`


@per_system
def compile_system(system: System) -> Compiled:
    quotients = [per_capita(r, x) for r, x in zip(system.rates, system.states, strict=True)]
    rates = [r if q is None else q for r, q in zip(system.rates, quotients, strict=True)]
    levels: list[sympy.Expr] = [switch.level for switch in system.switches]
    logarithmic = [quotient is not None for quotient in quotients]
    compiled_rates = compile_function(system.arguments, rates, waits=waits(system, logarithmic))
    small = compiled_rates.instructions <= _SMALL_MODEL
    read, varying = symbols_in(levels), system.arguments[1 : 1 + len(rates) + len(system.lagged)]
    return Compiled(
        logarithmic=logarithmic,
        rates=compiled_rates,
        rounding=compile_function(system.arguments, rates, bounds=True, optimise=False),
        stages=Stages(rates, logarithmic) if small else None,
        levels=compile_function(system.arguments, levels, bounds=True) if levels else None,
        level_inputs=np.flatnonzero([symbol in read for symbol in varying]),
        linear_levels=each_linear_in_one(levels, (TIME, *system.states))
        and not any(lag.symbol in read for lag in system.lagged),
        history=compile_history(system),
        forced=TIME in symbols_in(rates),
        spare=([], []),
    )


def blank_run(model: Model, code: Compiled) -> Checkpoint[Run]:
    """All that the values of a study do not change, for states that start above zero."""
    system, run = model.system, Run()
    run.n, run.lag_count = n, lags = len(system.states), len(system.lagged)
    sizes = dict(
        **step_inputs(system),
        **step_outputs(system),
        **dict.fromkeys(_BY_STATE, n),
        **dict.fromkeys(_BY_LEVEL, code.levels.outputs if code.levels else 0),
        slopes=STAGES * n,
        work=9 * n,
        lag_delay=lags,
        delays=lags,
        modes=len(system.switches),
    )
    block, first = np.zeros(sum(sizes.values())), 0  # a written-out step reads them end to end
    for name, size in sizes.items():
        setattr(run, name, block[first : first + size])
        first += size
    run.rates, run.rounding = code.rates.address, code.rounding.address
    run.stale = 1
    run.stride = layout.HEADER + layout.TERMS * n
    run.capacity = _FIRST_CAPACITY // run.stride
    run.segments = np.empty((run.capacity, run.stride))
    run.sign[:], run.floor[:] = code.logarithmic, SMALLEST
    least = SMALLEST if model.nonnegative else -LARGEST
    run.lower[:] = np.where(run.sign, math.log(SMALLEST), least)
    run.upper[:] = np.where(run.sign, math.log(LARGEST), LARGEST)
    run.lag_cursor = np.zeros(lags, dtype=np.int64)
    run.lag_state = np.array([lag.state for lag in system.lagged])
    run.break_capacity = room = _BREAKPOINTS if lags else 0
    run.break_times, run.break_orders = np.empty(room), np.empty(room, dtype=np.int64)
    if code.levels:
        _set_switches(run, system, code.levels, code.level_inputs)
        run.linear_levels = code.linear_levels
    return checkpoint_of(run)


def checkpoint_of(run: Run, *more: object) -> Checkpoint[Run]:
    """Of a run that has not begun. One block holds nearly all the arrays that it will change."""
    return Checkpoint(run, run.y.base, run.lag_cursor, *more)


def start_run(
    run: Run, study: Study, code: Compiled, t_end: float, rtol: float, backward: bool
) -> None:
    """Fill in a blank run. Most are over within a millisecond, so this spares NumPy's calls."""
    arguments: Any = run.arguments.data
    for place, parameter in enumerate(study.parameters, len(arguments) - len(study.parameters)):
        arguments[place] = parameter.value
    run.direction, run.rtol = -1.0 if backward else 1.0, rtol
    set_duration(run, code, t_end)
    _set_states(run, study, code.logarithmic)
    if any(study.delays):
        _set_delays(run, study, code.history)


def set_duration(run: Run, code: Compiled, t_end: float) -> None:
    """For a run that has not begun."""
    run.t_end = t_end
    run.longest_step = t_end / _FORCED_STEPS if code.forced else t_end
    run.h = run.scan = max(_FIRST_STEP * t_end, SMALLEST)


def _set_states(run: Run, study: Study, logarithmic: Sequence[bool]) -> None:
    y, least = run.y, 1.0
    for i, state in enumerate(study.states):
        value = state.value
        least = min(least, abs(value) or 1.0)
        if not logarithmic[i]:
            y[i] = value
        elif value:
            y[i] = math.log(abs(value))
            if value < 0:
                run.sign[i] = -1.0
        else:
            y[i], run.lower[i], run.ignored[i] = GONE, -math.inf, math.inf
    run.rising_floor = max(_RISING_FLOOR * least, 2 * SMALLEST)


def _set_delays(run: Run, study: Study, history: History | None) -> None:
    run.lag_delay[:] = own = [study.delays[lag.delay] for lag in study.model.system.lagged]
    delays = sorted({*own} - {0.0})
    if not delays:
        return
    run.delays[: len(delays)], run.delay_count = delays, len(delays)
    run.history_out[:] = study.initial_vector
    run.break_count = 1
    run.break_times[0] = run.break_orders[0] = 0
    if history is not None:
        run.history = history.states.address
        run.history_in = history.arguments(study, np.zeros(1))[0]
        echoes = np.add.outer(history.jumps(study, delays[-1]), delays).ravel()
        echoes = np.sort(echoes[(echoes > 0) & (echoes < run.t_end)])[: _BREAKPOINTS // 2]
        run.break_count += len(echoes)
        run.break_times[1 : run.break_count] = echoes
        run.break_orders[1 : run.break_count] = 1
    run.highest_order = max(
        order
        for order in range(1, _METHOD_ORDER + 1)
        if order == 1 or math.comb(run.delay_count + order, order) <= _BREAKPOINTS
    )


def _set_switches(run: Run, system: System, levels: NativeFunction, inputs: Integers) -> None:
    run.switch_count = len(system.switches)
    run.levels, run.level_inputs, run.level_input_count = levels.address, inputs, len(inputs)
    run.kinds = np.array([_KINDS[switch.kind] for switch in system.switches])
    run.first_mode = 1 + run.n + run.lag_count
