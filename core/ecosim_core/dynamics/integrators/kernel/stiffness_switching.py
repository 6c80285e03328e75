"""A run goes in spells, and after each it is decided which method takes the next.

Choices rest on counts of steps, never on the clock, so that a run always gives the same numbers.
`Method` calls these routines as plain Python; a kernel that takes slices itself compiles them.
"""

from ecosim_core.dynamics.integrators.kernel.run import Run
from ecosim_core.dynamics.integrators.kernel.steps import SHORTEST_STEP
from ecosim_core.native.kernels import routine
from ecosim_core.native.records import Shared, shared

EXPLICIT_TRIAL = 500  # steps that the explicit method is judged on
FIRST_TRIAL = 1000  # most runs are over by then, in a single slice

_SLICE_WORK = 2e7  # operations between returns to Python: some 10 ms
_LONGEST_SPELL = 4000
_LONG_WAY = 30_000  # explicit steps still to go; fewer are over before a change would pay
_STIFF_COST = 4  # a stiff step costs at least this many explicit ones


@shared
class Spells(Shared):
    work_per_rate: int

    # The present spell
    stiff: int
    attempts: int
    attempts_left: int
    first_step: int
    first_time: float

    # What earlier ones showed
    explicit_pace: float
    stiff_spell: int
    patience: int  # spells to sit out after the stiff method did no better
    wait: int  # how many of those are left


@routine
def begin_spell(run: Run, spells: Spells, stiff: int, attempts: int) -> None:
    spells.stiff = stiff
    spells.attempts = spells.attempts_left = attempts
    spells.first_step, spells.first_time = run.steps, run.t
    run.limited = 0


@routine
def most_attempts(run: Run, spells: Spells) -> int:
    """Of the present method, between returns to Python."""
    if spells.stiff:
        return int(_SLICE_WORK / ((run.n + 15) * spells.work_per_rate + run.n**3)) + 1
    return int(_SLICE_WORK / (7 * spells.work_per_rate)) + 1


@routine
def plan_slice(run: Run, spells: Spells) -> int:
    """Its budget. What it uses of that is to be taken off `attempts_left`."""
    if spells.attempts_left <= 0:
        _choose(run, spells)
    return min(most_attempts(run, spells), spells.attempts_left)


@routine
def _choose(run: Run, spells: Spells) -> None:
    steps = max(run.steps - spells.first_step, 1)
    pace = (run.t - spells.first_time) / steps
    if spells.stiff:
        _after_stiff_spell(run, spells, pace)
        return
    spells.explicit_pace = pace
    spells.wait -= 1
    held_back = run.limited > steps / 2 and run.t_end - run.t > _LONG_WAY * pace
    if held_back and spells.wait < 0:
        begin_spell(run, spells, 1, spells.stiff_spell)
    else:
        begin_spell(run, spells, 0, min(2 * spells.attempts, _LONGEST_SPELL))


@routine
def _after_stiff_spell(run: Run, spells: Spells, pace: float) -> None:
    """The explicit method gets another trial, since the stiffness may have passed."""
    paid = pace > _STIFF_COST * spells.explicit_pace
    spells.patience = spells.wait = 0 if paid else 2 * spells.patience + 1
    spells.stiff_spell = min(2 * spells.stiff_spell, _LONGEST_SPELL) if paid else EXPLICIT_TRIAL
    if spells.explicit_pace < 1e3 * SHORTEST_STEP * run.t:
        begin_spell(run, spells, 1, spells.stiff_spell)
    else:
        begin_spell(run, spells, 0, EXPLICIT_TRIAL)
