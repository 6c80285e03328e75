"""Choosing between the explicit and the stiff method.

A run goes in blocks of attempted steps, and after each it is decided which method takes the next.
Choices rest on counts of steps, never on the clock, so that a run always gives the same numbers.
`Solver` calls these routines as plain Python; a kernel that drives a run itself compiles them.
"""

from ecosim_core.dynamics.integrators.kernel.run import SHORTEST_STEP, StepControl
from ecosim_core.native.records import Shared, routine, shared

_FIRST_BLOCK = 1000  # attempts; most runs are over by then, in a single slice
_TRIAL_BLOCK = 500  # attempts that a method is judged on
_LONGEST_BLOCK = 4000
_LONG_WAY = 30_000  # explicit steps still to go; fewer are over before a change would pay
_STIFF_COST = 4  # a stiff step costs at least this many explicit ones
_CLEAR_OF_UNDERFLOW = 1e3 * SHORTEST_STEP  # of the time


@shared
class StiffnessSwitching(Shared):
    """Which method has the present block, and what earlier blocks showed."""

    explicit_slice: int  # the most attempts by each method between returns to Python
    stiff_slice: int

    stiff: bool
    attempts: int  # in the present block
    attempts_left: int
    first_step: int
    first_time: float

    explicit_pace: float  # the mean step in the last explicit block
    stiff_attempts: int  # in the next stiff block
    patience: int  # blocks to sit out after the stiff method did no better
    wait: int  # how many of those are left


def begin_switching(switching: StiffnessSwitching, control: StepControl) -> None:
    """Start a run with the explicit method."""
    switching.explicit_pace, switching.stiff_attempts = 0.0, _TRIAL_BLOCK
    switching.patience = switching.wait = 0
    _begin_block(switching, control, 0.0, False, _FIRST_BLOCK)


def turn_stiff(switching: StiffnessSwitching, control: StepControl, t: float) -> bool:
    """After an underflow, let the stiff method try. False if that was the one that failed."""
    if switching.stiff:
        return False
    switching.explicit_pace = 0.0
    control.h = max(control.h, _CLEAR_OF_UNDERFLOW * t)
    _begin_block(switching, control, t, True, switching.stiff_attempts)
    return True


@routine
def full_slice(switching: StiffnessSwitching) -> int:
    """The most attempts that the present method may make between returns to Python."""
    return switching.stiff_slice if switching.stiff else switching.explicit_slice


@routine
def plan_slice(switching: StiffnessSwitching, control: StepControl, t: float) -> int:
    """Choose the next slice's method, and return its budget of attempts.

    The caller takes what is used of that off `attempts_left`.
    """
    if switching.attempts_left <= 0:
        steps = max(control.steps - switching.first_step, 1)
        pace = (t - switching.first_time) / steps
        if switching.stiff:
            stiff, attempts = _after_stiff_block(switching, pace, t)
        else:
            held_back = control.limited > steps / 2 and control.t_end - t > _LONG_WAY * pace
            stiff, attempts = _after_explicit_block(switching, pace, held_back)
        _begin_block(switching, control, t, stiff, attempts)
    return min(full_slice(switching), switching.attempts_left)


@routine
def _begin_block(
    switching: StiffnessSwitching, control: StepControl, t: float, stiff: bool, attempts: int
) -> None:
    switching.stiff = stiff
    switching.attempts = switching.attempts_left = attempts
    switching.first_step, switching.first_time = control.steps, t
    control.limited = 0


@routine
def _after_explicit_block(
    switching: StiffnessSwitching, pace: float, held_back: bool
) -> tuple[bool, int]:
    """Whether the next block is stiff, and its attempts."""
    switching.explicit_pace = pace
    switching.wait -= 1
    if held_back and switching.wait < 0:
        return True, switching.stiff_attempts
    return False, min(2 * switching.attempts, _LONGEST_BLOCK)


@routine
def _after_stiff_block(switching: StiffnessSwitching, pace: float, t: float) -> tuple[bool, int]:
    """The same. The explicit method gets another trial, since the stiffness may have passed."""
    paid = pace > _STIFF_COST * switching.explicit_pace
    switching.patience = switching.wait = 0 if paid else 2 * switching.patience + 1
    longer = min(2 * switching.stiff_attempts, _LONGEST_BLOCK)
    switching.stiff_attempts = longer if paid else _TRIAL_BLOCK
    if switching.explicit_pace < _CLEAR_OF_UNDERFLOW * t:
        return True, switching.stiff_attempts
    return False, _TRIAL_BLOCK
