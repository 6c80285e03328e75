"""A whole explicit step as one function, written out for a small model.

The states are then advanced side by side, and what depends only on parameters is worked out once a
step. It does the arithmetic of the kernel's own loop in the same order, so the numbers agree.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import chain
from operator import add, mul
from typing import Any

import sympy

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.kernel.elementary import SMALL_RISE, grown
from ecosim_core.dynamics.integrators.kernel.run import SMALLEST, TERMS
from ecosim_core.dynamics.integrators.kernel.steps import LOG_ROUNDING
from ecosim_core.dynamics.integrators.kernel.tableau import (
    END,
    ERRORS,
    HALF,
    MATRIX,
    MIDDLE,
    NODES,
    STAGES,
    quintic,
)
from ecosim_core.model.system import TIME, System
from ecosim_core.native.emitter import Emitter
from ecosim_core.native.instructions import ZERO, Program, Value, constant
from ecosim_core.native.lanes import Lanes

Instant = tuple[bool, ...]  # for each delayed state, whether its delay is zero

_EXPONENTIAL = 7  # multiplications, one after the other


def waits(system: System, logarithmic: Sequence[bool]) -> dict[sympy.Symbol, int]:
    """How late in a stage each state is known. A delayed one may be the present one."""
    own = [1 + _EXPONENTIAL * log for log in logarithmic]
    lagged = {lag.symbol: own[lag.state] for lag in system.lagged}
    return dict(zip(system.states, own, strict=True)) | lagged


def step_inputs(system: System) -> dict[str, int]:
    """The arrays of a `Run` that the function reads, with their sizes. They lie end to end."""
    by_state = dict.fromkeys(("y", "f", "state", "noise"), len(system.states))
    pasts = STAGES * len(system.lagged)
    return {"span": 4, **by_state, "pasts": pasts, "arguments": len(system.arguments)}


def step_outputs(system: System) -> dict[str, int]:
    """The same for those that it writes."""
    n = len(system.states)
    by_state = dict.fromkeys(("y_new", "f_new", "state_new"), n)
    return {"verdict": 4, **by_state, "terms": (TERMS - 1) * n}


class WrittenStep:
    """Writes the step to `program`. The kernel's routines take its lanes for numbers."""

    def __init__(
        self,
        system: System,
        instant: Instant,
        rates: Sequence[sympy.Expr],
        logarithmic: Sequence[bool],
    ) -> None:
        self._system, self._instant = system, instant
        self._rates, self._logarithmic = rates, logarithmic
        self.program = Program()
        self._given: dict[str, list[Value]] = {}
        start = 0
        for name, size in step_inputs(system).items():
            self._given[name] = [self.program.input(start + k, alone=True) for k in range(size)]
            start += size
        self._t, self._length, self._rtol, self._most_noise = self._given["span"]
        self._h = self._in_each(self._length)
        self._y = self._lanes(self._given["y"])
        self._points, self._slopes = [self._y], [self._lanes(self._given["f"])]

    def outputs(self) -> list[Value]:
        """In the order of `step_outputs`."""
        h, k, points = self._h, self._slopes, self._points
        for s in range(1, END):
            self._stage(s)
        states = self._stage(END)
        weight = 1 / self._tolerance()
        one, other = (abs(h * self._sum(weights)) for weights in ERRORS)
        gaps = other.at_least(one), abs(k[END] - k[END - 1]), abs(points[END] - points[END - 1])
        verdict = [(gap * weight).largest() for gap in gaps]
        self._stage(MIDDLE)
        rise, first = points[END] - self._y, h * k[0]
        higher = quintic(rise, h * self._sum(HALF), first, h * k[MIDDLE], h * k[END])
        terms: tuple[Any, ...] = (first, *higher)
        verdict.append(reduce(self.program.add, (terms[-1] + weight).apart()))
        rows = (row.apart() for row in terms)
        return [*verdict, *points[END].apart(), *k[END].apart(), *states, *chain(*rows)]

    def _stage(self, s: int) -> list[Value]:
        """Add its point and its slope. Returns the states there."""
        newest = min(s, END) - 1
        change = last = self._h * float(MATRIX[s, newest]) * self._slopes[newest]
        start = self._y
        if newest:
            earlier = self._h * self._sum(MATRIX[s, :newest])
            start, change = start + earlier, earlier + last
        self._points.append(start + last)
        states = self._states(self._points[-1], change)
        slope = self._lanes(self._emitter(s, states).emit(self._rates))
        for weights in (*MATRIX[END:], *ERRORS, HALF):  # begun now, while the processor waits
            self._sum(weights[:s])
        self._slopes.append(slope)
        return states

    def _states(self, point: Any, change: Any) -> list[Value]:
        near: Any = grown(self._lanes(self._given["state"]), change)
        program, limit = self.program, constant(SMALL_RISE)
        return [
            program.call_unless(program.size(moved), "ole", limit, usual, "exp", own)
            if log
            else own
            for log, own, moved, usual in zip(
                self._logarithmic, point.apart(), change.apart(), near.apart(), strict=True
            )
        ]

    def _emitter(self, s: int, states: Sequence[Value]) -> Emitter:
        system, program = self._system, self.program
        emitter = Emitter(program, (), (), waits(system, self._logarithmic))
        emitter.values |= zip(system.arguments, self._given["arguments"], strict=True)
        emitter.values |= zip(system.states, states, strict=True)
        since = program.multiply(constant(NODES[s]), self._length)
        emitter.values[TIME] = program.add(self._t, since)
        pasts = self._given["pasts"][s::STAGES]
        for lag, now, past in zip(system.lagged, self._instant, pasts, strict=True):
            emitter.values[lag.symbol] = states[lag.state] if now else past
        return emitter

    def _tolerance(self) -> Any:
        """As the kernel's `tolerance`, for states that are not leaving zero."""
        size = abs(self._y).at_least(abs(self._points[END])).at_least(SMALLEST)
        noise = self._h * self._lanes(self._given["noise"])
        fixed = self._lanes([self._rtol if log else ZERO for log in self._logarithmic])
        shares = [constant(LOG_ROUNDING) if log else self._rtol for log in self._logarithmic]
        return fixed + noise.at_most(self._in_each(self._most_noise)) + self._lanes(shares) * size

    def _sum(self, weights: Floats) -> Any:
        """A weight of zero counts too, so that an undefined slope shows in the sum."""
        return reduce(add, map(mul, self._slopes, weights.tolist()))

    def _lanes(self, values: Sequence[Value]) -> Any:
        return Lanes.of(self.program, values)

    def _in_each(self, value: Value) -> Any:
        return self._lanes([value] * len(self._logarithmic))
