"""Working out what happened when a kernel stops for attention, and saying it in words."""

import math

import numpy as np
from numpy.polynomial import polynomial

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.kernel.elementary import state_from
from ecosim_core.dynamics.integrators.kernel.run import (
    EPSILON,
    HEADER,
    LARGEST,
    SMALLEST,
    TERMS,
    Run,
)
from ecosim_core.dynamics.integrators.start import GONE
from ecosim_core.dynamics.integrators.trajectory import Event, EventKind
from ecosim_core.model.study import Study

_RESTOCKING = 1e-250  # a smaller inflow into an extinct state is an echo of its own past
_SUDDEN = 1e-9  # of the time; a state that changes by its own size in less is at a singularity
_OVERFLOWING = 1e100  # the cube of a larger state is not a double
_CLEARLY = 10  # times the error allowed, a negative value is not that error
_BISECTIONS = 60


class Watcher:
    """Keeps the events of a run, and changes the run where an event calls for it."""

    def __init__(self, study: Study, run: Run) -> None:
        self._study = study
        self._run = run
        self.events: list[Event] = []
        self.stop: Event | None = None

    def examine_last_step(self) -> None:
        """Deal with the first state, if any, that left its range in the last step."""
        run = self._run
        row = run.segments[run.count - 1]
        polynomials = row[HEADER:].reshape(run.n, TERMS)
        reach = np.abs(polynomials[:, 1:]).sum(axis=1) * (1 + 1e-9)
        near = (polynomials[:, 0] - reach < run.lower) | (polynomials[:, 0] + reach > run.upper)
        exits = [
            (theta, i, above)
            for i in np.flatnonzero(near).tolist()
            for above in (False, True)
            if (theta := self._exit(i, polynomials[i], above, row[1])) is not None
        ]
        for theta, i, above in sorted(exits):
            if above:
                self._cut_last_step(theta)
                self._end("blow-up", i, "grew past 1e300 at t = {t}, where the run stops.")
            elif run.sign[i] or SMALLEST > run.y[i] > 0:
                self._cut_last_step(theta)
                self._extinguish(i, "fell below 1e-300 at t = {t}")
            elif run.y[i] == 0 and theta == 1:
                self._note("extinction", i, run.t, "reached zero at t = {t}.")
                continue
            else:
                run.lower[i] = -LARGEST
                text = "crossed zero at t = {t}. Negative values have no meaning for a population."
                self._note("zero-crossing", i, row[0] + theta * row[1], text)
                continue
            return

    def explain_underflow(self) -> bool:
        """Account for steps that shrank to nothing, if a state or the equations are the cause."""
        run = self._run
        size = np.abs(list(map(state_from, run.y, run.sign)))
        with np.errstate(all="ignore"):
            growth = np.where(run.sign != 0, run.f, run.f / run.y) * run.t
        growth[(size == 0) | ~np.isfinite(run.f) | bool(run.stale)] = 0
        initial = np.abs(self._study.initial_vector)
        exploding = (growth > 1 / _SUDDEN) & (size > np.maximum(initial, _SUDDEN))
        if exploding.any() or (size.max() > _OVERFLOWING and run.undefined >= 0):
            culprit = np.argmax(size * exploding if exploding.any() else size)
            self._end(
                "blow-up", int(culprit), "reached infinity near t = {t}, where the run stops."
            )
        elif growth.min() < -1 / _SUDDEN:
            self._extinguish(int(np.argmin(growth)), "reached zero at t = {t}")
        elif run.undefined >= 0:
            self._end(
                "undefined",
                run.undefined,
                "has no rate at t = {t}, where the run stops. Look for a division by zero, or the "
                "root or logarithm of a negative number.",
            )
        else:
            return False
        return True

    def chatter(self) -> None:
        run = self._run
        switch = self._study.model.system.switches[run.last_switch]
        self.give_up(
            f"the switch `{switch.text}` flips back and forth without end. Each side drives the "
            "state to the other; a short ramp in place of the jump lets it settle.",
            "chatter",
        )

    def give_up(self, reason: str, kind: EventKind = "stalled") -> None:
        time = self._run.direction * self._run.t + 0.0
        self.stop = Event(kind, time, None, f"The run stops at t = {time:.6g}: {reason}")
        self.events.append(self.stop)

    def _exit(self, i: int, coefficients: Floats, above: bool, length: float) -> float | None:
        """The fraction of the last step at which coordinate `i` leaves its range on one side."""
        run = self._run
        if above:
            return _first_below(-coefficients, -run.upper[i], -run.upper[i])
        if run.lower[i] != SMALLEST or (SMALLEST > run.y[i] > 0 and run.floor[i] == SMALLEST):
            return _first_below(coefficients, run.lower[i], run.lower[i])
        size = max(abs(coefficients[0]), abs(run.y[i]))
        error = _CLEARLY * (run.rtol * size + length * run.noise[i]) + run.floor[i]
        crossing = _first_below(coefficients, -error, 0.0)
        return 1.0 if crossing is None and run.y[i] == 0 < coefficients[0] else crossing

    def _cut_last_step(self, theta: float) -> None:
        run = self._run
        row = run.segments[run.count - 1]
        polynomials = row[HEADER:].reshape(run.n, TERMS)
        polynomials *= theta ** np.arange(TERMS)
        row[1] = max(row[1] * theta, SMALLEST)
        run.t = min(row[0] + row[1], run.t)
        run.y[:] = polynomials.sum(axis=1)
        if run.wanted_count:
            run.recorded_count = int(run.wanted[: run.wanted_count].searchsorted(run.t))
        run.stale = 1

    def _extinguish(self, i: int, how: str) -> None:
        run = self._run
        if run.sign[i]:
            run.y[i], run.ignored[i], run.lower[i] = GONE, math.inf, -math.inf
        else:
            run.y[i], run.ignored[i] = 0.0, _RESTOCKING
        run.stale = 1
        run.h = max(run.h, _SUDDEN * run.t)
        fate = "extinct" if self._study.model.nonnegative else "taken as zero"
        self._note("extinction", i, run.t, f"{how} and is {fate}.")

    def _end(self, kind: EventKind, i: int, text: str) -> None:
        self._note(kind, i, self._run.t, text)
        self.stop = self.events[-1]

    def _note(self, kind: EventKind, i: int, t: float, text: str) -> None:
        """Only the first event of each kind for each state is kept."""
        name, time = self._study.states[i].name, float(self._run.direction * t + 0.0)
        if not any(event.kind == kind and event.state == name for event in self.events):
            self.events.append(Event(kind, time, name, f"`{name}` " + text.format(t=f"{time:.6g}")))


def _first_below(coefficients: Floats, depth: float, level: float) -> float | None:
    """Where a polynomial on [0, 1] passes `level` on its first way down to below `depth`."""
    c0, c1, c2, c3, c4, c5 = coefficients.tolist()

    def value(theta: float) -> float:
        return float(c0 + theta * (c1 + theta * (c2 + theta * (c3 + theta * (c4 + theta * c5)))))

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
    """In order, within (0, 1). Some may be only the real parts of complex ones."""
    slope = polynomial.polyder(coefficients)
    slope = polynomial.polytrim(slope / (np.abs(slope).max() or 1.0), EPSILON)
    return sorted(turn for turn in polynomial.polyroots(slope).real.tolist() if 0 < turn < 1)
