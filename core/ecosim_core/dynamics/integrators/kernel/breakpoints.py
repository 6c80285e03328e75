"""Times at which a derivative of the solution jumps. Steps end on them.

A jump in one derivative returns after each delay as a jump in the next. One that finds the heap
full is dropped, and left to the error control.
"""

from ecosim_core.dynamics.integrators.kernel.run import SAME_TIME, Breakpoints
from ecosim_core.native.records import routine


@routine
def pass_breakpoints(heap: Breakpoints, t: float, t_end: float) -> bool:
    """Take those at `t` off the heap, and put their echoes on. Says whether there were any."""
    order, passed = heap.highest_order, False
    while heap.count and heap.times[0] <= t * (1 + SAME_TIME):
        order, passed = min(order, heap.orders[0]), True
        _pop(heap)
    if order < heap.highest_order:
        for k in range(len(heap.delays)):
            if heap.delays[k] > t * SAME_TIME and t + heap.delays[k] < t_end:
                push_breakpoint(heap, t + heap.delays[k], order + 1)
    return passed


@routine
def push_breakpoint(heap: Breakpoints, t: float, order: int) -> None:
    """Note that the derivative of this `order` jumps at `t`."""
    times, orders, place = heap.times, heap.orders, heap.count
    if place == len(times):
        return
    heap.count += 1
    while place > 0 and times[(place - 1) >> 1] > t:
        parent = (place - 1) >> 1
        times[place], orders[place] = times[parent], orders[parent]
        place = parent
    times[place], orders[place] = t, order


@routine
def _pop(heap: Breakpoints) -> None:
    heap.count -= 1
    times, orders, last = heap.times, heap.orders, heap.count
    place, child = 0, 1
    while child < last:
        if child + 1 < last and times[child + 1] < times[child]:
            child += 1
        if times[child] >= times[last]:
            break
        times[place], orders[place] = times[child], orders[child]
        place, child = child, 2 * child + 1
    times[place], orders[place] = times[last], orders[last]
