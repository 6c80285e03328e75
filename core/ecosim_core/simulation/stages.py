"""All the stages of an explicit step as one function, written out for a small model.

The states are then advanced side by side, and what depends only on parameters is worked out once a
step. It does the arithmetic of the kernel's own loop in the same order, so the numbers agree.
"""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import reduce
from operator import add, mul, not_
from typing import Any

import sympy

from ecosim_core.arrays import Floats
from ecosim_core.model.system import TIME, System
from ecosim_core.native.emitter import Emitter
from ecosim_core.native.functions import NativeFunction
from ecosim_core.native.instructions import Program, Value, constant
from ecosim_core.native.lanes import Lanes
from ecosim_core.simulation.kernel.elementary import SMALL_RISE, grown
from ecosim_core.simulation.kernel.run import TERMS
from ecosim_core.simulation.kernel.tableau import (
    END,
    ERRORS,
    HALF,
    MATRIX,
    MIDDLE,
    NODES,
    STAGES,
    quintic,
)

WORTH_COMPILING = 20_000  # steps; a model that is run only once is spared the 50 ms
THREAD = "compiling a step"
_WITHIN = 0.1  # seconds; steps that come more slowly, as in a drag, are not what takes the time

Instant = tuple[bool, ...]  # for each delayed state, whether its delay is zero


class Stages:
    """A system's step, for forward runs. It is compiled once the system is in heavy use."""

    def __init__(self, rates: Sequence[sympy.Expr], logarithmic: Sequence[bool]) -> None:
        self._demand, self._since = 0, time.monotonic()
        self._rates, self._logarithmic = rates, logarithmic
        self._functions: dict[Instant, NativeFunction] = {}
        self._compilers: dict[Instant, threading.Thread] = {}

    def count(self, steps: int) -> None:
        """That a run has just taken, and that could have used it."""
        if self._demand < WORTH_COMPILING and (now := time.monotonic()) > self._since + _WITHIN:
            self._demand, self._since = 0, now
        self._demand += steps

    def address(self, system: System, lag_delays: Floats) -> int:
        """0 until it is compiled. That is done on a thread apart, while runs go on without it."""
        if self._demand < WORTH_COMPILING:
            return 0
        instant = tuple(map(not_, lag_delays.data))
        if function := self._functions.get(instant):
            return function.address
        compiler = threading.Thread(target=self._build, args=[system, instant], name=THREAD)
        if self._compilers.setdefault(instant, compiler) is compiler:
            with suppress(RuntimeError):  # no thread starts once the program is ending
                compiler.start()
        return 0

    def _build(self, system: System, instant: Instant) -> None:
        self._functions[instant] = _compile(system, instant, self._rates, self._logarithmic)


def step_inputs(system: System) -> dict[str, int]:
    """The arrays of a `Run` that the function reads, with their sizes. They lie end to end."""
    n, pasts = len(system.states), STAGES * len(system.lagged)
    arguments = len(system.arguments)
    return {"span": 2, "y": n, "f": n, "state": n, "pasts": pasts, "arguments": arguments}


def step_outputs(system: System) -> dict[str, int]:
    """The same for those that it writes. `stage` and `slope` are of the stage before END."""
    n = len(system.states)
    return {"slope": n, "f_new": n, "stage": n, "y_new": n, "summary": (1 + TERMS) * n}


def _compile(
    system: System, instant: Instant, rates: Sequence[sympy.Expr], logarithmic: Sequence[bool]
) -> NativeFunction:
    program, n, lags = Program(), len(system.states), len(system.lagged)
    inputs = [program.input(place) for place in range(sum(step_inputs(system).values()))]
    given = iter(inputs)
    t, length = next(given), next(given)
    y, f, sizes = (Lanes.of(program, [next(given) for _ in range(n)]) for _ in range(3))
    pasts = [[next(given) for _ in range(STAGES)] for _ in range(lags)]
    arguments = dict(zip(system.arguments, given, strict=True))
    h: Any = Lanes.of(program, [length] * n)  # which the kernel's routines take for a number

    def rise(weights: Floats, slopes: Sequence[Lanes]) -> Any:
        return h * reduce(add, map(mul, slopes, weights.tolist()))

    def states_at(point: Any, change: Any) -> list[Value]:
        near: Any = grown(sizes, change)  # type: ignore[arg-type]
        limit = constant(SMALL_RISE)
        return [
            program.call_unless(program.size(moved), "ole", limit, usual, "exp", own)
            if log
            else own
            for log, own, moved, usual in zip(
                logarithmic, point.apart(), change.apart(), near.apart(), strict=True
            )
        ]

    slopes, points = [f], [y]
    for s in range(1, STAGES):
        newest = min(s, END) - 1
        change = last = h * float(MATRIX[s, newest]) * slopes[newest]
        start = y
        if newest:
            earlier = rise(MATRIX[s], slopes[:newest])
            start, change = y + earlier, earlier + last
        points.append(start + last)
        states = states_at(points[-1], change)
        emitter = Emitter(program, (), (), late=system.states)
        emitter.values |= arguments | dict(zip(system.states, states, strict=True))
        emitter.values[TIME] = program.add(t, program.multiply(constant(NODES[s]), length))
        for lag, now, past in zip(system.lagged, instant, pasts, strict=True):
            emitter.values[lag.symbol] = states[lag.state] if now else past[s]
        slopes.append(Lanes.of(program, emitter.emit(rates)))
    whole: Any = points[END] - y
    first, middle, last = (h * slopes[s] for s in (0, MIDDLE, END))
    rows: tuple[Any, ...] = (
        *slopes[END - 1 : END + 1],
        *points[END - 1 : END + 1],
        *(rise(weights, slopes) for weights in ERRORS),
        first,
        *quintic(whole, rise(HALF, slopes), first, middle, last),
    )
    outputs = [value for row in rows for value in row.apart()]
    return NativeFunction(program, len(inputs), outputs, tuned=True)
