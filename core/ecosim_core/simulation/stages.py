"""All the stages of an explicit step as one function, written out for a small model.

The states are then advanced side by side, and what depends only on parameters is worked out once a
step. It does the arithmetic of the kernel's own loop in the same order, so the numbers agree.
"""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import reduce
from operator import add, mul
from typing import Any

import sympy

from ecosim_core.arrays import Floats
from ecosim_core.model.system import TIME, System
from ecosim_core.native.emitter import Emitter
from ecosim_core.native.functions import NativeFunction
from ecosim_core.native.instructions import ZERO, Program, Value, constant
from ecosim_core.native.lanes import Lanes
from ecosim_core.simulation.kernel.elementary import SMALL_RISE, grown
from ecosim_core.simulation.kernel.run import TERMS
from ecosim_core.simulation.kernel.tableau import (
    ERROR,
    MATRIX,
    NODES,
    QUARTIC,
    STAGES,
    cubic_term,
    quadratic_term,
)

WORTH_COMPILING = 20_000  # steps; a model that is run only once is spared the 50 ms
THREAD = "compiling a step"
_WITHIN = 0.1  # seconds; steps that come more slowly, as in a drag, are not what takes the time


class Stages:
    """A system's step, for forward runs. It is compiled once the system is in heavy use."""

    def __init__(self, rates: Sequence[sympy.Expr], logarithmic: Sequence[bool]) -> None:
        self._demand, self._since = 0, time.monotonic()
        self._rates, self._logarithmic = rates, logarithmic
        self._function: NativeFunction | None = None
        self._compiling = threading.Lock()

    def count(self, steps: int) -> None:
        """That a run has just taken, and that could have used it."""
        if self._demand < WORTH_COMPILING and (now := time.monotonic()) > self._since + _WITHIN:
            self._demand, self._since = 0, now
        self._demand += steps

    def address(self, system: System) -> int:
        """0 until it is compiled. That is done on a thread apart, while runs go on without it."""
        due = self._function is None and self._demand >= WORTH_COMPILING
        if due and self._compiling.acquire(blocking=False):  # never released: once is enough
            with suppress(RuntimeError):  # no thread starts once the program is ending
                threading.Thread(target=self._build, args=[system], name=THREAD).start()
        return self._function.address if self._function else 0

    def _build(self, system: System) -> None:
        self._function = _compile(system, self._rates, self._logarithmic)


def step_inputs(system: System) -> dict[str, int]:
    """The arrays of a `Run` that the function reads, with their sizes. They lie end to end."""
    n, pasts = len(system.states), (STAGES - 1) * len(system.lagged)
    arguments = len(system.arguments)
    return {"span": 2, "y": n, "f": n, "state": n, "pasts": pasts, "arguments": arguments}


def step_outputs(system: System) -> dict[str, int]:
    """The same for those that it writes. `stage` is the point of the last stage but one."""
    n = len(system.states)
    return {"slopes": (STAGES - 1) * n, "f_new": n, "stage": n, "y_new": n, "summary": TERMS * n}


def _compile(
    system: System, rates: Sequence[sympy.Expr], logarithmic: Sequence[bool]
) -> NativeFunction:
    program, n, lags = Program(), len(system.states), len(system.lagged)
    inputs = [program.input(place) for place in range(sum(step_inputs(system).values()))]
    given = iter(inputs)
    t, length = next(given), next(given)
    y, f, sizes = (Lanes.of(program, [next(given) for _ in range(n)]) for _ in range(3))
    instant, *pasts = ([next(given) for _ in range(lags)] for _ in range(STAGES - 1))
    arguments = dict(zip(system.arguments, given, strict=True))
    h: Any = Lanes.of(program, [length] * n)  # which the kernel's routines take for a number

    def rise(weights: Floats, slopes: Sequence[Lanes]) -> Any:
        return h * reduce(add, map(mul, slopes, weights.tolist()))

    def states_at(point: Any) -> list[Value]:
        near: Any = grown(sizes, point - y)  # type: ignore[arg-type]
        limit = constant(SMALL_RISE)
        return [
            program.call_unless(program.size(change), "ole", limit, usual, "exp", own)
            if log
            else own
            for log, own, change, usual in zip(
                logarithmic, point.apart(), (point - y).apart(), near.apart(), strict=True
            )
        ]

    slopes, points = [f], []
    for s, past in enumerate([*pasts, pasts[-1]], start=1):
        earlier = y + rise(MATRIX[s], slopes[:-1]) if s > 1 else y
        points.append(earlier + h * float(MATRIX[s, s - 1]) * slopes[-1])
        states = states_at(points[-1])
        emitter = Emitter(program, (), ())
        emitter.values |= arguments | dict(zip(system.states, states, strict=True))
        emitter.values[TIME] = program.add(t, program.multiply(constant(NODES[s]), length))
        for lag, now, then in zip(system.lagged, instant, past, strict=True):
            emitter.values[lag.symbol] = program.choose(now, "one", ZERO, states[lag.state], then)
        slopes.append(Lanes.of(program, emitter.emit(rates)))
    ends = points[-1] - y, h * f, h * slopes[-1], rise(QUARTIC, slopes)
    summary: tuple[Any, ...] = (
        rise(ERROR, slopes),
        ends[1],
        quadratic_term(*ends),
        cubic_term(*ends),
        ends[3],
    )
    outputs = [value for row in (*slopes, *points[-2:], *summary) for value in row.apart()]
    return NativeFunction(program, len(inputs), outputs, tuned=True)
