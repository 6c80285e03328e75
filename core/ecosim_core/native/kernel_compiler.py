"""From a kernel's Python to an object file that needs only the C library. Slow to import.

Records and their arrays are taught to numba as two types, through `numba.extending`. Numba's own
arrays would bring reference counts, and with them a need for numba wherever the kernel runs.

Run as a program, with a kernel's module and name, it prints the object file in hexadecimal.
"""

# mypy: disable-error-code="untyped-decorator"
# Numba's decorators have no types.

import gc
import importlib
import inspect
import operator
import os
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core.typing.templates import AttributeTemplate

from ecosim_core.native.machine import target_machine
from ecosim_core.native.records import ARRAYS, ENTRY, NUMBERS, ROUTINES, WORD, call, run_kernel

# Division by zero does not raise, and there are no array expressions to rewrite.
_OPTIONS = {"error_model": "numpy", "no_rewrites": True}
_INTEGER, _ADDRESS = ir.IntType(64), ir.IntType(8).as_pointer()


def compile_kernel(function: Callable[..., int]) -> bytes:
    """An object file in which `function`, with all the routines that it calls, is `ENTRY`."""
    while ROUTINES:
        extending.register_jitable(**_OPTIONS, no_cfunc_wrapper=True)(ROUTINES.pop())
    record = next(iter(inspect.get_annotations(function).values()))
    compiled = numba.cfunc(types.int64(_RecordType(record)), **_OPTIONS)(function)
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


# Arrays


class _ArrayType(types.Type):  # type: ignore[misc]
    """A contiguous array. Its value is the address of its first entry, then its shape."""

    def __init__(self, entry: Any, axes: int) -> None:
        self.entry, self.axes = entry, axes
        super().__init__(f"Array({entry}, {axes})")


@extending.register_model(_ArrayType)
class _ArrayModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, array: _ArrayType) -> None:
        super().__init__(manager, array, _array_struct(array.axes))


def _array_struct(axes: int) -> Any:
    return ir.LiteralStructType([_ADDRESS, *[_INTEGER] * axes])


def _array(builder: Any, address: Any, shape: Sequence[Any]) -> Any:
    value = _array_struct(len(shape))(ir.Undefined)
    for place, part in enumerate([builder.bitcast(address, _ADDRESS), *shape]):
        value = builder.insert_value(value, part, place)
    return value


def _shape(builder: Any, array: Any) -> list[Any]:
    return [builder.extract_value(array, place) for place in range(1, len(array.type))]


def _indexed_type(array: Any, index: Any) -> Any:
    """The type of `array[index]`, or None if that is not supported."""
    if not isinstance(array, _ArrayType):
        return None
    if index == types.slice2_type:
        return array
    indices = index.types if isinstance(index, types.BaseTuple) else [index]
    left = array.axes - len(indices)
    if left < 0 or not all(isinstance(each, types.Integer) for each in indices):
        return None
    return _ArrayType(array.entry, left) if left else array.entry


def _locate(context: Any, builder: Any, kinds: Any, values: Any) -> tuple[Any, list[Any]]:
    """The address and the shape of `array[index]`, given the types and the values of the two."""
    (array_type, index_type), (array, index) = kinds[:2], values[:2]
    shape = _shape(builder, array)
    if index_type == types.slice2_type:
        bounds = context.make_helper(builder, index_type, index)
        end = builder.select(builder.icmp_signed("<", bounds.stop, shape[0]), bounds.stop, shape[0])
        indices, left = [bounds.start], [builder.sub(end, bounds.start), *shape[1:]]
    else:
        given = [(index, index_type)]
        if isinstance(index_type, types.BaseTuple):
            given = [(builder.extract_value(index, k), kind) for k, kind in enumerate(index_type)]
        indices = [context.cast(builder, value, kind, types.int64) for value, kind in given]
        left = shape[len(indices) :]
    offset = indices[0]
    for axis in range(1, len(shape)):
        offset = builder.mul(offset, shape[axis])
        if axis < len(indices):
            offset = builder.add(offset, indices[axis])
    pointer = context.get_data_type(array_type.entry).as_pointer()
    first = builder.bitcast(builder.extract_value(array, 0), pointer)
    return builder.gep(first, [offset], inbounds=True), left


@extending.type_callable(operator.getitem)
def _type_getitem(context: Any) -> Any:
    return _indexed_type


@extending.lower_builtin(operator.getitem, _ArrayType, types.Any)
def _getitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address, shape = _locate(context, builder, signature.args, values)
    return _array(builder, address, shape) if shape else builder.load(address)


@extending.type_callable(operator.setitem)
def _type_setitem(context: Any) -> Any:
    def typer(array: Any, index: Any, value: Any) -> Any:
        entry = _indexed_type(array, index)
        return types.none(array, index, entry) if isinstance(entry, types.Number) else None

    return typer


