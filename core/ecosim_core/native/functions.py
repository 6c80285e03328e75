"""Expressions compiled to machine code, callable from kernels and, on whole arrays, from Python."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy
from numpy.typing import ArrayLike

from ecosim_core.arrays import Floats
from ecosim_core.model.system import Switch
from ecosim_core.native.emitter import Emitter
from ecosim_core.native.instructions import Program, Value
from ecosim_core.native.machine import MachineCode
from ecosim_core.native.records import address_of
from ecosim_core.native.rounding import rounding_bounds
from ecosim_core.native.rows import loops

_OPTIMISED_UP_TO = 1500  # instructions; past this LLVM's scheduler takes longer than it saves


class NativeFunction:
    """`void f(double *in, double *out)` at `address`, for as long as this object lives.

    A `tuned` one is for this processor, and is optimised however long that takes.
    """

    def __init__(
        self,
        program: Program,
        inputs: int,
        outputs: Sequence[Value],
        *,
        optimise: bool = True,
        tuned: bool = False,
    ) -> None:
        self.inputs = inputs
        self.outputs = len(outputs)
        self.instructions = len(program) + len(outputs)
        level = 2 if tuned or (optimise and self.instructions <= _OPTIMISED_UP_TO) else 0
        self._code = MachineCode(program.module(outputs), optimisation=level, tuned=tuned)
        self.address = self._code.address("one")

    def __call__(self, arguments: ArrayLike) -> Floats:
        """The outputs for each set of inputs along the last axis. Releases the GIL."""
        rows = np.ascontiguousarray(arguments, dtype=float)
        if rows.shape[-1] != self.inputs:
            raise ValueError(f"expected {self.inputs} inputs, not {rows.shape[-1]}")
        results = np.empty((*rows.shape[:-1], self.outputs))
        if results.size:
            loop, count = loops(), results.size // self.outputs
            loop.whole(
                self.address,
                address_of(rows),
                self.inputs,
                address_of(results),
                self.outputs,
                count,
            )
        return results

    def over_plane(self, arguments: ArrayLike, places: Sequence[int], points: Floats) -> Floats:
        """The same for one set of inputs, two of which are taken from each of `points` in turn."""
        row, pairs = np.array(arguments, dtype=float), np.ascontiguousarray(points, dtype=float)
        first, second = (range(self.inputs)[place] for place in places)
        if row.shape != (self.inputs,) or pairs.shape[-1] != 2:
            raise ValueError(f"expected {self.inputs} inputs, and points in pairs")
        results = np.empty((*pairs.shape[:-1], self.outputs))
        if results.size:
            loop, given = loops(), (address_of(row), first, second, address_of(pairs))
            loop.pairs(self.address, *given, address_of(results), self.outputs, pairs.size // 2)
        return results


def compile_function(
    inputs: Sequence[sympy.Symbol],
    outputs: Sequence[sympy.Expr],
    *,
    switches: Sequence[Switch] = (),
    waits: Mapping[sympy.Symbol, int] | None = None,
    bounds: bool = False,
    optimise: bool = True,
) -> NativeFunction:
    """Compile `outputs` as a function of `inputs`. An undefined value is NaN or infinite.

    The modes of `switches` follow from their levels, whether or not they are among the inputs.
    With `bounds`, the outputs are followed by a bound on the rounding error of each.
    Optimising changes no result, and repays its time only over some 100,000 evaluations.
    """
    expressions = [sympy.Number(o) if isinstance(o, int | float) else o for o in outputs]
    program = Program()
    emitter = Emitter(program, inputs, switches, waits)
    values = emitter.emit(expressions)
    if bounds:
        values += rounding_bounds(program, emitter.values, expressions)
    return NativeFunction(program, len(inputs), values, optimise=optimise)
