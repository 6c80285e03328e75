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
_DETOUR = """br i1 {holds}, label %usual{label}, label %rare{label},
!prof !{{!"branch_weights", i32 999, i32 1}}
usual{label}:
br label %joined{label}
rare{label}:
%called{label} = {call}
br label %joined{label}
joined{label}:
phi double [{usual}, %usual{label}], [%called{label}, %rare{label}]"""


def constant(number: float) -> Value:
    return "0x" + struct.pack(">d", number).hex().upper()


ZERO, ONE = constant(0.0), constant(1.0)


class Program:
    """Collects instructions. One that is asked for twice is written once."""

    def __init__(self) -> None:
        self._names: dict[str, Value] = {}
        self._declarations: dict[str, str] = {}

    def __len__(self) -> int:
        return len(self._names)

    def input(self, place: int, alone: bool = False) -> Value:
        """Reading in one piece what has just been written in several would stall the processor."""
        address = self.write(f"getelementptr double, ptr %in, i64 {place}")
        return self.write(f"load {'volatile ' if alone else ''}double, ptr {address}")

    def add(self, a: Value, b: Value) -> Value:
        return b if a == ZERO else a if b == ZERO else self.write(f"fadd double {a}, {b}")

    def subtract(self, a: Value, b: Value) -> Value:
        return self.write(f"fsub double {a}, {b}")

    def multiply(self, a: Value, b: Value) -> Value:
        return b if a == ONE else a if b == ONE else self.write(f"fmul double {a}, {b}")

    def divide(self, a: Value, b: Value) -> Value:
        return a if b == ONE else self.write(f"fdiv double {a}, {b}")

    def size(self, a: Value) -> Value:
        """By clearing the sign bit, which compiles much faster than a call of `fabs`."""
        bits = self.write(f"bitcast double {a} to i64")
        cleared = self.write(f"and i64 {bits}, {2**63 - 1}")
        return self.write(f"bitcast i64 {cleared} to double")

    def call(self, name: str, *arguments: Value, kind: str = "double") -> Value:
        return self.write(self._call(name, arguments, kind))

    def call_unless(
        self, a: Value, test: str, b: Value, usual: Value, name: str, *arguments: Value
    ) -> Value:
        """`usual` if `a test b`, as is expected. Only otherwise is the function called."""
        holds = self.write(f"fcmp {test} double {a}, {b}")
        call, label = self._call(name, arguments), len(self._names)
        return self.write(_DETOUR.format(holds=holds, usual=usual, call=call, label=label))

    def choose(self, a: Value, test: str, b: Value, chosen: Value, other: Value) -> Value:
        """`chosen` if `a test b`, otherwise `other`. `test` is one of LLVM's, such as "ogt"."""
        holds = self.write(f"fcmp {test} double {a}, {b}")
        return self.write(f"select i1 {holds}, double {chosen}, double {other}")

    def module(self, outputs: Sequence[Value]) -> str:
        """Assembly for `one(in, out)`."""
        body = []
        for instructions, name in self._names.items():
            before, newline, last = instructions.rpartition("\n")
            body.append(f"{before}{newline}{name} = {last}")
        for place, value in enumerate(outputs):
            body.append(f"%out{place} = getelementptr double, ptr %out, i64 {place}")
            body.append(f"store double {value}, ptr %out{place}")
        declarations = "\n".join(self._declarations.values())
        return _MODULE.format(declarations=declarations, body="\n".join(body))

    def _call(self, name: str, arguments: Sequence[Value], kind: str = "double") -> str:
        if name in _INTRINSICS:
            name = f"llvm.{name}.f64"
        types = ", ".join(kind for _ in arguments)
        self._declarations[name] = f"declare {kind} @{name}({types}) nounwind memory(none)"
        return f"call {kind} @{name}({', '.join(f'{kind} {a}' for a in arguments)})"

    def write(self, instruction: str) -> Value:
        return self._names.setdefault(instruction, f"%v{len(self._names)}")
