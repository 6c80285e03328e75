"""The loops that run a compiled function over rows of inputs. All functions share them."""

import ctypes
from collections.abc import Callable
from functools import cache
from string import Template
from typing import Any

from ecosim_core.native.machine import MachineCode

_NEXT_ROW = """%to.next = getelementptr double, ptr %to, i64 %outputs
%next = add i64 %row, 1
%more = icmp slt i64 %next, %rows
br i1 %more, label %work, label %done
done:
ret void"""
_LOOPS = Template("""
define void @whole(ptr %f, ptr %in, i64 %width, ptr %out, i64 %outputs, i64 %rows) nounwind {
start:
br label %work
work:
%row = phi i64 [0, %start], [%next, %work]
%from = phi ptr [%in, %start], [%from.next, %work]
%to = phi ptr [%out, %start], [%to.next, %work]
call void %f(ptr %from, ptr %to)
%from.next = getelementptr double, ptr %from, i64 %width
$next_row
}
define void @pairs(
ptr %f, ptr %in, i64 %first, i64 %second, ptr %pairs, ptr %out, i64 %outputs, i64 %rows
) nounwind {
start:
%x.place = getelementptr double, ptr %in, i64 %first
%y.place = getelementptr double, ptr %in, i64 %second
br label %work
work:
%row = phi i64 [0, %start], [%next, %work]
%to = phi ptr [%out, %start], [%to.next, %work]
%x.from = getelementptr [2 x double], ptr %pairs, i64 %row, i64 0
%y.from = getelementptr [2 x double], ptr %pairs, i64 %row, i64 1
%x = load double, ptr %x.from
%y = load double, ptr %y.from
store double %x, ptr %x.place
store double %y, ptr %y.place
call void %f(ptr %in, ptr %to)
$next_row
}
""").substitute(next_row=_NEXT_ROW)
_PLACE, _COUNT = ctypes.c_void_p, ctypes.c_int64


class Loops:
    """Each needs one row at least, and releases the GIL."""

    def __init__(self) -> None:
        self._code = MachineCode(_LOOPS)
        self.whole = self._entry("whole", _PLACE, _PLACE, _COUNT, _PLACE, _COUNT, _COUNT)
        self.pairs = self._entry(
            "pairs", _PLACE, _PLACE, _COUNT, _COUNT, _PLACE, _PLACE, _COUNT, _COUNT
        )

    def _entry(self, name: str, *kinds: Any) -> Callable[..., None]:
        return ctypes.CFUNCTYPE(None, *kinds)(self._code.address(name))


@cache
def loops() -> Loops:
    """A caller holds on to the result while it runs, since two threads may each make one."""
    return Loops()
