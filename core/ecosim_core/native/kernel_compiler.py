"""From a kernel's Python to an object file that needs only the C library. Slow to import.

Run as a program, with a kernel's module and name, it prints the object file in hexadecimal.
"""

import gc
import importlib
import inspect
import os
import sys
import threading
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import codegen
from numba.extending import intrinsic, models, overload, register_jitable, register_model

from ecosim_core.arrays import Floats, Integers
from ecosim_core.native.kernels import ENTRY, ROUTINES, call, run_kernel
from ecosim_core.native.machine import target_machine
from ecosim_core.native.records import WORD

# Nothing raises, nothing allocates, and there are no array expressions to rewrite.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_rewrites": True}
_FIELDS = {
    int: types.int64,
    float: types.float64,
    Integers: types.CPointer(types.int64),
    Floats: types.CPointer(types.float64),
}


def compile_kernel(function: Callable[..., int]) -> bytes:
    while ROUTINES:
        register_jitable(**_OPTIONS)(ROUTINES.pop())
    record = next(iter(inspect.get_annotations(function).values()))
    compiled = numba.cfunc(types.int64(_record_type(record)), **_OPTIONS)(function)
    module = llvm.parse_assembly(compiled.inspect_llvm())
    for value in [*module.functions, *module.global_variables]:
        if value.name == compiled.native_name:
            value.name = ENTRY
        elif not value.is_declaration:
            value.linkage = "internal"

    machine = target_machine(optimisation=2)
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    passes = builder.getModulePassManager()
    # A routine too large to inline is only now known never to fail. Drop its callers' handlers.
    passes.add_ipsccp_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, builder)
    needed = [f.name for f in module.functions if f.is_declaration and "llvm." not in f.name]
    if needed:
        raise TypeError(f"{function.__name__} can raise or allocate: it needs {needed}")
    return bytes(machine.emit_object(module))


class _RecordType(types.Record):  # type: ignore[misc]
    """Numba's record, freed from having to be one of NumPy's, which cannot hold pointers."""

    @property
    def dtype(self) -> np.dtype[np.void]:
        return np.dtype((np.void, self.size))


class _RecordModel(models.RecordModel):  # type: ignore[misc]
    """As a field of another, a record is a pointer."""

    def get_data_type(self) -> Any:
        return self.get_value_type()

    def load_from_data_pointer(self, builder: Any, pointer: Any, align: Any = None) -> Any:
        return builder.load(pointer, align=align)


def _record_type(record: type) -> _RecordType:
    fields = [
        (name, {"type": _FIELDS.get(kind) or _record_type(kind), "offset": place * WORD})
        for place, (name, kind) in enumerate(inspect.get_annotations(record).items())
    ]
    return _RecordType(fields, len(fields) * WORD, aligned=True)


def _call_instruction(typing_context: Any, address: Any, inputs: Any, outputs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function_type = ir.FunctionType(ir.VoidType(), [a.type for a in arguments[1:]])
        builder.call(builder.inttoptr(arguments[0], function_type.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.void(address, inputs, outputs), generate


def _call_in_kernel(address: Any, inputs: Any, outputs: Any) -> Any:
    return lambda address, inputs, outputs: _call(address, inputs, outputs)


def _run_instruction(typing_context: Any, address: Any, record: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function_type = ir.FunctionType(ir.IntType(64), [arguments[1].type])
        function = builder.inttoptr(arguments[0], function_type.as_pointer())
        return builder.call(function, arguments[1:])

    return types.int64(address, record), generate


def _run_in_kernel(address: Any, record: Any) -> Any:
    return lambda address, record: _run(address, record)


_call, _run = intrinsic(_call_instruction), intrinsic(_run_instruction)
overload(run_kernel, jit_options=_OPTIONS, strict=False)(_run_in_kernel)
overload(call, jit_options=_OPTIONS, strict=False)(_call_in_kernel)
register_model(_RecordType)(_RecordModel)


def _skip_running_code() -> None:
    """Numba readies each routine to run in this process, which is a quarter of its time.

    It has no setting for that. If these names change, compiling only gets slower.
    """
    codegen.JITCodeLibrary._finalize_specific = lambda *_: None
    codegen.JITCPUCodegen._add_module = codegen.JITCPUCodegen.set_env = lambda *_: None


def _end_with_input() -> None:
    """The program that asked for the kernel has gone."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    if os.name == "posix":  # on Windows a read that waits can block the loading of libraries
        threading.Thread(target=_end_with_input, daemon=True).start()
    gc.disable()  # the process is about to end
    _skip_running_code()
    kernel = getattr(importlib.import_module(sys.argv[1]), sys.argv[2])
    print(compile_kernel(kernel.function).hex(), flush=True)
    os._exit(0)  # freeing all that Numba made would take a second
