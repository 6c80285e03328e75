"""Event location: ending a step where a switch flips.

The step was taken with the modes held fixed, so its polynomial is accurate up to the first flip.
The levels are scanned in pieces short enough to be nearly straight, since one may cross and return
within a step: a rate that is constant between pulses allows steps of any length. Levels that are
known to be monotonic over a step are read only at its end.
"""

from ecosim_core.arrays import Integers
from ecosim_core.dynamics.integrators.kernel.dense_output import (
    TERMS,
    DenseOutput,
    interpolate,
    state_of,
)
from ecosim_core.dynamics.integrators.kernel.rates import delayed, flipped_switch
from ecosim_core.dynamics.integrators.kernel.run import (
    EPSILON,
    FLOOR,
    FlipSearch,
    Run,
    StepState,
    Switches,
)
from ecosim_core.native.kernels import Kernel
from ecosim_core.native.records import Matrix, routine
from ecosim_core.numerics.kernel.linear_algebra import copy

_EARLY, _LATE = 0.2764, 0.7071  # where a piece is probed; uneven, so that no period fits them
_FINEST_SCAN = 1e-13  # of the time; a level that touches zero looks bent at every scale
_NARROWINGS = 8  # halvings of a piece with a flip, in which a ripple on a trend would show
_ROOM_TO_GROW = 8  # doubling a piece multiplies its bend by about this at most
_SECANTS, _JUST_PAST = 10, 4 * EPSILON


@Kernel
def cut_at_switch(run: Run) -> int:
    """Shorten the attempted step to its first flip, and return 1 if there was one.

    As a kernel of its own it is compiled once for both methods, and no smooth model waits for it.
    """
    step, dense, switches, flips = run.step, run.dense, run.switches, run.flips
    if switches.linear and _are_monotonic(dense.coefficients[dense.count], switches.states_read):
        flips.piece = max(flips.piece, step.t_new - step.t)
        before, after = step.t, step.t_new if _has_flipped(run, step.t_new) else 0.0
    else:
        before, after = _scan(run)
    if after > 0:
        before, after = _locate_flip(run, before, after)
        _cut(dense, step, before, after)
        return 1
    for i in range(len(step.y)):  # go on from the very point that was examined
        step.y_new[i] = interpolate(dense, dense.count, i, step.t_new)
    return 0


@routine
def _has_flipped(run: Run, t: float) -> bool:
    """Evaluate the levels at `t` along the attempted step, loading only what they read."""
    arguments, switches, past, dense = run.arguments, run.switches, run.past, run.dense
    arguments.time[0] = run.rhs.direction * t
    for k in range(len(switches.states_read)):
        i = switches.states_read[k]
        arguments.states[i] = state_of(interpolate(dense, dense.count, i, t), dense.sign[i])
    for k in range(len(switches.lags_read)):
        lag = switches.lags_read[k]
        if past.delays[lag] > 0:
            arguments.lagged[lag] = delayed(past, dense, run.step, lag, t)
        else:
            i = past.states[lag]
            arguments.lagged[lag] = state_of(interpolate(dense, dense.count, i, t), dense.sign[i])
    switches.flipped = flipped_switch(switches, arguments)
    return switches.flipped >= 0


@routine
def _are_monotonic(polynomials: Matrix, states: Integers) -> bool:
    """A state is monotonic if the Bernstein coefficients of its derivative all have one sign."""
    for k in range(len(states)):
        c = polynomials[states[k]]
        b1 = 2 * c[1] + c[2]
        b2 = 2 * (c[1] + c[2]) + c[3]
        b3 = 2 * (c[1] + c[4]) + 3 * (c[2] + c[3])
        b4 = c[1] + 2 * c[2] + 3 * c[3] + 4 * c[4] + 5 * c[5]
        if min(c[1], b1, b2, b3, b4) < 0 < max(c[1], b1, b2, b3, b4):
            return False
    return True


