"""Records that Python and kernels both read and write."""

import ctypes
import inspect
from typing import Any, TypeVar

import numpy as np

from ecosim_core.arrays import Floats, Integers

WORD = 8  # bytes in every field
_NUMBERS: dict[object, Any] = {int: ctypes.c_int64, float: ctypes.c_double}
_ARRAYS: dict[object, Any] = {Integers: np.int64, Floats: np.float64}
_first_byte: Any = ctypes.c_char.from_buffer


class Shared(ctypes.Structure):
    """Subclass it, annotate fields as `int`, `float`, `Integers` or `Floats`, and apply `@shared`.

    Numbers start at 0. A kernel sees an array as a bare pointer: flat, with no length and no check
    of bounds. A field may also be another `Shared` record, which is not copied.
    """

    def allocate(self, **sizes: int) -> None:
        """Fill fields of `Floats` with zeros. One block for all is several times quicker."""
        block, start = np.zeros(sum(sizes.values())), 0
        address, arrays = address_of(block), self.__dict__
        for name, size in sizes.items():
            arrays[name] = block[start : start + size]
            setattr(self, "_" + name, address + WORD * start)
            start += size


_Record = TypeVar("_Record", bound=Shared)


def shared(record: type[_Record]) -> type[_Record]:
    """Lay out a `Shared` subclass from its annotations."""
    fields = []
    for name, kind in inspect.get_annotations(record).items():
        if kind in _ARRAYS:
            setattr(record, name, _ArrayField(name, _ARRAYS[kind]))
            fields.append((f"_{name}", ctypes.c_void_p))
        elif kind in _NUMBERS:
            fields.append((name, _NUMBERS[kind]))
        else:
            setattr(record, name, _RecordField(name))
            fields.append((f"_{name}", ctypes.c_void_p))
    record._fields_ = fields
    return record


class _ArrayField:
    """Keeps an array and its pointer together. With no `__get__`, reading finds it at once."""

    def __init__(self, name: str, dtype: Any) -> None:
        self._name, self._pointer, self._dtype = name, f"_{name}", dtype

    def __set__(self, record: Shared, values: Any) -> None:
        if record.__dict__.get(self._name) is values:
            return
        array = record.__dict__[self._name] = np.ascontiguousarray(values, self._dtype)
        setattr(record, self._pointer, address_of(array))


class _RecordField:
    """The same for another record."""

    def __init__(self, name: str) -> None:
        self._name, self._pointer = name, f"_{name}"

    def __set__(self, record: Shared, other: Shared) -> None:
        record.__dict__[self._name] = other
        setattr(record, self._pointer, ctypes.addressof(other))


def address_of(array: Floats | Integers) -> int:
    try:  # a third of the time that `array.ctypes` takes
        return ctypes.addressof(_first_byte(array))
    except (TypeError, ValueError):  # it is read-only or empty
        return array.ctypes.data
