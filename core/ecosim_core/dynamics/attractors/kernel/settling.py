"""Advancing a run and judging it, for as long as nothing calls for Python.

The run is judged each time its steps have doubled in number, on the steps since the last time.
No duration is set beforehand, so the units of time and of the states do not matter.
"""

from ecosim_core.dynamics.attractors.kernel.inquiry import (
    ADVANCE,
    ATTENTION,
    BEGIN,
    KEEP,
    LOOK,
    NEEDS_ROOM,
    NEEDS_STIFF,
    OPEN,
    PAUSED,
    STOPPED,
    UNASKED,
    Inquiry,
)
from ecosim_core.dynamics.attractors.kernel.verdicts import judge
from ecosim_core.dynamics.integrators.kernel.run import ARRIVED, GOING, TERMS
from ecosim_core.dynamics.integrators.kernel.stiffness_switching import most_attempts, plan_slice
from ecosim_core.native.kernels import Kernel, routine, run_kernel
from ecosim_core.native.records import WORD
from ecosim_core.numerics.kernel.vectors import copy

AHEAD = 100  # the run's end is kept this many times further off than the time reached

_FIRST_LOOK = 300  # steps
_MOST_KEPT = 2**24  # bytes of coefficients
_SPARE = 1.25  # times the rows held, so that they are seldom moved
_GROWTH = 8  # room costs nothing until it is written on
_PAUSE_AFTER = 0.5  # of the work of a full slice


@Kernel
def settle_run(q: Inquiry) -> int:
    run, work = q.run, 0.0
    if q.stage == BEGIN:
        _begin(q)
    while True:
        if q.stage == ADVANCE:
            if not run.t < run.t_end:
                return STOPPED
            run.budget = budget = plan_slice(run, q.spells)
            if q.spells.stiff and not q.stiff:
                return NEEDS_STIFF
            q.slice_first, q.stage = run.count, KEEP
            q.status = run_kernel(q.stiff if q.spells.stiff else q.explicit, run)
            q.spells.attempts_left -= budget - run.budget
            work += (budget - run.budget) / most_attempts(run, q.spells)
            if q.status != GOING and q.status != ARRIVED:
                return ATTENTION
        if q.stage == KEEP:
            if not _keep_slice(q):
                return NEEDS_ROOM
            q.stage = LOOK if _ripe(q) else ADVANCE
            run.t_end = max(run.t_end, AHEAD * run.t)
            if not q.forced:
                run.longest_step = run.t_end
        if q.stage == LOOK:
            verdict = judge(q)
            if verdict != OPEN:
                return verdict
            q.stage, q.due, q.first, q.count, q.attracts = ADVANCE, 2 * run.steps, 0, 0, UNASKED
        crowded = run.count >= run.capacity * 3 // 4
        if crowded or work >= _PAUSE_AFTER or run.steps >= q.pause_step:
            return PAUSED


@routine
def _begin(q: Inquiry) -> None:
    q.stage, q.due, q.first, q.count, q.attracts = ADVANCE, _FIRST_LOOK, 0, 0, UNASKED
    for i in range(q.run.n):
        q.greatest[i] = abs(q.initial[i])


@routine
def _ripe(q: Inquiry) -> bool:
    arrived = q.run.t >= q.run.t_end and q.run.steps >= _FIRST_LOOK / 10
    return q.count > 0 and (q.run.steps >= q.due or arrived)


@routine
def _keep_slice(q: Inquiry) -> bool:
    """Add it to the stretch, less the oldest slices that memory does not allow, if it has room."""
    run, stride = q.run, q.run.stride
    fresh, most = run.count - q.slice_first, _MOST_KEPT // (WORD * TERMS * run.n)
    if not fresh:
        return True
    while q.first < q.count and (q.count - q.first + fresh > most or not q.opening[q.first]):
        q.first += 1
    if q.count + fresh > q.room:
        held = q.count - q.first
        if _SPARE * (held + fresh) > q.room:
            q.wanted = int(_SPARE * max(held + fresh, min(_GROWTH * q.room, most))) + 1
            return False
        copy(q.rows, q.first * stride, q.rows, 0, held * stride)
        for k in range(held):
            q.opening[k] = q.opening[q.first + k]
        q.first, q.count = 0, held
    copy(run.segments, q.slice_first * stride, q.rows, q.count * stride, fresh * stride)
    for k in range(fresh):
        q.opening[q.count + k] = k == 0
    q.count += fresh
    return True
