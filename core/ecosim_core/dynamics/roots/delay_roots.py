"""The rightmost roots of one block with delays: estimate, refine, count, and repeat if short."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from ecosim_core.arrays import Complexes
from ecosim_core.dynamics.roots.collocation import estimates
from ecosim_core.dynamics.roots.determinant import SAME_ROOT, Zero, inverses, refine
from ecosim_core.dynamics.roots.root_count import Loop

NODES_PER_ROOT = 4  # neighbouring roots differ by one oscillation over the delay
SPARE_NODES = 6
MAX_NODES = 120
SPARE_ROOTS = 2  # beyond those wanted, to find a gap in which to count
MAX_HINTS = 16  # zeros divided out for counting; the rest are far from the line
ROUNDS = 7  # each narrows the search many times over, so more seldom help
CROWDED = 8  # delayed states beyond which roots come in crowds
RECENTRINGS = 6  # convergence is quadratic
SETTLED = 1e-3  # times 1/τ
LARGE = 60  # states from which a round takes seconds
LARGE_ROUNDS = 2
SHIFTS = np.sinh(np.linspace(3.5, -7.1, 20))  # Re λτ; further left exp(−λτ) overflows
FAR_LEFT = -12.0  # Re λτ from which collocation no longer sees roots near zero
MAX_FREQUENCIES = 4_000  # at which the gain is compared, for a small system
START_WORK = 400_000  # in squared sizes; limits the starts of a round for a large one


@dataclass(frozen=True)
class Rightmost:
    """Zeros right of `line`, rightmost first. When `assured`, there are no others."""

    zeros: list[Zero]
    line: float
    assured: bool


def rightmost_zeros(loop: Loop, wanted: int) -> Rightmost:
    """At least `wanted`, counting a conjugate pair once, unless the result is not assured."""
    shift = _shift(loop, wanted)
    starts = estimates(loop, shift, NODES_PER_ROOT * wanted + SPARE_NODES)[: wanted + SPARE_ROOTS]
    if len(loop.columns) > CROWDED and len(starts):
        starts = _crowd(loop, starts[0])[: 2 * wanted + SPARE_ROOTS]
    if shift * loop.longest < FAR_LEFT:
        starts = np.concatenate([starts, _undelayed_roots(loop)])
    zeros: list[Zero] = []
    rounds = ROUNDS if loop.system.size < LARGE else LARGE_ROUNDS
    for attempt in range(rounds):
        zeros = refine(loop.system, starts, zeros, loop.pulse)
        line = _line(zeros, wanted, loop.longest) if zeros else shift
        listed = [zero for zero in zeros if zero.value.real > line]
        enough = sum(zero.multiplicity for zero in listed) >= wanted
        hints = [zero.value for zero in zeros[:MAX_HINTS] for _ in range(zero.multiplicity)]
        if enough and loop.count_right_of(line, hints) == sum(zero.count for zero in listed):
            return Rightmost(listed, line, assured=True)
        if attempt + 1 < rounds:
            more = _more_starts(loop, line if enough else min(line, shift), listed, attempt)
            starts = np.concatenate(list(more))
    return Rightmost(listed[: wanted + SPARE_ROOTS], line, assured=False)


def _shift(loop: Loop, wanted: int) -> float:
    """The real part of a root midway up those wanted, which is where the gain reaches 1."""
    gains = loop.gain((SHIFTS + 1j * np.pi * (wanted + 1)) / loop.longest)
    levels = np.maximum.accumulate(np.log(np.maximum(np.fmin(gains, 1e300), 1e-300)))
    return float(np.interp(0, levels, SHIFTS)) / loop.longest


def _line(zeros: list[Zero], wanted: int, longest: float) -> float:
    """A real part beyond the wanted zeros that keeps well clear of all."""
    counts = list(accumulate(zero.multiplicity for zero in zeros))
    beyond = zeros[min(bisect_left(counts, wanted), len(zeros) - 1) :]
    blur, parts = SAME_ROOT * max(zero.radius for zero in beyond), [z.value.real for z in beyond]
    gaps = [(high, high - low) for high, low in pairwise(parts) if high - low > blur][:SPARE_ROOTS]
    if not gaps:
        return parts[-1] - 0.05 / longest
    widest = max(gap for _, gap in gaps)
    part, gap = next(pair for pair in gaps if pair[1] >= widest / 4)
    return part - min(gap / 2, 0.3 / longest)


def _crowd(loop: Loop, centre: complex) -> Complexes:
    """Roots near the rightmost of the crowd at `centre`, from Δ linearised there (Ruhe's method of
    successive linear problems). Many like patches give a crowd that Newton's method cannot part.
    """
    system, near = loop.system, np.array([centre])
    for _ in range(RECENTRINGS):
        loop.pulse()
        slope = inverses(system.characteristic_derivative([centre]))[0]
        moves = np.linalg.eigvals(np.nan_to_num(slope @ system.characteristic(centre)))
        trusted = np.abs(moves) <= max(1 / loop.longest, np.abs(moves).min())
        near = (centre - moves)[trusted]
        near = near[np.argsort(-near.real)]
        settled, centre = abs(near[0] - centre) * loop.longest < SETTLED, near[0]
        if settled:
            break
    return near


def _undelayed_roots(loop: Loop) -> Complexes:
    roots = np.linalg.eigvals(loop.system.undelayed).astype(complex)
    return _upper_right(roots, _most_starts(loop))


def _upper_right(values: Complexes, count: int) -> Complexes:
    values = values[values.imag >= 0]
    return values[np.argsort(-values.real)][:count]


def _most_starts(loop: Loop) -> int:
    return int(np.clip(START_WORK // loop.system.size**2, 12, 100))


def _more_starts(loop: Loop, line: float, listed: list[Zero], attempt: int) -> Iterator[Complexes]:
    """Places where a missing root may be."""
    longest, most = loop.longest, _most_starts(loop)
    top = min(loop.reach(line), 1e12 / longest)
    nodes = int(np.clip(top * longest / 2, 24, MAX_NODES)) + SPARE_NODES
    leading = listed[0].value.real if listed else 0.0
    if attempt < 3:
        yield estimates(loop, (line, leading, 0.0)[attempt], nodes)[: most * (attempt + 1)]
    if len(loop.columns) > CROWDED:
        for centre in [*(zero.value for zero in listed[-1:]), *_undelayed_roots(loop)[:1]]:
            yield _crowd(loop, centre + 0.1j / longest)[:most]
    if attempt == 0:
        yield _undelayed_roots(loop)
        yield _upper_right(loop.poles, most) + 0.01j / longest
    # With a long delay the rightmost roots crowd where the gain peaks, too high for collocation.
    count = int(np.clip(top * longest, 8, min(MAX_FREQUENCIES, most**2)))
    heights = top * (np.arange(count) + np.random.default_rng(attempt).random()) / count
    values = np.asarray(line + 1j * heights, dtype=complex)
    gains = np.nan_to_num(loop.gain(values), nan=1.0)
    values += np.log(np.clip(gains, 0.3, 1e3)) / longest
    yield values[np.argsort(-gains)[:most]]
    yield values[:: max(1, 2 * count // most)]
    for zero in listed[:2]:
        yield zero.value + 1j * np.pi / longest * np.arange(-most // 5, most // 5 + 1)
        yield zero.value + np.outer([1e-6, 1e-3, 0.1], [1, -1, 1j, -1j]).ravel() / longest
