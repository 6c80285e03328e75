"""Working out what happened when a kernel stops for attention, and saying it in words."""

import math

import numpy as np
from numpy.polynomial import polynomial

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.kernel.dense_output import (
    LARGEST,
    SMALLEST,
    TERMS,
    reported_state,
    value_at,
)
from ecosim_core.dynamics.integrators.kernel.run import EPSILON, Run
from ecosim_core.dynamics.integrators.start import GONE
from ecosim_core.dynamics.integrators.trajectory import Event, EventKind
from ecosim_core.model.study import Study

_RESTOCKING = 1e-250  # a smaller inflow into an extinct state is an echo of its own past
_SUDDEN = 1e-9  # of the time; a state that changes by its own size in less is at a singularity
_OVERFLOWING = 1e100  # the cube of a larger state is not a double
_CLEARLY = 10  # times the error allowed, a negative value is not that error
_BISECTIONS = 60


class EventHandler:
    """Keeps the events of a run, and changes the run where an event calls for it."""

    def __init__(self, study: Study, run: Run) -> None:
        self._study = study
        self._run = run
        self.events: list[Event] = []
        self.stop: Event | None = None

    def examine_last_step(self) -> None:
        """Deal with the first state, if any, that left its range in the last step."""
        step, dense, limits = self._run.step, self._run.dense, self._run.limits
        last = dense.count - 1
        polynomials, start, length = dense.coefficients[last], dense.start[last], dense.length[last]
        first, reach = polynomials[:, 0], np.abs(polynomials[:, 1:]).sum(axis=1) * (1 + 1e-9)
        near = (first - reach < limits.lower) | (first + reach > limits.upper)
        exits = [
            (theta, i, above)
            for i in np.flatnonzero(near).tolist()
            for above in (False, True)
            if (theta := self._exit(i, polynomials[i], above, length)) is not None
        ]
        for theta, i, above in sorted(exits):
            if above:
                self._cut_last_step(theta)
                self._end("blow-up", i, "grew past 1e300 at t = {t}, where the run stops.")
            elif dense.sign[i] or SMALLEST > step.y[i] > 0:
                self._cut_last_step(theta)
                self._extinguish(i, "fell below 1e-300 at t = {t}")
            elif step.y[i] == 0 and theta == 1:
                self._note("extinction", i, step.t, "reached zero at t = {t}.")
                continue
            else:
                limits.lower[i] = -LARGEST
                text = "crossed zero at t = {t}. Negative values have no meaning for a population."
                self._note("zero-crossing", i, start + theta * length, text)
                continue
            return

    def explain_underflow(self) -> bool:
        """Account for steps that shrank to nothing, if a state or the equations are the cause."""
        step, sign, undefined = self._run.step, self._run.dense.sign, self._run.rhs.undefined
        size = np.abs(list(map(reported_state, step.y, sign)))
        with np.errstate(all="ignore"):
            growth = np.where(sign != 0, step.f, step.f / step.y) * step.t
        growth[(size == 0) | ~np.isfinite(step.f) | step.stale] = 0
        initial = np.abs(self._study.initial_vector)
        exploding = (growth > 1 / _SUDDEN) & (size > np.maximum(initial, _SUDDEN))
        if exploding.any() or (size.max() > _OVERFLOWING and undefined >= 0):
            culprit = np.argmax(size * exploding if exploding.any() else size)
            self._end(
                "blow-up", int(culprit), "reached infinity near t = {t}, where the run stops."
            )
        elif growth.min() < -1 / _SUDDEN:
            self._extinguish(int(np.argmin(growth)), "reached zero at t = {t}")
        elif undefined >= 0:
            self._end(
                "undefined",
                undefined,
                "has no rate at t = {t}, where the run stops. Look for a division by zero, or the "
                "root or logarithm of a negative number.",
            )
        else:
            return False
        return True

    def chatter(self) -> None:
        """Stop the run, blaming the switch that flipped last."""
        switch = self._study.model.system.switches[self._run.switches.flipped]
        self.give_up(
            f"the switch `{switch.text}` flips back and forth without end. Each side drives the "
            "state to the other; a short ramp in place of the jump lets it settle.",
            "chatter",
        )

    def give_up(self, reason: str, kind: EventKind = "stalled") -> None:
        """Stop the run where it is. `reason` completes the message."""
        time = self._run.rhs.direction * self._run.step.t + 0.0
        self.stop = Event(kind, time, None, f"The run stops at t = {time:.6g}: {reason}")
        self.events.append(self.stop)

    def _exit(self, i: int, coefficients: Floats, above: bool, length: float) -> float | None:
        """The fraction of the last step at which coordinate `i` leaves its range on one side."""
        limits, tolerances, y = self._run.limits, self._run.tolerances, self._run.step.y[i]
        if above:
            return _first_below(-coefficients, -limits.upper[i], -limits.upper[i])
        if limits.lower[i] != SMALLEST or (SMALLEST > y > 0 and tolerances.floor[i] == SMALLEST):
            return _first_below(coefficients, limits.lower[i], limits.lower[i])
        allowed = tolerances.rtol * max(abs(coefficients[0]), abs(y)) + length * tolerances.noise[i]
        crossing = _first_below(coefficients, -(_CLEARLY * allowed + tolerances.floor[i]), 0.0)
        return 1.0 if crossing is None and y == 0 < coefficients[0] else crossing

    def _cut_last_step(self, theta: float) -> None:
        """Take the run back to the fraction `theta` of its last step."""
        step, dense, recording = self._run.step, self._run.dense, self._run.recording
        last = dense.count - 1
        dense.coefficients[last] *= theta ** np.arange(TERMS)
        dense.length[last] = max(dense.length[last] * theta, SMALLEST)
        step.t = min(dense.start[last] + dense.length[last], step.t)
        step.y[:] = dense.coefficients[last].sum(axis=1)
        step.stale = True
        if recording.wanted:
            recording.count = int(recording.times[: recording.wanted].searchsorted(step.t))

    def _extinguish(self, i: int, how: str) -> None:
        run, step = self._run, self._run.step
        if run.dense.sign[i]:
            step.y[i], run.rhs.ignored[i], run.limits.lower[i] = GONE, math.inf, -math.inf
        else:
            step.y[i], run.rhs.ignored[i] = 0.0, _RESTOCKING
        step.stale = True
        run.control.h = max(run.control.h, _SUDDEN * step.t)
        fate = "extinct" if self._study.model.nonnegative else "taken as zero"
        self._note("extinction", i, step.t, f"{how} and is {fate}.")

    def _end(self, kind: EventKind, i: int, text: str) -> None:
        self._note(kind, i, self._run.step.t, text)
        self.stop = self.events[-1]

    def _note(self, kind: EventKind, i: int, t: float, text: str) -> None:
        """Only the first event of each kind for each state is kept."""
        name, time = self._study.states[i].name, float(self._run.rhs.direction * t + 0.0)
        if not any(event.kind == kind and event.state == name for event in self.events):
            self.events.append(Event(kind, time, name, f"`{name}` " + text.format(t=f"{time:.6g}")))


def _first_below(coefficients: Floats, depth: float, level: float) -> float | None:
    """Where a polynomial on [0, 1] passes `level` on its first way down to below `depth`."""
    _, c1, c2, c3, c4, c5 = terms = coefficients.tolist()

    def value(theta: float) -> float:
        return value_at(terms, theta)

    monotonic = abs(c1) > 2 * abs(c2) + 3 * abs(c3) + 4 * abs(c4) + 5 * abs(c5)
    places = [0.0, *([] if monotonic else _turns(coefficients)), 1.0]
    deep = next((k for k, place in enumerate(places) if value(place) < depth), None)
    if deep is None:
        return None
    low = max((place for place in places[:deep] if value(place) >= level), default=0.0)
    high = places[deep]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if value(middle) < level else (middle, high)
    return low


def _turns(coefficients: Floats) -> list[float]:
    """A polynomial's turning points in (0, 1), in order. Some may be real parts of complex ones."""
    derivative = polynomial.polyder(coefficients)
    derivative = polynomial.polytrim(derivative / (np.abs(derivative).max() or 1.0), EPSILON)
    return sorted(turn for turn in polynomial.polyroots(derivative).real.tolist() if 0 < turn < 1)
