"""Putting a record back as it was: a small model's run takes less time than laying one out."""

from typing import Any, Generic, TypeVar

from ecosim_core.native.records import Shared

_Record = TypeVar("_Record", bound=Shared)


class Checkpoint(Generic[_Record]):
    """Keeps a record's numbers, which arrays it has, and the content of the given `parts`."""

    def __init__(self, record: _Record, *parts: Any) -> None:
        self.record = record
        self._arrays = dict(vars(record))
        views = [memoryview(part).cast("B") for part in (record, *parts) if len(bytes(part))]
        self._contents = [(view, bytes(view)) for view in views]

    def restore(self) -> None:
        self.record.__dict__ = self._arrays.copy()
        for view, content in self._contents:
            view[:] = content
