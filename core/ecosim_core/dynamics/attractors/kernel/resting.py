"""Whether a run that has all but stopped is at an equilibrium, or only passing slowly."""

import math

from ecosim_core.dynamics.attractors.kernel.inquiry import (
    DYING,
    LIVING,
    NEEDS_ROOTS,
    NEEDS_SLOPES,
    OPEN,
    REST,
    UNASKED,
    YES,
    Inquiry,
)
from ecosim_core.dynamics.attractors.kernel.matrices import growth_rate, left_by_move, shortest_move
from ecosim_core.dynamics.attractors.kernel.reading import scale_of, start_of
from ecosim_core.dynamics.attractors.kernel.winding import surely_stable
from ecosim_core.native.kernels import call, routine
from ecosim_core.numerics.kernel.vectors import clear

VANISHED = 1e-60  # of its greatest size: a state is gone, though nothing else may confirm it

_STILL = 100  # times rtol; an explicit method jitters about an equilibrium by a few rtol
_HUMMING = 3000  # times rtol; its error can keep a weakly damped spiral going, so roots decide
_NEAR = 10  # times the stillness of the run: how far Newton's method may move it
_NEUTRAL = 1e-9  # of the fastest rate; slower growth is rounding
_ESCAPE = 50  # e-foldings, in which even a rounding error would have led away
_ZERO = 1e-9  # of its scale; what Newton's method leaves of a state that rests at 0


@routine
def rest(q: Inquiry) -> int:
    run, motion = q.run, 0.0
    for i in range(run.n):
        q.state[i] = q.sizes[i] = 0.0
        if q.fate[i] == LIVING:
            scale = scale_of(q, i, q.late_low[i], q.late_high[i])
            motion = max(motion, (q.late_high[i] - q.late_low[i]) / scale)
            q.state[i], q.sizes[i] = q.last[i], abs(q.last[i]) if run.sign[i] else scale
    if motion > _HUMMING * run.rtol or run.t - start_of(q, q.late) < 2 * q.delay:
        return OPEN
    if not q.prepared:
        return NEEDS_SLOPES
    _load_state(q)
    if _recovers(q):
        return OPEN
    if q.autonomous and _linearise(q) and not _polish(q, max(motion, _STILL * run.rtol)):
        return OPEN
    if motion > _STILL * run.rtol and q.attracts != YES:
        if not q.autonomous or q.attracts != UNASKED:
            return OPEN
        _load_state(q)
        if run.switch_count or not surely_stable(q):
            return NEEDS_ROOTS
    for i in range(run.n):
        q.low[i] = q.high[i] = q.peaks[i] = q.state[i]
        q.peak_counts[i] = 1
    return REST


@routine
def _load_state(q: Inquiry) -> None:
    """The arguments where `state` has always been."""
    run, first_mode = q.run, 1 + q.run.n + q.run.lag_count
    q.arguments[0] = 0.0
    for i in range(run.n):
        q.arguments[1 + i] = q.state[i]
    for lag in range(run.lag_count):
        q.arguments[1 + run.n + lag] = q.state[run.lag_state[lag]]
    for k in range(first_mode, q.argument_count):
        q.arguments[k] = run.arguments[k]
    if q.modes:
        call(q.modes, q.arguments, q.outputs)
        for k in range(run.switch_count):
            q.arguments[first_mode + k] = q.outputs[k]
    q.arguments[0] = run.t


@routine
def _recovers(q: Inquiry) -> bool:
    """Whether some dying state would not stay at 0."""
    call(q.run.rates, q.arguments, q.outputs)  # per head, for a logarithmic state
    for i in range(q.run.n):
        if q.fate[i] == DYING:
            rate = q.outputs[i] if q.run.sign[i] else abs(q.outputs[i])
            if rate > 0 or (math.isnan(rate) and abs(q.last[i]) > VANISHED * q.greatest[i]):
                return True
    return False


@routine
def _linearise(q: Inquiry) -> bool:
    """In relative terms, for the states that have a size. Says whether all is finite."""
    m, finite = 0, True
    call(q.rates, q.arguments, q.outputs)
    for i in range(q.run.n):
        q.slot[i] = -1
        if q.sizes[i] > 0:
            q.slot[i], q.residual[m] = m, q.outputs[i] / q.sizes[i]
            finite &= math.isfinite(q.residual[m])
            m += 1
    q.free = m
    clear(q.matrix, 0, m * m)
    call(q.slopes, q.arguments, q.outputs)
    for k in range(q.slope_count):
        i, j = q.slope_rows[k], q.slope_columns[k]
        if q.slot[i] >= 0 and q.slot[j] >= 0:
            place = q.slot[i] * m + q.slot[j]
            q.matrix[place] += q.outputs[k] * q.sizes[j] / q.sizes[i]
            finite &= math.isfinite(q.matrix[place])
    return finite


@routine
def _polish(q: Inquiry, stillness: float) -> bool:
    """Move `state` to the equilibrium beside it, if the run will stay there."""
    m, fastest = q.free, 0.0
    for i in range(m):
        weight = abs(q.residual[i])
        for j in range(m):
            weight = max(weight, abs(q.matrix[i * m + j]))
        q.weights[i] = weight if weight > 0 else 1.0
        fastest = max(fastest, q.weights[i])
    shortest_move(q)
    for i in range(m):
        if max(abs(q.move[i]), abs(left_by_move(q, i) / q.weights[i])) > _NEAR * stillness:
            return False
    growth = growth_rate(q, _NEUTRAL * fastest)
    if growth > _NEUTRAL * fastest and growth * q.run.t < _ESCAPE:
        return False
    for i in range(q.run.n):
        if q.slot[i] >= 0:
            polished = q.state[i] + q.move[q.slot[i]] * q.sizes[i]
            q.state[i] = 0.0 if abs(polished) < _ZERO * q.sizes[i] else polished
    return True