@extending.lower_builtin(operator.setitem, _ArrayType, types.Any, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _locate(context, builder, signature.args, values)[0])
    return context.get_dummy_value()


@extending.type_callable(len)
def _type_len(context: Any) -> Any:
    return lambda array: types.int64 if isinstance(array, _ArrayType) else None


@extending.lower_builtin(len, _ArrayType)
def _len(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _shape(builder, values[0])[0]


@extending.infer_getattr
class _ArrayAttributes(AttributeTemplate):  # type: ignore[misc]
    key = _ArrayType

    def resolve_shape(self, array: _ArrayType) -> Any:
        return types.UniTuple(types.int64, array.axes)


@extending.lower_getattr(_ArrayType, "shape")
def _get_shape(context: Any, builder: Any, kind: _ArrayType, array: Any) -> Any:
    shape_type = types.UniTuple(types.int64, kind.axes)
    return context.make_tuple(builder, shape_type, _shape(builder, array))


# Records


class _RecordType(types.Type):  # type: ignore[misc]
    """A subclass of `Shared`. Its value is the record's address."""

    def __init__(self, record: type) -> None:
        self.record = record
        super().__init__(f"{record.__module__}.{record.__qualname__}")

    def field(self, name: str) -> Any:
        """The type of a field, or None if there is none of that name."""
        kind = inspect.get_annotations(self.record).get(name)
        if kind in NUMBERS:
            return numba.from_dtype(np.dtype(NUMBERS[kind]))
        if kind in ARRAYS:
            entry, axes = ARRAYS[kind]
            return _ArrayType(numba.from_dtype(np.dtype(entry)), axes)
        return kind and _RecordType(kind)


extending.register_model(_RecordType)(extending.models.OpaqueModel)


@extending.infer_getattr
class _RecordAttributes(AttributeTemplate):  # type: ignore[misc]
    key = _RecordType

    def generic_resolve(self, record: _RecordType, name: str) -> Any:
        return record.field(name)


def _pointer(builder: Any, record: Any, offset: int, content: Any) -> Any:
    return builder.bitcast(builder.gep(record, [_INTEGER(offset)]), content.as_pointer())


@extending.lower_getattr_generic(_RecordType)
def _get_field(context: Any, builder: Any, kind: _RecordType, record: Any, name: str) -> Any:
    field, offset = kind.field(name), getattr(kind.record, name).offset

    def fixed(word: int, content: Any) -> Any:
        """No kernel changes an address or a shape, so LLVM may read it once for a whole loop."""
        value = builder.load(_pointer(builder, record, offset + WORD * word, content))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(field, _RecordType):
        return fixed(0, _ADDRESS)
    if isinstance(field, _ArrayType):
        shape = [fixed(1 + axis, _INTEGER) for axis in range(field.axes)]
        return _array(builder, fixed(0, _ADDRESS), shape)
    pointer = _pointer(builder, record, offset, context.get_data_type(field))
    return context.unpack_value(builder, field, pointer)


@extending.lower_setattr_generic(_RecordType)
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    (kind, field), (record, value) = signature.args, values
    if isinstance(field, _RecordType | _ArrayType):
        raise TypeError(f"a kernel cannot replace `{name}`, which is not a number")
    offset = getattr(kind.record, name).offset
    pointer = _pointer(builder, record, offset, context.get_data_type(field))
    context.pack_value(builder, field, value, pointer)


# Calls by address


def _call_address(builder: Any, address: Any, result: Any, arguments: Sequence[Any]) -> Any:
    function_type = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(builder.inttoptr(address, function_type.as_pointer()), arguments)


@extending.type_callable(call)
def _type_call(context: Any) -> Any:
    return lambda address, inputs, outputs: types.none


@extending.lower_builtin(call, types.int64, _ArrayType, _ArrayType)
def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    arrays = [builder.extract_value(array, 0) for array in values[1:]]
    _call_address(builder, values[0], ir.VoidType(), arrays)
    return context.get_dummy_value()


@extending.type_callable(run_kernel)
def _type_run_kernel(context: Any) -> Any:
    return lambda address, record: types.int64


@extending.lower_builtin(run_kernel, types.int64, _RecordType)
def _run_kernel(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _call_address(builder, values[0], _INTEGER, values[1:])


def _end_with_input() -> None:
    """Stop when the program that asked for the kernel has gone, which closes this one's input."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    if os.name == "posix":  # on Windows a read that waits can block the loading of libraries
        threading.Thread(target=_end_with_input, daemon=True).start()
    gc.disable()  # the process is about to end
    kernel = getattr(importlib.import_module(sys.argv[1]), sys.argv[2])
    print(compile_kernel(kernel.function).hex(), flush=True)
    os._exit(0)  # freeing all that numba made would take a second
