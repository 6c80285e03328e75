"""Passes over the dense output of a run: extremes, crossings and turning points.

One kernel answers every question, since each kernel takes seconds to compile. A node is where a
step begins, or where the last ends.
"""

import math

from ecosim_core.arrays import Floats
from ecosim_core.native.kernels import Kernel, routine
from ecosim_core.native.records import Shared, shared
from ecosim_core.simulation.kernel.run import SMALLEST, TERMS

EXTENT, VALUES, ENVELOPE, RETURNS, TURNS = range(5)

_PROBES = 16  # parts of a step; close enough for Newton's method to finish in a few rounds
_NEWTON_ROUNDS = 2  # from a sixteenth of a step, these leave less than the solver's own error


@shared
class Reading(Shared):
    # The steps, as in `Segments`
    n: int
    count: int
    start: Floats
    length: Floats
    coefficients: Floats
    sign: Floats

    # What is asked of those from `first` on
    question: int
    first: int
    state: int
    times: Floats
    time_count: int

    # The answer
    table: Floats  # by rows; the kernel returns how many
    swing: float


@routine
def _derivative(r: Reading, step: int, i: int, theta: float, order: int) -> float:
    """Of coordinate `i` by θ. Order 0 is the coordinate itself."""
    total = 0.0
    for power in range(TERMS - 1, order - 1, -1):
        term = r.coefficients[(step * r.n + i) * TERMS + power]
        for k in range(order):
            term *= power - k
        total = total * theta + term
    return total


@routine
def _node(r: Reading, k: int, i: int) -> float:
    if k == r.count:
        return _derivative(r, k - 1, i, 1.0, 0)
    return float(r.coefficients[(k * r.n + i) * TERMS])


@routine
def _extremes(r: Reading, i: int, first: int, last: int) -> tuple[float, float]:
    low = high = _node(r, last, i)
    for k in range(first, last):
        value = r.coefficients[(k * r.n + i) * TERMS]
        low, high = min(low, value), max(high, value)
    return low, high


@routine
def _state(r: Reading, i: int, coordinate: float) -> float:
    value = r.sign[i] * math.exp(coordinate) if r.sign[i] else coordinate
    return 0.0 if abs(value) < SMALLEST / 2 else value


@routine
def _step_at(r: Reading, time: float) -> int:
    low, high = r.first, r.count
    while high - low > 1:
        middle = (low + high) // 2
        if r.start[middle] <= time:
            low = middle
        else:
            high = middle
    return low


@routine
def _within(r: Reading, step: int, i: int, time: float) -> float:
    return _derivative(r, step, i, (time - r.start[step]) / r.length[step], 0)


@routine
def _solved(r: Reading, step: int, theta: float, order: int, level: float) -> float:
    """Near `theta`, where a derivative of the chosen state has the value `level`."""
    for _ in range(_NEWTON_ROUNDS):
        slope = _derivative(r, step, r.state, theta, order + 1)
        if slope != 0:
            move = (_derivative(r, step, r.state, theta, order) - level) / slope
            theta = min(max(theta - move, 0.0), 1.0)
    return theta


@routine
def _extent(r: Reading) -> int:
    """Rows: the lowest and highest coordinates, the largest magnitudes, and the last states."""
    for i in range(r.n):
        low, high = _extremes(r, i, r.first, r.count)
        r.table[i], r.table[r.n + i] = low, high
        r.table[2 * r.n + i] = abs(_state(r, i, high if r.sign[i] else max(high, -low)))
        r.table[3 * r.n + i] = _state(r, i, _node(r, r.count, i))
    return 4


@routine
def _values(r: Reading) -> int:
    """For each time, the coordinates."""
    for k in range(r.time_count):
        step = _step_at(r, r.times[k])
        for i in range(r.n):
            r.table[k * r.n + i] = _within(r, step, i, r.times[k])
    return r.time_count


@routine
def _envelope(r: Reading) -> int:
    """From each time to the next, or to the end, the logarithms of the largest magnitudes."""
    for k in range(r.time_count):
        step = _step_at(r, r.times[k])
        last = _step_at(r, r.times[k + 1]) if k + 1 < r.time_count else r.count
        for i in range(r.n):
            low, high = _extremes(r, i, step + 1, max(last, step + 1))
            edge = _within(r, step, i, r.times[k])
            low, high = min(low, edge), max(high, edge)
            r.table[k * r.n + i] = high if r.sign[i] else math.log(max(high, -low))
    return r.time_count


@routine
def _rise(r: Reading, step: int, level: float) -> float:
    nearest, least = 0.0, math.inf
    for probe in range(_PROBES + 1):
        gap = abs(_derivative(r, step, r.state, probe / _PROBES, 0) - level)
        if gap < least:
            nearest, least = probe / _PROBES, gap
    return float(r.start[step] + _solved(r, step, nearest, 0, level) * r.length[step])


@routine
def _returns(r: Reading) -> int:
    """For each rise of the chosen state through the middle of its range, but the first: its time,
    the logarithm of the time since the last, and the coordinates at each of `times` before it.
    """
    # The level comes from the end of the stretch, which a transient has left behind.
    low, high = _extremes(r, r.state, (r.first + r.count + 1) // 2, r.count)
    r.swing = high - low
    level, previous, rows = (low + high) / 2, math.inf, 0
    for step in range(r.first, r.count):
        if not _node(r, step, r.state) < level <= _node(r, step + 1, r.state):
            continue
        time = _rise(r, step, level)
        if time > previous and time - r.times[r.time_count - 1] >= r.start[r.first]:
            row = rows * (2 + r.time_count * r.n)
            r.table[row], r.table[row + 1] = time, math.log(time - previous)
            for k in range(r.time_count):
                then = _step_at(r, time - r.times[k])
                for i in range(r.n):
                    r.table[row + 2 + k * r.n + i] = _within(r, then, i, time - r.times[k])
            rows += 1
        previous = time
    return rows


@routine
def _summit(r: Reading, step: int, upwards: float) -> float:
    probed, best = 0.0, -math.inf
    for probe in range(_PROBES + 1):
        height = upwards * _derivative(r, step, r.state, probe / _PROBES, 0)
        if height > best:
            probed, best = probe / _PROBES, height
    polished = _solved(r, step, probed, 1, 0.0)
    better = upwards * _derivative(r, step, r.state, polished, 0) > best  # not so at a corner
    return polished if better else probed


@routine
def _turns(r: Reading) -> int:
    """For each maximum or minimum of the chosen state: its time and coordinate."""
    rows = 0
    for step in range(r.first, r.count - 1):
        place = (step * r.n + r.state) * TERMS + 1
        rising = r.coefficients[place] > 0
        if rising != (r.coefficients[place + r.n * TERMS] > 0):
            theta = _summit(r, step, 1.0 if rising else -1.0)
            r.table[2 * rows] = r.start[step] + theta * r.length[step]
            r.table[2 * rows + 1] = _derivative(r, step, r.state, theta, 0)
            rows += 1
    return rows


@Kernel
def read_steps(r: Reading) -> int:
    if r.question == EXTENT:
        return _extent(r)
    if r.question == VALUES:
        return _values(r)
    if r.question == ENVELOPE:
        return _envelope(r)
    if r.question == RETURNS:
        return _returns(r)
    return _turns(r)
