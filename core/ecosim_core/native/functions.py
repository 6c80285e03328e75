"""Expressions compiled to machine code, callable from kernels and, on whole arrays, from Python."""

import ctypes
from collections.abc import Collection, Sequence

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

_OPTIMISED_UP_TO = 1500  # instructions; past this LLVM's scheduler takes longer than it saves

# Runs any compiled function over one or more rows of inputs, and fills as many rows of outputs.
_LOOP = MachineCode("""
define void @loop(ptr %f, ptr %in, ptr %out, i64 %inputs, i64 %outputs, i64 %rows) nounwind {
start:
  br label %work
work:
  %row = phi i64 [0, %start], [%next, %work]
  %from = phi ptr [%in, %start], [%from.next, %work]
  %to = phi ptr [%out, %start], [%to.next, %work]
  call void %f(ptr %from, ptr %to)
  %from.next = getelementptr double, ptr %from, i64 %inputs
  %to.next = getelementptr double, ptr %to, i64 %outputs
  %next = add i64 %row, 1
  %more = icmp slt i64 %next, %rows
  br i1 %more, label %work, label %done
done:
  ret void
}
""")
_LOOP_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 3)
_over_rows = _LOOP_SIGNATURE(_LOOP.address("loop"))


class NativeFunction:
    """`void f(double *in, double *out)` at `address`, for as long as this object lives."""

    def __init__(
        self, program: Program, inputs: int, outputs: Sequence[Value], *, optimise: bool = True
    ) -> None:
        self.inputs = inputs
        self.outputs = len(outputs)
        self.instructions = len(program) + len(outputs)
        level = 2 if optimise and self.instructions <= _OPTIMISED_UP_TO else 0
        self._code = MachineCode(program.module(outputs), optimisation=level)
        self.address = self._code.address("one")

    def __call__(self, arguments: ArrayLike) -> Floats:
        """The outputs for each set of inputs along the last axis. Releases the GIL."""
        rows = np.ascontiguousarray(arguments, dtype=float)
        if rows.shape[-1] != self.inputs:
            raise ValueError(f"expected {self.inputs} inputs, not {rows.shape[-1]}")
        results = np.empty((*rows.shape[:-1], self.outputs))
        if results.size:
            addresses = self.address, address_of(rows), address_of(results)
            _over_rows(*addresses, self.inputs, self.outputs, results.size // self.outputs)
        return results


def compile_function(
    inputs: Sequence[sympy.Symbol],
    outputs: Sequence[sympy.Expr],
    *,
    switches: Sequence[Switch] = (),
    paired: Collection[sympy.Symbol] = (),
    bounds: bool = False,
    optimise: bool = True,
) -> NativeFunction:
    """Compile `outputs` as a function of `inputs`. An undefined value is NaN or infinite.

    The modes of `switches` follow from their levels, whether or not they are among the inputs.
    `paired` are inputs that may all be tiny together, so that their ratios are taken first.
    With `bounds`, the outputs are followed by a bound on the rounding error of each.
    Optimising changes no result, and repays its time only over some 100,000 evaluations.
    """
    expressions = [sympy.Number(o) if isinstance(o, int | float) else o for o in outputs]
    program = Program()
    emitter = Emitter(program, inputs, switches, paired)
    values = emitter.emit(expressions)
    if bounds:
        values += rounding_bounds(program, emitter.values, expressions)
    return NativeFunction(program, len(inputs), values, optimise=optimise)
