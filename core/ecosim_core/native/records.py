"""Records that Python and kernels both read and write."""

import ctypes
import inspect
from typing import Any, TypeVar

import numpy as np

from ecosim_core.arrays import Floats, Integers

WORD = 8  # bytes in every field
_NUMBERS: dict[object, Any] = {int: ctypes.c_int64, float: ctypes.c_double}
_ARRAYS: dict[object, Any] = {Integers: np.int64, Floats: np.float64}


class Shared(ctypes.Structure):
    """Subclass it, annotate fields as `int`, `float`, `Integers` or `Floats`, and apply `@shared`.

    Numbers start at 0. A kernel sees an array as a bare pointer: flat, with no length and no check
    of bounds.
    """


_Record = TypeVar("_Record", bound=Shared)


def shared(record: type[_Record]) -> type[_Record]:
    """Lay out a `Shared` subclass from its annotations."""
    fields = []
    for name, kind in inspect.get_annotations(record).items():
        if kind in _ARRAYS:
            setattr(record, name, _array_field(name, _ARRAYS[kind]))
            fields.append((f"_{name}", ctypes.c_void_p))
        else:
            fields.append((name, _NUMBERS[kind]))
    record._fields_ = fields
    return record


def _array_field(name: str, dtype: Any) -> property:
    def keep(record: Shared, values: Any) -> None:
        array = record.__dict__[name] = np.ascontiguousarray(values, dtype=dtype)
        setattr(record, f"_{name}", array.ctypes.data)

    return property(lambda record: record.__dict__[name], keep)
