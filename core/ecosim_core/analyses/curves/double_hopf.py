"""Where Hopf curves of one equilibrium cross, so that two pairs of roots are critical at once."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ecosim_core.analyses.curves.plane import EXTRA, STATES
from ecosim_core.analyses.curves.seeds import with_frequency
from ecosim_core.analyses.curves.survey import Mark
from ecosim_core.analyses.curves.tracing import SAME_PLACE, STEPPING, Trace, locus_of
from ecosim_core.arrays import Floats, Integers
from ecosim_core.numerics.continuation import Step
from ecosim_core.numerics.newton import Update, iterate

_OVERHANG = 0.25  # of a step; curves may cross where their chords just fail to
_NEARBY = 2 * STEPPING.longest  # scaled; two curves of one equilibrium are this close at a crossing
_MOST_ITERATIONS = 12  # from a guess this good, Newton's method needs four or five


def double_hopf_marks(one: Trace, other: Trace) -> Iterator[Mark]:
    """Of two curves, or of one with itself. A point may be given more than once."""
    if not (one.locus.kind == other.locus.kind == "hopf" and one.locus.sheet == other.locus.sheet):
        return
    shares = one.locus.plane.shares
    for i, j, s, t in _crossings(shares(one.places), shares(other.places)):
        if one is not other or j > i + 1:
            with suppress(np.linalg.LinAlgError):
                yield from _solved(one.steps[i], s, other.steps[j], t)


def _crossings(first: Floats, second: Floats) -> Iterator[tuple[int, int, float, float]]:
    """The segments of two paths that cross, and how far along each."""
    a, b = first @ [1, 1j], second @ [1, 1j]
    along_a, along_b, apart = np.diff(a)[:, None], np.diff(b), b[:-1] - a[:-1, None]
    area = (along_a.conj() * along_b).imag
    s, t = (apart.conj() * along_b).imag / area, (apart.conj() * along_a).imag / area
    within = np.maximum(np.abs(s - 0.5), np.abs(t - 0.5)) <= 0.5 + _OVERHANG
    for i, j in np.argwhere(within).tolist():
        yield i, j, s[i, j], t[i, j]


def _solved(one: Step, s: float, other: Step, t: float) -> Iterator[Mark]:
    """Newton's method on both defining systems, with a frequency for each."""
    first, second = locus_of(one), locus_of(other)
    place = one.start.u + s * (one.end.u - one.start.u)
    twin = other.start.u + t * (other.end.u - other.start.u)
    scales = np.append(first.scales(place), second.scales(twin)[EXTRA])
    if np.abs((place - twin)[STATES] / scales[:-4]).max() > _NEARBY:
        return
    guess = np.append(place, twin[EXTRA])

    def step(points: Floats, _rows: Integers, _iteration: int) -> Update:
        place, omega = points[0, :-1], points[0, -1]
        residual, jacobian = first.evaluate(place)
        more, rows = (part[-2:] for part in second.evaluate(with_frequency(place, omega)))
        matrix = np.vstack([np.pad(jacobian, [(0, 0), (0, 1)]), np.insert(rows, EXTRA, 0, axis=1)])
        sizes = np.abs(matrix * scales).max(axis=1)
        change = np.linalg.solve(
            matrix * scales / sizes[:, None], np.append(residual, more) / sizes
        )
        moved = points - change * scales
        near = np.abs((moved - guess) / scales).max(axis=1) <= _NEARBY
        return Update(moved, near & (np.abs(change).max() < STEPPING.tolerance), ~near)

    (unknowns,), (converged,), _ = iterate(step, guess[None], _MOST_ITERATIONS)
    low, high = sorted(unknowns[-2:])
    same_pair = high - low < SAME_PLACE * high and first.block[0] == second.block[0]
    if converged and low > SAME_PLACE * high and not same_pair:
        note = f"The two frequencies are {low:.6g} and {high:.6g}."
        yield Mark("double-hopf", first, unknowns[:-1], note)
