"""Times at which a derivative of the solution jumps. Steps end on them.

A jump in one derivative returns after each delay as a jump in the next. One that finds the heap
full is dropped, and left to the error control.
"""

from ecosim_core.dynamics.integrators.kernel.rates import SAME_TIME
from ecosim_core.dynamics.integrators.kernel.run import Run
from ecosim_core.native.kernels import routine


@routine
def pass_breakpoints(run: Run) -> None:
    """Take those at the present time off the heap, and put their echoes on."""
    order = run.highest_order
    while run.break_count and run.break_times[0] <= run.t * (1 + SAME_TIME):
        order = min(order, run.break_orders[0])
        run.stale = 1
        _pop(run)
    if order < run.highest_order:
        for k in range(run.delay_count):
            if run.delays[k] > run.t * SAME_TIME:
                push_breakpoint(run, run.t + run.delays[k], order + 1)


@routine
def push_breakpoint(run: Run, t: float, order: int) -> None:
    if t >= run.t_end or run.break_count == run.break_capacity:
        return
    place = run.break_count
    run.break_count += 1
    while place > 0 and run.break_times[(place - 1) >> 1] > t:
        parent = (place - 1) >> 1
        run.break_times[place] = run.break_times[parent]
        run.break_orders[place] = run.break_orders[parent]
        place = parent
    run.break_times[place] = t
    run.break_orders[place] = order


@routine
def _pop(run: Run) -> None:
    run.break_count -= 1
    last, place, child = run.break_count, 0, 1
    while child < last:
        if child + 1 < last and run.break_times[child + 1] < run.break_times[child]:
            child += 1
        if run.break_times[child] >= run.break_times[last]:
            break
        run.break_times[place] = run.break_times[child]
        run.break_orders[place] = run.break_orders[child]
        place, child = child, 2 * child + 1
    run.break_times[place] = run.break_times[last]
    run.break_orders[place] = run.break_orders[last]
