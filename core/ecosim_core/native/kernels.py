"""Numba kernels: hot loops that are compiled once and serve every model.

A kernel takes one `Shared` record, runs without the GIL and allocates nothing. Its source belongs
in a package's `kernel` folder, where `cache.py` notices edits.
"""

import ctypes
import inspect
import shutil
import threading
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from ecosim_core.arrays import Floats, Integers
from ecosim_core.native.cache import kernel_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_WORD = 8  # bytes in every field
_FIELDS: dict[object, tuple[Any, Any]] = {
    int: (ctypes.c_int64, types.int64),
    float: (ctypes.c_double, types.float64),
    Integers: (ctypes.c_void_p, types.CPointer(types.int64)),
    Floats: (ctypes.c_void_p, types.CPointer(types.float64)),
}
_compiling = threading.Lock()


class _RecordType(types.Record):  # type: ignore[misc]
    """Numba's record, freed from having to be one of NumPy's, which cannot hold pointers."""

    @property
    def dtype(self) -> np.dtype[np.void]:
        return np.dtype((np.void, self.size))


def _from_address(record_type: _RecordType, address: Any, unboxer: Any) -> Any:
    pointer = unboxer.pyapi.long_as_voidptr(address)
    return NativeValue(
        unboxer.builder.bitcast(pointer, unboxer.context.get_value_type(record_type))
    )


register_model(_RecordType)(models.RecordModel)
unbox(_RecordType)(_from_address)


class Shared(ctypes.Structure):
    """A record that Python and kernels both read and write. Subclass it and apply `@shared`.

    Fields are `int`, `float`, `Integers` or `Floats`. A kernel sees an array as a bare pointer:
    flat, with no length and no check of bounds.
    """

    _numba_type_: ClassVar[Any]


_Record = TypeVar("_Record", bound=Shared)


def shared(record: type[_Record]) -> type[_Record]:
    """Lay out a `Shared` subclass from its annotations."""
    c_fields, numba_fields = [], []
    for place, (name, kind) in enumerate(inspect.get_annotations(record).items()):
        c_type, numba_type = _FIELDS[kind]
        if c_type is ctypes.c_void_p:
            setattr(record, name, _array_field(name, np.dtype(numba_type.dtype.name)))
        c_fields.append((f"_{name}" if c_type is ctypes.c_void_p else name, c_type))
        numba_fields.append((name, {"type": numba_type, "offset": place * _WORD}))
    record._fields_ = c_fields
    record._numba_type_ = _RecordType(numba_fields, len(numba_fields) * _WORD, aligned=True)
    return record


def _array_field(name: str, dtype: np.dtype[Any]) -> property:
    def keep(record: Shared, values: Any) -> None:
        array = record.__dict__[name] = np.ascontiguousarray(values, dtype=dtype)
        setattr(record, f"_{name}", array.ctypes.data)

    return property(lambda record: record.__dict__[name], keep)


def routine(function: _Function) -> _Function:
    """A function that only kernels call."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def kernel(function: Callable[[_Record], int]) -> Callable[[_Record], int]:
    """A function that Python calls. It is compiled at its first call, or read from the cache."""
    compiled: list[Callable[[int], int]] = []

    def enter(record: _Record) -> int:
        if not compiled:
            with _compiling:
                if not compiled:
                    compiled.append(_compile(function, record._numba_type_))
        return compiled[0](ctypes.addressof(record))

    return enter


def _compile(function: Callable[..., int], record: Any) -> Callable[..., int]:
    # Reading a damaged cache can raise almost anything, and a fault in the code itself is raised
    # again by the last line.
    for _ in range(2):
        try:
            return _entry_point(function, record, cache=True)
        except Exception:
            shutil.rmtree(kernel_folder(), ignore_errors=True)
    return _entry_point(function, record, cache=False)


def _entry_point(function: Callable[..., int], record: Any, cache: bool) -> Callable[..., int]:
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(kernel_folder())
    try:
        if cache:
            kernel_folder().mkdir(parents=True, exist_ok=True)
        dispatcher = numba.njit(nogil=True, cache=cache, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    return cast(Callable[..., int], dispatcher.compile((record,)))


def _call(typing_context: Any, address: Any, inputs: Any, outputs: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function_type = ir.FunctionType(ir.VoidType(), [a.type for a in arguments[1:]])
        builder.call(builder.inttoptr(arguments[0], function_type.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.void(address, inputs, outputs), generate


call: Callable[[int, Floats, Floats], None] = intrinsic(_call)
"""In a kernel, `call(function.address, inputs, outputs)` runs a `NativeFunction`."""
