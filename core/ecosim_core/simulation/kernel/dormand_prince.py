"""The explicit method, whose coefficients are in `tableau`."""

import math

from ecosim_core.native.kernels import Kernel, call, routine
from ecosim_core.simulation.kernel.rates import delayed, evaluate, recalled, state_of
from ecosim_core.simulation.kernel.run import GOING, Run
from ecosim_core.simulation.kernel.steps import (
    FAILED,
    begin_step,
    finish_step,
    tolerance,
    write_segment,
)
from ecosim_core.simulation.kernel.tableau import (
    ERROR,
    MATRIX,
    NODES,
    QUARTIC,
    STAGES,
    cubic_term,
    quadratic_term,
)

_NOISE_EVERY = 8  # steps; rounding errors change slowly beside the tolerance that they back up
_SLIGHT, _SLIGHT_NOISE_EVERY = 1e-3, 64  # while they are under this share of it
_MOST_PASSES = 12
_SETTLED = 0.03  # of the tolerance; a pass that changes the step by less ends the iteration
_MANY_PASSES = 4


@Kernel
def advance_explicit(run: Run) -> int:
    """Take steps until something needs attention, and say what."""
    status = GOING
    while status == GOING and run.budget > 0 and run.count + 1 < run.capacity:
        begin_step(run, _noise_is_due(run))
        status = finish_step(run, _attempt(run), 1 / 5)
    return status


@routine
def _noise_is_due(run: Run) -> bool:
    if run.rejected or run.steps & (_SLIGHT_NOISE_EVERY - 1) == 0:
        return True
    if run.steps & (_NOISE_EVERY - 1):
        return False
    due = False
    for i in range(run.n):
        size = 1.0 if run.sign[i] else abs(run.y[i])
        due |= run.h * run.noise[i] >= _SLIGHT * run.rtol * size
    return due


@routine
def _attempt(run: Run) -> float:
    """A step longer than a delay reads its own polynomial, and is repeated until that settles."""
    overlaps = run.delay_count > 0 and run.t_new > run.t + run.delays[0]
    for passes in range(_MOST_PASSES):
        for i in range(run.n if overlaps else 0):
            run.weight[i] = run.y_new[i]
        error = _step(run)
        change = 0.0
        if overlaps:
            for i in range(run.n):
                change = max(change, abs(run.y_new[i] - run.weight[i]) / tolerance(run, i))
        if not overlaps or (passes > 0 and change < _SETTLED):
            if error <= 1 and (passes >= _MANY_PASSES or _near_instability(run)):
                run.limited += 1
            return error
    run.limited += 2  # for this attempt, and the shorter one that will follow
    return FAILED


@routine
def _step(run: Run) -> float:
    """The general way is kept for large models, extinct states and rates that are undefined."""
    if not run.stages or _any_extinct(run) or not _stages_at_once(run):
        _stages_in_turn(run)
        _summarise(run)
    return _conclude(run)


@routine
def _any_extinct(run: Run) -> bool:
    extinct = False
    for i in range(run.n):
        extinct |= run.ignored[i] != 0
    return extinct


@routine
def _stages_at_once(run: Run) -> bool:
    """Says whether every slope is finite, as each then adds a finite amount to the error."""
    run.span[0], run.span[1] = run.t, run.t_new - run.t
    for lag in range(run.lag_count):
        run.pasts[lag] = run.lag_delay[lag] == 0
        if run.lag_delay[lag] > 0:
            _read_pasts(run, lag)
    call(run.stages, run.span, run.slopes)
    total = 0.0
    for i in range(run.n):
        total += run.summary[i]
    return math.isfinite(total)


@routine
def _read_pasts(run: Run, lag: int) -> None:
    """Beyond the history's reach all are looked up first, so that their exponentials overlap."""
    t, h, lags, pasts = run.t, run.t_new - run.t, run.lag_count, run.pasts
    if t < run.delays[run.delay_count - 1]:
        for s in range(1, STAGES - 1):
            pasts[lag + s * lags] = delayed(run, lag, t + NODES[s] * h)
        return
    for s in range(1, STAGES - 1):
        pasts[lag + s * lags] = recalled(run, lag, t + NODES[s] * h - run.lag_delay[lag])
    for s in range(1, STAGES - 1):
        pasts[lag + s * lags] = state_of(run, run.lag_state[lag], pasts[lag + s * lags])


@routine
def _stages_in_turn(run: Run) -> None:
    n, h, k = run.n, run.t_new - run.t, run.slopes  # `f_new` follows them, as the last
    for i in range(n):
        k[i] = run.f[i]
    for s in range(1, STAGES):
        point = run.y_new if s == STAGES - 1 else run.stage
        for i in range(n):
            earlier = -0.0
            for j in range(s - 1):
                earlier += MATRIX[s, j] * k[j * n + i]
            # The newest slope comes last, so that the processor waits least for it.
            point[i] = run.y[i] + h * earlier + h * MATRIX[s, s - 1] * k[(s - 1) * n + i]
        evaluate(run, run.t + NODES[s] * h, point, run.f_new)
        for i in range(n):
            k[s * n + i] = run.f_new[i]


@routine
def _summarise(run: Run) -> None:
    n, h, k, summary = run.n, run.t_new - run.t, run.slopes, run.summary
    for i in range(n):
        error = quartic = 0.0
        for s in range(STAGES):
            error += ERROR[s] * k[s * n + i]
            quartic += QUARTIC[s] * k[s * n + i]
        rise, first, last, c4 = run.y_new[i] - run.y[i], h * k[i], h * run.f_new[i], h * quartic
        summary[i], summary[n + i], summary[4 * n + i] = h * error, first, c4
        summary[2 * n + i] = quadratic_term(rise, first, last, c4)
        summary[3 * n + i] = cubic_term(rise, first, last, c4)


@routine
def _conclude(run: Run) -> float:
    """Write the step's polynomial, and return its error as a multiple of the tolerance."""
    n, c, worst = run.n, run.summary, 0.0
    for i in range(n):
        ratio = abs(c[i]) / tolerance(run, i)
        worst = max(worst, ratio) if ratio < FAILED else FAILED
        write_segment(run, i, c[n + i], c[2 * n + i], c[3 * n + i], c[4 * n + i])
    return worst


@routine
def _near_instability(run: Run) -> bool:
    """Whether h|λ| > 1, from the last two stages, which are at the same time."""
    rates = points = 0.0
    for i in range(run.n):
        size = 1.0 if run.sign[i] else abs(run.y_new[i]) + run.floor[i]
        rates = max(rates, abs(run.f_new[i] - run.slopes[(STAGES - 2) * run.n + i]) / size)
        points = max(points, abs(run.y_new[i] - run.stage[i]) / size)
    return (run.t_new - run.t) * rates >= points
