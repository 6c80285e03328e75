"""All the stages of an explicit step as one function, written out for a small model.

The values then stay in registers, and what depends only on parameters is worked out once a step.
It does the arithmetic of the kernel's own loop in the same order, so the numbers are the same.
"""

import threading
import time
from collections.abc import Sequence
from functools import reduce

import sympy

from ecosim_core.model.system import TIME, System
from ecosim_core.native.emitter import Emitter
from ecosim_core.native.functions import NativeFunction, compile_program
from ecosim_core.native.instructions import ZERO, Program, Value, constant
from ecosim_core.simulation.kernel.elementary import SMALL_RISE, grown
from ecosim_core.simulation.kernel.tableau import MATRIX, NODES, STAGES

WORTH_COMPILING = 20_000  # steps; a model that is run only once is spared the 15 ms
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
        """0 until it is compiled. One thread compiles, while the others go on without it."""
        due = self._function is None and self._demand >= WORTH_COMPILING
        if due and self._compiling.acquire(blocking=False):  # never released: once is enough
            self._function = _compile(system, self._rates, self._logarithmic)
        return self._function.address if self._function else 0


def step_inputs(system: System) -> int:
    """How many inputs come before the system's arguments.

    They are the step's start and length; y, f and the states there; for each delayed state,
    whether its delay is zero; and the delayed states at each later node.
    """
    return 2 + 3 * len(system.states) + (STAGES - 1) * len(system.lagged)


def _compile(
    system: System, rates: Sequence[sympy.Expr], logarithmic: Sequence[bool]
) -> NativeFunction:
    """Its outputs are the slopes at every stage, and then the points of the last two."""
    program, n, lags = Program(), len(system.states), len(system.lagged)
    inputs = [program.input(place) for place in range(step_inputs(system) + len(system.arguments))]
    given = iter(inputs)
    t, h = next(given), next(given)
    y, f, sizes = ([next(given) for _ in range(n)] for _ in range(3))
    instant, *pasts = ([next(given) for _ in range(lags)] for _ in range(STAGES - 1))
    arguments = dict(zip(system.arguments, given, strict=True))

    def advanced(start: Value, weights: Sequence[float], slopes: Sequence[Value]) -> Value:
        terms = [program.multiply(constant(a), k) for a, k in zip(weights, slopes, strict=False)]
        earlier = program.multiply(h, reduce(program.add, terms[:-1], constant(-0.0)))
        latest = program.multiply(
            program.multiply(h, constant(weights[len(terms) - 1])), slopes[-1]
        )
        return program.add(program.add(start, earlier), latest)

    def exponential(i: int, coordinate: Value) -> Value:
        rise = program.subtract(coordinate, y[i])
        near = program.trace(grown, sizes[i], rise)
        return program.call_unless(
            program.size(rise), "ole", constant(SMALL_RISE), near, "exp", coordinate
        )

    slopes, points = [f], []
    for s, past in enumerate([*pasts, pasts[-1]], start=1):
        points.append([advanced(y[i], MATRIX[s], [k[i] for k in slopes]) for i in range(n)])
        states = [
            exponential(i, coordinate) if logarithmic[i] else coordinate
            for i, coordinate in enumerate(points[-1])
        ]
        emitter = Emitter(program, (), ())
        emitter.values |= arguments | dict(zip(system.states, states, strict=True))
        emitter.values[TIME] = program.add(t, program.multiply(constant(NODES[s]), h))
        for lag, now, earlier in zip(system.lagged, instant, past, strict=True):
            emitter.values[lag.symbol] = program.choose(
                now, "one", ZERO, states[lag.state], earlier
            )
        slopes.append(emitter.emit(rates))
    outputs = [value for row in (*slopes, *points[-2:]) for value in row]
    return compile_program(program, len(inputs), outputs)
