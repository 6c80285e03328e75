"""Arithmetic on several doubles at once, written to a program as LLVM's vector instructions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

from ecosim_core.native.instructions import Program, Value, constant


@dataclass(frozen=True)
class Lanes:
    """Each lane gets exactly the result that it would on its own."""

    program: Program
    count: int
    value: Value

    @classmethod
    def of(cls, program: Program, values: Sequence[Value]) -> Self:
        kind, packed = f"<{len(values)} x double>", "poison"
        for lane, value in enumerate(values):
            packed = program.write(f"insertelement {kind} {packed}, double {value}, i32 {lane}")
        return cls(program, len(values), packed)

    def apart(self) -> list[Value]:
        whole = f"{self._kind} {self.value}"
        return [self.program.write(f"extractelement {whole}, i32 {i}") for i in range(self.count)]

    def largest(self) -> Value:
        return reduce(lambda a, b: self.program.choose(a, "ogt", b, a, b), self.apart())

    def at_least(self, other: "Lanes | float") -> "Lanes":
        return self._unless(self._filled(other), "ogt")

    def at_most(self, other: "Lanes | float") -> "Lanes":
        return self._unless(self._filled(other), "olt")

    def __abs__(self) -> "Lanes":
        name = f"llvm.fabs.v{self.count}f64"
        return replace(self, value=self.program.call(name, self.value, kind=self._kind))

    def __add__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fadd", other)

    def __sub__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fsub", other)

    def __mul__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fmul", other)

    __radd__, __rmul__ = __add__, __mul__

    def __rtruediv__(self, other: float) -> "Lanes":
        return self._filled(other)._with("fdiv", self)

    @property
    def _kind(self) -> str:
        return f"<{self.count} x double>"

    def _with(self, operation: str, other: "Lanes | float") -> "Lanes":
        operands = f"{self._kind} {self.value}, {self._filled(other).value}"
        return replace(self, value=self.program.write(f"{operation} {operands}"))

    def _unless(self, other: "Lanes", test: str) -> "Lanes":
        """`other` in the lanes where `other test self`."""
        holds = f"<{self.count} x i1> {other._with(f'fcmp {test}', self).value}"
        choices = f"{self._kind} {other.value}, {self._kind} {self.value}"
        return replace(self, value=self.program.write(f"select {holds}, {choices}"))

    def _filled(self, other: "Lanes | float") -> "Lanes":
        if isinstance(other, Lanes):
            return other
        return replace(self, value=f"<{', '.join([f'double {constant(other)}'] * self.count)}>")
