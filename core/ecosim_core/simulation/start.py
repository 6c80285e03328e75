"""From a study to the record that the kernels work on."""

import math
from dataclasses import dataclass

import numpy as np
import sympy

from ecosim_core.arrays import Flags, Floats
from ecosim_core.model.factors import per_capita
from ecosim_core.model.study import Study
from ecosim_core.model.system import TIME, SwitchKind, System, symbols_in
from ecosim_core.native.functions import NativeFunction, compile_function, per_system
from ecosim_core.simulation.history import History, compile_history
from ecosim_core.simulation.kernel import run as layout
from ecosim_core.simulation.kernel.run import LARGEST, SMALLEST, Run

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


@dataclass(frozen=True, eq=False)
class Compiled:
    """A system's machine code. It must outlive the runs that hold its addresses."""

    logarithmic: Flags  # the states that are integrated as logarithms
    rates: NativeFunction
    rounding: NativeFunction
    levels: NativeFunction | None
    history: History | None  # None when it is the initial value
    forced: bool


@per_system
def compile_system(system: System) -> Compiled:
    quotients = [per_capita(r, x) for r, x in zip(system.rates, system.states, strict=True)]
    rates = [r if q is None else q for r, q in zip(system.rates, quotients, strict=True)]
    levels: list[sympy.Expr] = [switch.level for switch in system.switches]
    return Compiled(
        logarithmic=np.array([quotient is not None for quotient in quotients]),
        rates=compile_function(system.arguments, rates),
        rounding=compile_function(system.arguments, rates, bounds=True),
        levels=compile_function(system.arguments, levels, bounds=True) if levels else None,
        history=compile_history(system),
        forced=TIME in symbols_in(rates),
    )


def start_run(study: Study, code: Compiled, t_end: float, rtol: float, backward: bool) -> Run:
    run = Run()
    run.n = n = len(study.states)
    run.rates, run.rounding = code.rates.address, code.rounding.address
    run.arguments = np.zeros(code.rates.inputs)
    run.arguments[len(run.arguments) - len(study.parameters) :] = study.parameter_vector
    run.direction, run.t_end, run.rtol = -1.0 if backward else 1.0, t_end, rtol
    run.longest_step = t_end / _FORCED_STEPS if code.forced else t_end
    run.h = run.scan = max(_FIRST_STEP * t_end, SMALLEST)
    run.stale = 1
    run.f, run.y_new, run.f_new, run.noise, run.stage, run.slope, run.weight = np.zeros((7, n))
    run.work = np.zeros(9 * n)
    run.stride = layout.HEADER + layout.TERMS * n
    run.capacity = _FIRST_CAPACITY // run.stride
    run.segments = np.empty((run.capacity, run.stride))
    _set_states(run, study, code.logarithmic)
    _set_delays(run, study, code.history)
    _set_switches(run, study.model.system, code.levels)
    return run


def _set_states(run: Run, study: Study, logarithmic: Flags) -> None:
    initial = study.initial_vector
    size = np.abs(initial)
    absent = logarithmic & (size == 0)
    run.sign = np.where(initial < 0, -1.0, 1.0) * logarithmic
    logarithms = np.log(size, out=np.full(run.n, GONE), where=size > 0)
    run.y = np.where(logarithmic, logarithms, initial)
    run.ignored = np.where(absent, math.inf, 0.0)
    run.floor = np.full(run.n, SMALLEST)
    run.rising_floor = max(_RISING_FLOOR * size.min(where=size > 0, initial=1.0), 2 * SMALLEST)
    plain_lower = SMALLEST if study.model.nonnegative else -LARGEST
    run.lower = np.where(absent, -math.inf, np.where(logarithmic, math.log(SMALLEST), plain_lower))
    run.upper = np.where(logarithmic, math.log(LARGEST), LARGEST)


def _set_delays(run: Run, study: Study, history: History | None) -> None:
    lagged = study.model.system.lagged
    run.lag_count = len(lagged)
    run.lag_state = np.array([lag.state for lag in lagged])
    run.lag_delay = np.array([study.delays[lag.delay] for lag in lagged])
    run.lag_cursor = np.zeros(len(lagged), dtype=np.int64)
    run.delays = np.array(sorted({delay for delay in run.lag_delay if delay > 0}))
    run.delay_count = len(run.delays)
    run.history_out = study.initial_vector
    if not run.delay_count:
        return
    jumps: Floats = np.empty(0)
    if history is not None:
        run.history = history.states.address
        run.history_in = history.arguments(study, np.zeros(1))[0]
        jumps = history.jumps(study, run.delays[-1])
    echoes = np.add.outer(jumps, run.delays).ravel()
    echoes = np.sort(echoes[(echoes > 0) & (echoes < run.t_end)])[: _BREAKPOINTS // 2]
    run.break_capacity, run.break_count = _BREAKPOINTS, 1 + len(echoes)
    run.break_times = np.zeros(_BREAKPOINTS)
    run.break_orders = np.zeros(_BREAKPOINTS, dtype=np.int64)
    run.break_times[1 : run.break_count] = echoes
    run.break_orders[1 : run.break_count] = 1
    run.highest_order = max(
        order
        for order in range(1, _METHOD_ORDER + 1)
        if order == 1 or math.comb(run.delay_count + order, order) <= _BREAKPOINTS
    )


def _set_switches(run: Run, system: System, levels: NativeFunction | None) -> None:
    run.switch_count = count = len(system.switches)
    run.levels = levels.address if levels else 0
    run.kinds = np.array([_KINDS[switch.kind] for switch in system.switches])
    run.first_mode = 1 + run.n + run.lag_count
    run.modes = np.zeros(count)
    run.level_start, run.level_early, run.level_late, run.level_end = np.zeros((4, 2 * count))
