"""Ending a step where a switch flips.

The step was taken with the modes held fixed, so its polynomial is accurate up to the first flip.
The levels are scanned in pieces short enough to be nearly straight, since one may cross and return
within a step: a rate that is constant between pulses allows steps of any length.
"""

from ecosim_core.arrays import Floats
from ecosim_core.native.kernels import call, routine
from ecosim_core.simulation.kernel.rates import changed_switch, interpolate, load_arguments
from ecosim_core.simulation.kernel.run import EPSILON, FLOOR, HEADER, TERMS, Run

_INSIDE = 0.4472  # where a piece is probed; off centre, so that symmetric wiggles show
_FINEST_SCAN = 1e-13  # of the time; a level that touches zero looks bent at every scale


@routine
def cut_at_switch(run: Run) -> bool:
    """Shorten the attempted step to its first flip, and say whether there was one."""
    start = run.t
    _levels(run, start, run.level_start)
    while start < run.t_new:
        end = min(start + run.scan, run.t_new)
        inside = start + _INSIDE * (end - start)
        _levels(run, inside, run.level_inside)
        _levels(run, end, run.level_end)
        finest = _FINEST_SCAN * max(end, 1e-9 * run.t_end)
        if end - start > finest and not _nearly_straight(run):
            run.scan = (end - start) / 2
            continue
        if changed_switch(run, run.level_inside) >= 0:
            _cut(run, start, inside)
            return True
        if changed_switch(run, run.level_end) >= 0:
            _cut(run, inside, end)
            return True
        if end >= start + run.scan:
            run.scan *= 2
        start = end
        for k in range(run.switch_count):
            run.level_start[k] = run.level_end[k]
    for i in range(run.n):  # go on from the very point that was examined
        run.y_new[i] = run.stage[i]
    return False


@routine
def _levels(run: Run, t: float, out: Floats) -> None:
    for i in range(run.n):
        run.stage[i] = interpolate(run, run.count, i, t)
    load_arguments(run, t, run.stage)
    call(run.levels, run.arguments, out)


@routine
def _nearly_straight(run: Run) -> bool:
    """Whether no level bends enough to hide a flip between the three points where it is known."""
    for k in range(run.switch_count):
        a, b, c = run.level_start[k], run.level_inside[k], run.level_end[k]
        bend = abs(b - (a + _INSIDE * (c - a)))
        low, high = min(a, min(b, c)), max(a, max(b, c))
        if run.kinds[k] == FLOOR:
            clearance = min(low - run.modes[k], run.modes[k] + 1 - high)
        else:
            clearance = max(low, -high)
        rounding = run.level_inside[run.switch_count + k]
        if bend > abs(c - a) / 8 and bend > clearance / 4 and bend > 4 * rounding:
            return False
    return True


@routine
def _cut(run: Run, before: float, after: float) -> None:
    """Close in on the flip between two times, and end the step just past it."""
    resolution = EPSILON * after
    while after - before > resolution:
        middle = (before + after) / 2
        _levels(run, middle, run.level_end)
        if changed_switch(run, run.level_end) >= 0:
            after = middle
        else:
            before = middle
    _levels(run, after, run.level_end)
    run.last_switch = changed_switch(run, run.level_end)
    for i in range(run.n):
        earlier, later = interpolate(run, run.count, i, before), run.stage[i]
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
