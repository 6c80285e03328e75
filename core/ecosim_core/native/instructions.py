"""A straight-line program on doubles, written as LLVM assembly.

A value is the text that names it. No text of the user's enters the program.
"""

import struct
from collections.abc import Sequence

Value = str

_INTRINSICS = {"sqrt", "floor"}  # single instructions; the rest come from the C library

_MODULE = """
{declarations}
define void @one(ptr noalias %in, ptr noalias %out) nounwind {{
{body}
ret void
}}
"""


def constant(number: float) -> Value:
    """A number, written exactly."""
    return "0x" + struct.pack(">d", number).hex().upper()


ZERO, ONE = constant(0.0), constant(1.0)


class Program:
    """Collects instructions. One that is asked for twice is written once."""

    def __init__(self) -> None:
        self._names: dict[str, Value] = {}
        self._declarations: dict[str, str] = {}

    def __len__(self) -> int:
        return len(self._names)

    def input(self, place: int) -> Value:
        """The function's input at `place`."""
        address = self._write(f"getelementptr double, ptr %in, i64 {place}")
        return self._write(f"load double, ptr {address}")

    def add(self, a: Value, b: Value) -> Value:
        """Append the instruction for a sum, and return its value."""
        return b if a == ZERO else a if b == ZERO else self._write(f"fadd double {a}, {b}")

    def subtract(self, a: Value, b: Value) -> Value:
        """Append the instruction for a difference, and return its value."""
        return self._write(f"fsub double {a}, {b}")

    def multiply(self, a: Value, b: Value) -> Value:
        """Append the instruction for a product, and return its value."""
        return b if a == ONE else a if b == ONE else self._write(f"fmul double {a}, {b}")

    def divide(self, a: Value, b: Value) -> Value:
        """Append the instruction for a quotient, and return its value."""
        return a if b == ONE else self._write(f"fdiv double {a}, {b}")

    def size(self, a: Value) -> Value:
        """|a|, by clearing the sign bit, which compiles much faster than a call of `fabs`."""
        bits = self._write(f"bitcast double {a} to i64")
        cleared = self._write(f"and i64 {bits}, {2**63 - 1}")
        return self._write(f"bitcast i64 {cleared} to double")

    def call(self, name: str, *arguments: Value) -> Value:
        """The result of the C library's function `name`."""
        if name in _INTRINSICS:
            name = f"llvm.{name}.f64"
        types = ", ".join("double" for _ in arguments)
        self._declarations[name] = f"declare double @{name}({types}) nounwind memory(none)"
        return self._write(f"call double @{name}({', '.join(f'double {a}' for a in arguments)})")

    def choose(self, a: Value, test: str, b: Value, chosen: Value, other: Value) -> Value:
        """`chosen` if `a test b`, otherwise `other`. `test` is one of LLVM's, such as "ogt"."""
        holds = self._write(f"fcmp {test} double {a}, {b}")
        return self._write(f"select i1 {holds}, double {chosen}, double {other}")

    def module(self, outputs: Sequence[Value]) -> str:
        """The assembly of a function `one(in, out)` that stores `outputs`."""
        body = [f"{name} = {instruction}" for instruction, name in self._names.items()]
        for place, value in enumerate(outputs):
            body.append(f"%out{place} = getelementptr double, ptr %out, i64 {place}")
            body.append(f"store double {value}, ptr %out{place}")
        declarations = "\n".join(self._declarations.values())
        return _MODULE.format(declarations=declarations, body="\n".join(body))

    def _write(self, instruction: str) -> Value:
        return self._names.setdefault(instruction, f"%v{len(self._names)}")