@routine
def _scan(run: Run) -> tuple[float, float]:
    """Times before and after the first flip in the step. The second is 0 if there is none."""
    flips, start, narrowings = run.flips, run.step.t, 0
    _read_levels(run, start, flips.start)
    while start < run.step.t_new:
        end = min(start + flips.piece, run.step.t_new)
        flip = _probe(run, start, end)
        bend = _bend(run.switches, flips)
        divisible = end - start > _FINEST_SCAN * max(end, 1e-9 * run.control.t_end)
        if divisible and (bend > 1 or (flip > 0 and narrowings < _NARROWINGS)):
            flips.piece = (end - start) / 2
            narrowings += flip > 0 and bend <= 1
        elif flip > 0:
            return start, flip
        else:
            if end >= start + flips.piece and (_ROOM_TO_GROW * bend <= 1 or not divisible):
                flips.piece *= 2
            start = end
            copy(run.switches.levels[0], flips.start[0])
    return start, 0.0


@routine
def _read_levels(run: Run, t: float, levels: Matrix) -> bool:
    """As `_has_flipped`, keeping a copy in `levels` (2, switches)."""
    flipped = _has_flipped(run, t)
    copy(run.switches.levels[0], levels[0])
    copy(run.switches.levels[1], levels[1])
    return flipped


@routine
def _probe(run: Run, start: float, end: float) -> float:
    """Find the levels inside a piece and at its end. Returns the first time flipped, or 0."""
    early, late = start + _EARLY * (end - start), start + _LATE * (end - start)
    flipped_early = _read_levels(run, early, run.flips.early)
    flipped_late = _read_levels(run, late, run.flips.late)
    flipped_at_end = _has_flipped(run, end)
    return early if flipped_early else late if flipped_late else end if flipped_at_end else 0.0


@routine
def _bend(switches: Switches, flips: FlipSearch) -> float:
    """How far the levels in a probed piece stray from lines. Below 1, none can hide a flip."""
    worst = 0.0
    for k in range(len(switches.kinds)):
        a, b, c, d = flips.start[0, k], flips.early[0, k], flips.late[0, k], switches.levels[0, k]
        bend = max(abs(b - a - _EARLY * (d - a)), abs(c - a - _LATE * (d - a)))
        low, high = min(min(a, b), min(c, d)), max(max(a, b), max(c, d))
        if switches.kinds[k] == FLOOR:
            clearance = min(low - switches.modes[k], switches.modes[k] + 1 - high)
        else:
            clearance = max(low, -high)
        rounding = flips.early[1, k] + flips.late[1, k]
        harmless = max(max(abs(d - a) / 16, clearance / 4), 32 * rounding)
        if bend > worst * harmless:
            worst = bend / harmless
    return worst


@routine
def _locate_flip(run: Run, before: float, after: float) -> tuple[float, float]:
    """Narrow the times around a flip to rounding, and leave its switch in `flipped`.

    Secants, each aimed just past the flip, are used while they work, and then bisection.
    """
    switches = run.switches
    _read_levels(run, before, run.flips.start)
    _has_flipped(run, after)
    k = max(switches.flipped, 0)
    rising = switches.levels[0, k] > switches.modes[k]
    edge = switches.modes[k] + rising if switches.kinds[k] == FLOOR else 0.0
    old, old_gap, new = before, run.flips.start[0, k] - edge, after
    for _ in range(_SECANTS):
        gap, beyond = (
            switches.levels[0, k] - edge,
            _JUST_PAST * (after if new == before else -after),
        )
        old, old_gap, new = new, gap, new - gap * (new - old) / (gap - old_gap) + beyond
        if not before < new < after:
            break
        before, after = (before, new) if _has_flipped(run, new) else (new, after)
    resolution = EPSILON * after
    while after - before > resolution:
        middle = (before + after) / 2
        before, after = (before, middle) if _has_flipped(run, middle) else (middle, after)
    _has_flipped(run, after)
    return before, after


@routine
def _cut(dense: DenseOutput, step: StepState, before: float, after: float) -> None:
    """End the step at `after`, just past a flip, and rescale its polynomials to match."""
    segment = dense.count
    share = (after - step.t) / dense.length[segment]
    for i in range(len(step.y)):
        earlier = interpolate(dense, segment, i, before)
        later = interpolate(dense, segment, i, after)
        # A flip at a state's zero, as in if(x > 0, catch, 0), is at exactly zero.
        at_zero = dense.sign[i] == 0 and earlier != 0 and (earlier > 0) != (later > 0)
        step.y_new[i] = 0.0 if at_zero else later
        scale = 1.0
        for power in range(1, TERMS):
            scale *= share
            dense.coefficients[segment, i, power] *= scale
    dense.length[segment], step.t_new = after - step.t, after
