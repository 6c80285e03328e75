"""Results worth keeping from one move of a slider to the next."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

_Result = TypeVar("_Result")


class Recent(Generic[_Result]):
    """The results last used, by key. Threads may share it: at worst one is worked out twice."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._kept: dict[Hashable, _Result] = {}

    def get(self, key: Hashable, work: Callable[[], _Result]) -> _Result:
        result = self._kept.pop(key, None)
        self._kept[key] = result = work() if result is None else result
        for old in list(self._kept)[: -self._size]:
            self._kept.pop(old, None)
        return result
