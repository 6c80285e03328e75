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
        self._layout: dict[str, slice] = {}
        arrays = {name: a for name, a in vars(record).items() if isinstance(a, np.ndarray)}
        parts = [
            np.frombuffer(bytes(record), np.int64),
            *(a.view(np.int64) for a in arrays.values()),
        ]
        words, start = np.concatenate(parts), len(parts[0])
        self._pointers = np.zeros_like(words)  # 1 where the block's address is to be added
        for name, array in arrays.items():
            self._layout[name] = slice(start, start + array.size)
            field = getattr(self._kind, f"_{name}").offset // WORD
            words[field], self._pointers[field] = WORD * start, 1
            start += array.size
        self._content = words.tobytes()

    def make(self) -> _Record:
        memory = bytearray(self._content)
        record, words = self._kind.from_buffer(memory), np.frombuffer(memory, np.int64)
        words += self._pointers * ctypes.addressof(record)
        record.block, record.layout = words.view(float), self._layout
        return record
