"""The result of a simulation."""

from dataclasses import dataclass
from typing import Literal

from ecosim_core.arrays import Floats
from ecosim_core.model.study import Study

EventKind = Literal["extinction", "zero-crossing", "blow-up", "chatter", "undefined", "stalled"]


@dataclass(frozen=True)
class Event:
    """Something a user should know about a run. All kinds but the first two end it."""

    kind: EventKind
    time: float
    state: str | None
    message: str  # a whole sentence, with the time


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A time course. Every value is finite, and an extinct population is exactly 0."""

    study: Study
    t: Floats
    values: Floats  # one row per state, one column per time
    events: tuple[Event, ...]  # in order of time
    stop: Event | None  # what ended the run early, if anything; also the last of `events`
    steps: int
    stiff_steps: int  # how many of `steps` the stiff method took

    @property
    def states(self) -> dict[str, Floats]:
        """Each state's values at the times `t`."""
        return dict(zip(self.study.state_names, self.values, strict=True))

    @property
    def final(self) -> dict[str, float]:
        """Each state's value at the last time."""
        return {name: float(values[-1]) for name, values in self.states.items()}

    @property
    def warnings(self) -> list[str]:
        """Extinctions and zero crossings, and what ended the run early, in words."""
        return [event.message for event in self.events]
