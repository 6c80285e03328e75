"""Advancing a run and judging it, for as long as nothing calls for Python.

The run is judged each time its steps have doubled in number, on the steps since the last time.
No duration is set beforehand, so the units of time and of the states do not matter.
"""

from ecosim_core.dynamics.attractors.kernel.search import (
    ADVANCE,
    ATTENTION,
    BEGIN,
    JUDGE,
    KEEP,
    NEEDS_ROOM,
    NEEDS_STIFF,
    OPEN,
    PAUSED,
    STOPPED,
    UNKNOWN,
    AttractorSearch,
    SearchDriver,
    StoredStretch,
)
from ecosim_core.dynamics.attractors.kernel.stretch import append_slice
from ecosim_core.dynamics.attractors.kernel.verdicts import judge
from ecosim_core.dynamics.integrators.kernel.run import ARRIVED, GOING
from ecosim_core.dynamics.integrators.kernel.stiffness_switching import full_slice, plan_slice
from ecosim_core.native.kernels import Kernel
from ecosim_core.native.records import routine, run_kernel

AHEAD = 100  # the run's end is kept this many times further off than the time reached

_FIRST_JUDGEMENT = 300  # steps
_PAUSE_AFTER = 0.5  # of the work of a full slice


@Kernel
def settle_run(search: AttractorSearch) -> int:
    """Go on from the driver's phase, until there is a verdict or Python is needed."""
    run, driver, switching, stretch = search.run, search.driver, search.switching, search.stretch
    step, control, work = run.step, run.control, 0.0
    if driver.phase == BEGIN:
        _begin_stretch(driver, stretch, _FIRST_JUDGEMENT)
        for i in range(len(step.y)):
            search.ranges.greatest[i] = abs(search.settings.initial[i])
    while True:
        if driver.phase == ADVANCE:
            if not step.t < control.t_end:
                return STOPPED
            control.budget = budget = plan_slice(switching, control, step.t)
            if switching.stiff and not driver.stiff:
                return NEEDS_STIFF
            driver.slice_first, driver.phase = run.dense.count, KEEP
            driver.status = run_kernel(driver.stiff if switching.stiff else driver.explicit, run)
            switching.attempts_left -= budget - control.budget
            work += (budget - control.budget) / full_slice(switching)
            if driver.status != GOING and driver.status != ARRIVED:
                return ATTENTION
        if driver.phase == KEEP:
            if not append_slice(stretch, run.dense, driver.slice_first):
                return NEEDS_ROOM
            stretch.end = step.t
            arrived = step.t >= control.t_end and control.steps >= _FIRST_JUDGEMENT / 10
            due = control.steps >= driver.next_judgement or arrived
            driver.phase = JUDGE if due and stretch.dense.count > 0 else ADVANCE
            control.t_end = max(control.t_end, AHEAD * step.t)
            if not driver.limits_steps:
                control.longest_step = control.t_end
        if driver.phase == JUDGE:
            verdict = judge(search)
            if verdict != OPEN:
                return verdict
            _begin_stretch(driver, stretch, 2 * control.steps)
        crowded = run.dense.count >= len(run.dense.start) * 3 // 4
        if crowded or work >= _PAUSE_AFTER or control.steps >= driver.pause_step:
            return PAUSED


@routine
def _begin_stretch(driver: SearchDriver, stretch: StoredStretch, next_judgement: int) -> None:
    driver.phase, driver.next_judgement, driver.stability = ADVANCE, next_judgement, UNKNOWN
    stretch.first = stretch.dense.count = 0
