"""Records that are quick to make: a small model's run takes less time than laying one out."""

import ctypes
from typing import Generic, TypeVar

import numpy as np

from ecosim_core.native.records import WORD, Shared

_Record = TypeVar("_Record", bound=Shared)


class Blueprint(Generic[_Record]):
    """Copies a record and its flat arrays, which lie end to end in the order they were set."""

    def __init__(self, record: _Record) -> None:
        self._kind = type(record)
        self._layout: dict[str, tuple[type, int, int]] = {}
        arrays = {name: a for name, a in vars(record).items() if isinstance(a, np.ndarray)}
        parts = [
            np.frombuffer(bytes(record), np.int64),
            *(a.view(np.int64) for a in arrays.values()),
        ]
        self._words = np.concatenate(parts)
        self._pointers = np.zeros_like(self._words)  # 1 where the block's address is to be added
        start = ctypes.sizeof(record)
        for name, array in arrays.items():
            self._layout[name] = array.dtype.type, array.size, start
            field = getattr(self._kind, f"_{name}").offset // WORD
            self._words[field], self._pointers[field] = start, 1
            start += array.nbytes

    def make(self) -> _Record:
        block = self._words.copy()
        record = self._kind.from_buffer(block.data)
        block += self._pointers * ctypes.addressof(record)
        record.block, record.layout = block, self._layout
        return record
