"""Expressions compiled to machine code, callable from kernels and, on whole arrays, from Python."""

import ctypes
from collections.abc import Callable, Collection, Sequence
from functools import cache
from string import Template
from typing import Any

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
            loop, count = _loops(), results.size // self.outputs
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
            loop, given = _loops(), (address_of(row), first, second, address_of(pairs))
            loop.pairs(self.address, *given, address_of(results), self.outputs, pairs.size // 2)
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


# The loops that run a compiled function over rows of inputs. All functions share them.

_NEXT_ROW = """%to.next = getelementptr double, ptr %to, i64 %outputs
%next = add i64 %row, 1
%more = icmp slt i64 %next, %rows
br i1 %more, label %work, label %done
done:
ret void"""
_LOOPS = Template("""
define void @whole(ptr %f, ptr %in, i64 %width, ptr %out, i64 %outputs, i64 %rows) nounwind {
start:
br label %work
work:
%row = phi i64 [0, %start], [%next, %work]
%from = phi ptr [%in, %start], [%from.next, %work]
%to = phi ptr [%out, %start], [%to.next, %work]
call void %f(ptr %from, ptr %to)
%from.next = getelementptr double, ptr %from, i64 %width
$next_row
}
define void @pairs(
ptr %f, ptr %in, i64 %first, i64 %second, ptr %pairs, ptr %out, i64 %outputs, i64 %rows
) nounwind {
start:
%x.place = getelementptr double, ptr %in, i64 %first
%y.place = getelementptr double, ptr %in, i64 %second
br label %work
work:
%row = phi i64 [0, %start], [%next, %work]
%to = phi ptr [%out, %start], [%to.next, %work]
%x.from = getelementptr [2 x double], ptr %pairs, i64 %row, i64 0
%y.from = getelementptr [2 x double], ptr %pairs, i64 %row, i64 1
%x = load double, ptr %x.from
%y = load double, ptr %y.from
store double %x, ptr %x.place
store double %y, ptr %y.place
call void %f(ptr %in, ptr %to)
$next_row
}
""").substitute(next_row=_NEXT_ROW)
_PLACE, _COUNT = ctypes.c_void_p, ctypes.c_int64


class _Loops:
    """`whole` reads every input from a row, and `pairs` only two.

    Each needs one row at least, and releases the GIL.
    """

    def __init__(self) -> None:
        self._code = MachineCode(_LOOPS)
        self.whole = self._entry("whole", _PLACE, _PLACE, _COUNT, _PLACE, _COUNT, _COUNT)
        self.pairs = self._entry(
            "pairs", _PLACE, _PLACE, _COUNT, _COUNT, _PLACE, _PLACE, _COUNT, _COUNT
        )

    def _entry(self, name: str, *kinds: Any) -> Callable[..., None]:
        return ctypes.CFUNCTYPE(None, *kinds)(self._code.address(name))


@cache
def _loops() -> _Loops:
    """A caller holds on to the result while it runs, since two threads may each make one."""
    return _Loops()
