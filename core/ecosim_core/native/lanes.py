"""Arithmetic on several doubles at once, written to a program as LLVM's vector instructions."""

from collections.abc import Sequence
from dataclasses import dataclass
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
        whole = f"<{self.count} x double> {self.value}"
        return [self.program.write(f"extractelement {whole}, i32 {i}") for i in range(self.count)]

    def __add__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fadd", other)

    def __sub__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fsub", other)

    def __mul__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fmul", other)

    __radd__, __rmul__ = __add__, __mul__

    def _with(self, operation: str, other: "Lanes | float") -> "Lanes":
        if isinstance(other, Lanes):
            value = other.value
        else:
            value = f"<{', '.join([f'double {constant(other)}'] * self.count)}>"
        result = self.program.write(f"{operation} <{self.count} x double> {self.value}, {value}")
        return Lanes(self.program, self.count, result)
