"""Ending a step where a switch flips.

The step was taken with the modes held fixed, so its polynomial is accurate up to the first flip.
The levels are scanned in pieces short enough to be nearly straight, since one may cross and return
within a step: a rate that is constant between pulses allows steps of any length. Levels that are
known to be monotonic over a step are read only at its end, and not at all far from a flip.
"""

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.kernel.rates import (
    changed_switch,
    interpolate,
    load_for_levels,
    polynomial,
    state_of,
)
from ecosim_core.dynamics.integrators.kernel.run import EPSILON, FLOOR, HEADER, TERMS, Run
from ecosim_core.native.kernels import Kernel, call, routine

_EARLY, _LATE = 0.2764, 0.7071  # where a piece is probed; uneven, so that no period fits them
_FINEST_SCAN = 1e-13  # of the time; a level that touches zero looks bent at every scale
_NARROWINGS = 8  # halvings of a piece with a flip, in which a ripple on a trend would show
_ROOM_TO_GROW = 8  # doubling a piece multiplies its bend by about this at most
_STEPS_AHEAD = 8  # the box that is tried around a step is as large as so many would need
_SECANTS, _JUST_PAST = 10, 4 * EPSILON


@Kernel
def cut_at_switch(run: Run) -> int:
    """Shorten the attempted step to its first flip, and return 1 if there was one.

    As a kernel of its own it is compiled once for both methods, and no smooth model waits for it.
    """
    if run.linear_levels and (_within_box(run) or _find_box(run)):
        run.scan = max(run.scan, run.t_new - run.t)
        return 0
    if _levels_are_monotonic(run):
        run.scan = max(run.scan, run.t_new - run.t)
        before, flip = run.t, run.t_new if _levels(run, run.t_new, run.level_end) else 0.0
    else:
        before, flip = _scan(run)
    if flip > 0:
        _cut(run, before, flip)
        return 1
    for i in range(run.n):  # go on from the very point that was examined
        run.y_new[i] = interpolate(run, run.count, i, run.t_new)
    return 0


@routine
def _within_box(run: Run) -> bool:
    inside = run.t_new <= run.box_until
    for place in range(run.level_input_count):
        i = run.level_inputs[place]
        inside &= abs(run.y[i] - run.box_centre[i]) + run.excursions[i] <= run.box_radius[i]
    return inside


@routine
def _find_box(run: Run) -> bool:
    """Each level is linear in one state or in time, so two opposite corners answer for a box."""
    run.box_until, until = 0.0, run.t + _STEPS_AHEAD * (run.t_new - run.t)
    for place in range(run.level_input_count):
        i = run.level_inputs[place]
        run.box_centre[i], run.box_radius[i] = run.y[i], _STEPS_AHEAD * run.excursions[i]
    for side in (1.0, -1.0):
        run.arguments[0] = run.direction * (until if side > 0 else run.t)
        for place in range(run.level_input_count):
            i = run.level_inputs[place]
            run.arguments[1 + i] = state_of(run, i, run.y[i] + side * run.box_radius[i])
        call(run.levels, run.arguments, run.level_end)
        if changed_switch(run, run.level_end) >= 0:
            return False
    run.box_until = until
    return True


@routine
def _levels_are_monotonic(run: Run) -> bool:
    """A state is monotonic if the Bernstein coefficients of its slope all have one sign."""
    if not run.linear_levels:
        return False
    for place in range(run.level_input_count):
        _, c1, c2, c3, c4, c5 = polynomial(run, run.count, run.level_inputs[place])
        b1, b2, b3 = 2 * c1 + c2, 2 * (c1 + c2) + c3, 2 * (c1 + c4) + 3 * (c2 + c3)
        b4 = c1 + 2 * c2 + 3 * c3 + 4 * c4 + 5 * c5
        low, high = min(c1, b1, b2, b3, b4), max(c1, b1, b2, b3, b4)
        if low < 0 < high:
            return False
    return True


