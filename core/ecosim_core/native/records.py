'''What kernels are written with: routines, and records, the one layout of their arguments.

A record is a small group of fields with one meaning. Both sides read and write the same memory:

    @shared
    class Product(Shared):
        """A matrix times a vector."""

        matrix: Matrix  # (rows, columns)
        vector: Floats  # (columns,)
        result: Floats  # (rows,)

    @routine
    def multiply(matrix: Matrix, vector: Floats, result: Floats) -> None:
        for i in range(len(matrix)):
            result[i] = dot(matrix[i], vector)

    @Kernel
    def form_product(product: Product) -> int:
        multiply(product.matrix, product.vector, product.result)
        return 0

    form_product(Product(matrix=a, vector=x, result=np.empty(len(a))), waiting)

A field is a `bool`, `int` or `float`, an array of one of the kinds in `ARRAYS`, or another record,
which is referred to and not copied. Numbers start at 0, and arrays empty. A kernel may assign to
numbers and to the entries of arrays. Only Python may give a field another array or record.

Within a kernel an array offers `len(a)`, `a.shape`, entries `a[i, j]`, and the views `a[i]` and
`a[first:end]`. No index may be negative, and none is checked. There is no arithmetic on whole
arrays; `numerics.kernel.linear_algebra` has the usual loops. Since all this is also true of NumPy's
arrays, a test can call a routine as plain Python, which does check the indices.
'''

import ctypes
import inspect
import struct
from collections.abc import Callable
from typing import Annotated, Any, Self, TypeVar

import numpy as np

from ecosim_core.arrays import Complexes, Floats, Integers, Numbers

Matrix = Annotated[Floats, 2]
Stack = Annotated[Floats, 3]  # of matrices
IntegerMatrix = Annotated[Integers, 2]
ComplexMatrix = Annotated[Complexes, 2]

NUMBERS: dict[object, Any] = {bool: ctypes.c_bool, int: ctypes.c_int64, float: ctypes.c_double}
ARRAYS: dict[object, tuple[Any, int]] = {  # the type of the entries, and the number of axes
    Floats: (np.float64, 1),
    Matrix: (np.float64, 2),
    Stack: (np.float64, 3),
    Integers: (np.int64, 1),
    IntegerMatrix: (np.int64, 2),
    Complexes: (np.complex128, 1),
    ComplexMatrix: (np.complex128, 2),
}
WORD = 8  # bytes in an address, and in each length of a shape
ENTRY = "kernel"  # the name of a kernel within its object file
ROUTINES: list[Callable[..., Any]] = []

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Shared(ctypes.Structure):
    """The base of records. Its constructor takes any of the fields by name."""

    def allocate(self, **shapes: int | tuple[int, ...]) -> Self:
        """Give each of these fields an array of zeros, and return the record."""
        for name, shape in shapes.items():
            setattr(self, name, np.zeros(shape, getattr(type(self), name).dtype))
        return self


_Record = TypeVar("_Record", bound=Shared)


def shared(record: type[_Record]) -> type[_Record]:
    """Lay out a subclass of `Shared` from its annotations.

    An array is stored as its address followed by its shape, and a record as its address.
    """
    kinds = inspect.get_annotations(record)
    record._fields_ = [
        (name, NUMBERS[kind])
        if kind in NUMBERS
        else (name, ctypes.c_int64 * (1 + ARRAYS[kind][1] if kind in ARRAYS else 1))
        for name, kind in kinds.items()
    ]
    for name, kind in kinds.items():
        offset = getattr(record, name).offset
        if kind in ARRAYS:
            setattr(record, name, _ArrayField(name, offset, *ARRAYS[kind]))
        elif kind not in NUMBERS:
            setattr(record, name, _RecordField(name, offset))
    return record


class _ArrayField:
    """Stores an array's address and shape, and keeps the array alive as the attribute's value.

    A contiguous array of the right type is shared, and anything else is copied. A field with one
    axis shows the kernel any array as flat.
    """

    def __init__(self, name: str, offset: int, dtype: Any, axes: int) -> None:
        self._name, self.offset, self.dtype, self._axes = name, offset, dtype, axes
        self._layout = struct.Struct("P" + "q" * axes)

    def __set__(self, record: Shared, values: Any) -> None:
        array = np.ascontiguousarray(values, self.dtype)
        shape = (array.size,) if self._axes == 1 else array.shape
        self._layout.pack_into(record, self.offset, address_of(array), *shape)
        record.__dict__[self._name] = array


class _RecordField:
    """Stores another record's address, and keeps that record alive in the same way."""

    def __init__(self, name: str, offset: int) -> None:
        self._name, self.offset = name, offset

    def __set__(self, record: Shared, other: Shared) -> None:
        struct.pack_into("P", record, self.offset, ctypes.addressof(other))
        record.__dict__[self._name] = other


def address_of(array: Numbers) -> int:
    """Where the first entry of a contiguous array lies in memory."""
    try:  # a third of the time that `array.ctypes` takes
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):  # it is read-only or empty
        return array.ctypes.data


def routine(function: _Function) -> _Function:
    """Mark a function that kernels call."""
    ROUTINES.append(function)
    return function


def call(address: int, inputs: Floats, outputs: Floats) -> None:
    """Run the `NativeFunction` at `address`. The compiler replaces this with one instruction."""
    raise TypeError("only a compiled kernel can call an address")


def run_kernel(address: int, record: Shared) -> int:
    """Run the `Kernel` at `address`, in the same way."""
    raise TypeError("only a compiled kernel can call an address")
