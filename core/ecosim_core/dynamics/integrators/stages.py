"""Deciding when a model has earned its step as one function, and compiling that."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from operator import not_

import sympy

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.written_step import Instant, WrittenStep, step_inputs
from ecosim_core.model.system import System
from ecosim_core.native.functions import NativeFunction

WORTH_COMPILING = 20_000  # steps; a model that is run only once is spared the wait
THREAD = "compiling a step"
_WITHIN = 0.1  # seconds; steps that come more slowly, as in a drag, are not what takes the time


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
        step = WrittenStep(system, instant, self._rates, self._logarithmic)
        inputs, outputs = sum(step_inputs(system).values()), step.outputs()
        self._functions[instant] = NativeFunction(step.program, inputs, outputs, tuned=True)