@routine
def _scan(run: Run) -> tuple[float, float]:
    """Times before and after the first flip in the step. The second is 0 if there is none."""
    start, narrowings = run.t, 0
    _levels(run, start, run.level_start)
    while start < run.t_new:
        end = min(start + run.scan, run.t_new)
        flip = _probe(run, start, end)
        bend = _bend(run)
        divisible = end - start > _FINEST_SCAN * max(end, 1e-9 * run.t_end)
        if divisible and (bend > 1 or (flip > 0 and narrowings < _NARROWINGS)):
            run.scan = (end - start) / 2
            narrowings += flip > 0 and bend <= 1
        elif flip > 0:
            return start, flip
        else:
            if end >= start + run.scan and (_ROOM_TO_GROW * bend <= 1 or not divisible):
                run.scan *= 2
            start = end
            for k in range(run.switch_count):
                run.level_start[k] = run.level_end[k]
    return start, 0.0


@routine
def _probe(run: Run, start: float, end: float) -> float:
    """Find the levels inside a piece and at its end. Returns the first time flipped, or 0."""
    early, late = start + _EARLY * (end - start), start + _LATE * (end - start)
    flipped_early = _levels(run, early, run.level_early)
    flipped_late = _levels(run, late, run.level_late)
    flipped_at_end = _levels(run, end, run.level_end)
    return early if flipped_early else late if flipped_late else end if flipped_at_end else 0.0


@routine
def _levels(run: Run, t: float, out: Floats) -> bool:
    """Put the levels at `t` in `out`, and say whether any has flipped."""
    load_for_levels(run, t)
    call(run.levels, run.arguments, out)
    run.last_switch = changed_switch(run, out)
    return run.last_switch >= 0


@routine
def _bend(run: Run) -> float:
    """How far the levels stray from straight lines. Below 1, none can hide a flip."""
    worst = 0.0
    for k in range(run.switch_count):
        a, b, c, d = run.level_start[k], run.level_early[k], run.level_late[k], run.level_end[k]
        bend = max(abs(b - a - _EARLY * (d - a)), abs(c - a - _LATE * (d - a)))
        low, high = min(min(a, b), min(c, d)), max(max(a, b), max(c, d))
        if run.kinds[k] == FLOOR:
            clearance = min(low - run.modes[k], run.modes[k] + 1 - high)
        else:
            clearance = max(low, -high)
        rounding = run.level_early[run.switch_count + k] + run.level_late[run.switch_count + k]
        harmless = max(max(abs(d - a) / 16, clearance / 4), 32 * rounding)
        if bend > worst * harmless:
            worst = bend / harmless
    return worst


@routine
def _close_in(run: Run, before: float, after: float) -> tuple[float, float]:
    """Narrow the times around a flip by secants, each aimed just past it, while that works."""
    _levels(run, before, run.level_start)
    _levels(run, after, run.level_end)
    k = max(run.last_switch, 0)
    edge = run.modes[k] + (run.level_end[k] > run.modes[k]) if run.kinds[k] == FLOOR else 0.0
    old, old_gap, new = before, run.level_start[k] - edge, after
    for _ in range(_SECANTS):
        gap, past = run.level_end[k] - edge, _JUST_PAST * (after if new == before else -after)
        old, old_gap, new = new, gap, new - gap * (new - old) / (gap - old_gap) + past
        if not before < new < after:
            break
        if _levels(run, new, run.level_end):
            after = new
        else:
            before = new
    return before, after


@routine
def _cut(run: Run, before: float, after: float) -> None:
    """Locate the flip between two times, and end the step just past it."""
    before, after = _close_in(run, before, after)
    resolution = EPSILON * after
    while after - before > resolution:
        middle = (before + after) / 2
        if _levels(run, middle, run.level_end):
            after = middle
        else:
            before = middle
    _levels(run, after, run.level_end)
    for i in range(run.n):
        earlier = interpolate(run, run.count, i, before)
        later = interpolate(run, run.count, i, after)
        # A flip at a state's zero, as in if(x > 0, catch, 0), is at exactly zero.
        at_zero = run.sign[i] == 0 and earlier != 0 and (earlier > 0) != (later > 0)
        run.y_new[i] = 0.0 if at_zero else later

    row = run.count * run.stride
    share = (after - run.t) / run.segments[row + 1]
    run.segments[row + 1] = after - run.t
    for i in range(run.n):
        scale = 1.0
        for power in range(1, TERMS):
            scale *= share
            run.segments[row + HEADER + TERMS * i + power] *= scale
    run.t_new = after
