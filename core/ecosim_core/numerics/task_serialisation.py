"""Tasks packed for another process."""

import functools
import io
import pickle
from collections.abc import Sequence
from typing import Any, TypeVar

import sympy

from ecosim_core.model.model import Model
from ecosim_core.numerics.executor import Task

T = TypeVar("T")

_MODELS_KEPT = 4  # with their machine code; a few people may share a worker


def pack(tasks: Sequence[Task[T]]) -> bytes:
    file = io.BytesIO()
    _Packer(file).dump(list(tasks))
    return file.getvalue()


def unpack(parcel: bytes) -> list[Task[Any]]:
    """Parcels with the same model share one copy of it, which is therefore compiled only once."""
    tasks: list[Task[Any]] = pickle.loads(parcel)
    return tasks


class _Packer(pickle.Pickler):
    def reducer_override(self, part: object) -> Any:
        return (_unpacked_model, (_packed_model(part),)) if type(part) is Model else NotImplemented


class _ModelPacker(pickle.Pickler):
    """Left to itself, SymPy simplifies as it unpickles: exp(ln x) would gain a value at x < 0."""

    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, sympy.Add | sympy.Mul | sympy.Pow | sympy.Function):
            return functools.partial(part.func, evaluate=False), part.args
        return NotImplemented


@functools.lru_cache(maxsize=1)
def _packed_model(model: Model) -> bytes:
    file = io.BytesIO()
    _ModelPacker(file).dump(model)
    return file.getvalue()


@functools.lru_cache(maxsize=_MODELS_KEPT)
def _unpacked_model(packed: bytes) -> Model:
    model: Model = pickle.loads(packed)
    return model
