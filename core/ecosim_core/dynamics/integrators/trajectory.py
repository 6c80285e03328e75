"""What a simulation gives: its time course, its events and its dense output."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.kernel.dense_output import SMALLEST, TERMS, DenseOutput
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


@dataclass(frozen=True, eq=False)
class Segments:
    """Consecutive steps. A polynomial in θ = (t - start)/length gives a state or its logarithm."""

    start: Floats  # (steps,)
    length: Floats
    coefficients: Floats  # (steps, states, TERMS), by rising power of θ
    sign: Floats  # 0 for a plain state, otherwise the sign of one held as a logarithm
    end: float

    @classmethod
    def of(cls, dense: DenseOutput, first: int, end: float) -> Self:
        """A view, not a copy, of a kernel's segments from `first` on."""
        own = slice(first, dense.count)
        return cls(dense.start[own], dense.length[own], dense.coefficients[own], dense.sign, end)

    def at(self, times: Floats) -> Floats:
        """The states (rows) at `times` (columns)."""
        steps = np.maximum(np.searchsorted(self.start, times, side="right") - 1, 0)
        theta = (times - self.start[steps]) / self.length[steps]
        coefficients = np.ascontiguousarray(self.coefficients.T)
        y: Floats = coefficients[-1].take(steps, axis=1)
        for power in reversed(range(TERMS - 1)):
            y *= theta
            y += coefficients[power].take(steps, axis=1)
        logarithmic = self.sign != 0
        with np.errstate(under="ignore"):
            y[logarithmic] = self.sign[logarithmic, None] * np.exp(y[logarithmic])
        y[np.abs(y) < SMALLEST / 2] = 0.0
        return y
