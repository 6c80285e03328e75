"""The characteristic roots of a linearisation, and which side of the imaginary axis they are on.

Each irreducible block is solved alone. Without delays its roots are eigenvalues. With them the
rightmost are estimated by collocation, refined by Newton's method and counted by the argument
principle, and more starts are tried until the count agrees.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np
from flint import fmpq, fmpq_mat

from ecosim_core.arrays import Complexes, Flags, Floats
from ecosim_core.dynamics.roots.argument_principle import FeedbackLoop
from ecosim_core.dynamics.roots.collocation import estimates
from ecosim_core.dynamics.roots.linearisation import Linearisation
from ecosim_core.dynamics.roots.newton import SAME_ROOT, RefinedRoot, refine
from ecosim_core.numerics.algebraic.real_solutions import complex_roots
from ecosim_core.numerics.precision import EPSILON
from ecosim_core.numerics.stacks import inverses, perron_bound, quick_batches
from ecosim_core.progress import CheckCancelled, Progress, unwatched

WANTED = 6  # roots listed for a system with delays, at least

# Of a block without delays
STIFF = 1e5  # spread of eigenvalues from which LAPACK loses digits that we print
EXACT_UP_TO = 12  # states; beyond, an exact characteristic polynomial takes too long
SUSPECT = 1e3  # margin on the first-order error of an eigenvalue, which a repeated one exceeds
PARTWAY = 0.618  # no simple fraction, so that another root is unlikely to lie just there

# Of a block with delays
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
class CharacteristicRoots:
    """The rightmost roots of det Δ. A real part that errors could account for is exactly 0."""

    roots: tuple[complex, ...]  # rightmost first, a pair once, a repeated root repeated
    assured: bool  # whether it is certain that none is missing to the right of the last
    unstable: int | None  # roots with Re λ > 0; at least so many if beyond the number of states
    critical: bool  # whether a root is on the imaginary axis
    delayed: bool  # whether det Δ depends on a delay, and so has infinitely many roots


def characteristic_roots(
    system: Linearisation, wanted: int = WANTED, *, progress: Progress = unwatched
) -> CharacteristicRoots:
    """All roots, or at least the `wanted` rightmost if there are infinitely many.

    The matrices must be finite. How long this takes is not known ahead, so `progress` gets 0.
    """
    with np.errstate(all="ignore"):
        parts = [
            _block_roots(block, wanted, system.size, lambda: progress(0.0))
            for block in system.blocks()
        ]
    line = max((line for part, line in parts if part.roots), default=-math.inf)
    roots = [root for part, _ in parts for root in part.roots if root.real > line]
    counts = [part.unstable for part, _ in parts]
    known = sum(count or 0 for count in counts)
    return CharacteristicRoots(
        tuple(sorted(roots, key=lambda root: (-root.real, root.imag))),
        assured=all(part.assured for part, _ in parts),
        unstable=None if None in counts and not known else known,
        critical=any(part.critical for part, _ in parts),
        delayed=any(part.delayed for part, _ in parts),
    )


def _block_roots(
    block: Linearisation, wanted: int, states: int, check_cancelled: CheckCancelled
) -> tuple[CharacteristicRoots, float]:
    """The roots of one block, and the real part left of which none is listed."""
    if len(block.delays):
        rows, columns = block.delayed.any(axis=(0, 2)), block.delayed.any(axis=(0, 1))
        narrower = block.transposed() if rows.sum() < columns.sum() else block
        loop = FeedbackLoop(narrower, check_cancelled)
        if block.size == 1 or not loop.is_open():
            return _delayed_roots(loop, wanted, states)
        block = Linearisation.from_layers(block.layers[:1], block.delays[:0], block.errors[:1])
    roots = _eigenvalues(block, check_cancelled)
    critical = any(root.real == 0 for root in roots)
    return CharacteristicRoots(roots, True, _unstable(roots), critical, delayed=False), -math.inf


def _unstable(roots: tuple[complex, ...]) -> int:
    return sum(2 if root.imag else 1 for root in roots if root.real > 0)


# Blocks without delays


def _eigenvalues(block: Linearisation, check_cancelled: CheckCancelled) -> tuple[complex, ...]:
    if block.size == 1:
        return (complex(block.instant[0, 0]),)  # `blocks` has zeroed it if it is within error
    check_cancelled()
    eigen = np.linalg.eig(block.instant)
    values, vectors = eigen.eigenvalues.astype(complex), eigen.eigenvectors.astype(complex)
    largest = np.abs(values).max()
    stiff = largest > STIFF * np.abs(values.real).min()
    if stiff and block.size <= EXACT_UP_TO:
        values, blur = _exact_eigenvalues(block.instant), np.full(block.size, np.inf)
    else:
        errors = block.errors + math.sqrt(block.size) * EPSILON * largest * np.eye(block.size)
        block = replace(block, errors=errors)
        left = np.abs(inverses(vectors))
        blur = SUSPECT * np.einsum("ij,ji->i", left @ errors[0], np.abs(vectors))
    for direction in (1, 1j):  # onto the real axis, then the imaginary, if errors could account
        targets = direction * (values / direction).real + 0j
        suspect = (values != targets) & ~(np.abs(values - targets) > blur)
        if suspect.any():
            suspect[suspect] = could_move(block, values[suspect], targets[suspect], check_cancelled)
            values = np.where(suspect, targets, values)
    return tuple(complex(z.real + 0.0, z.imag + 0.0) for z in values.tolist() if z.imag >= 0)


def could_move(
    system: Linearisation, roots: Complexes, targets: Complexes, check_cancelled: CheckCancelled
) -> Flags:
    """Whether errors in the matrices could carry each root to its target.

    Δ(λ) cannot be made singular by changes within E when ρ(|Δ⁻¹| E) < 1 (Bauer and Skeel). That
    holds for repeated roots too, and no change of units alters it.
    """
    possible = np.ones(len(roots), dtype=bool)
    for values in (targets, roots + PARTWAY * (targets - roots)):
        left = np.flatnonzero(possible)
        for batch in quick_batches(len(left), system.size, check_cancelled) if len(left) else ():
            places = values[left[batch]]
            effects = np.abs(system.inverse(places)) @ system.characteristic_error(places)
            possible[left[batch]] = ~(perron_bound(effects) < 1)
    return possible


def _exact_eigenvalues(matrix: Floats) -> Complexes:
    """From the exact characteristic polynomial, so each has full relative precision."""
    exact = fmpq_mat(
        [[fmpq(*entry.as_integer_ratio()) for entry in row] for row in matrix.tolist()]
    )
    return np.array(complex_roots(exact.charpoly()))


# Blocks with delays


def _delayed_roots(
    loop: FeedbackLoop, wanted: int, states: int
) -> tuple[CharacteristicRoots, float]:
    found, line, assured = _rightmost_roots(loop, wanted)
    roots = tuple(
        complex(0, zero.value.imag) if abs(zero.value.real) <= zero.radius else zero.value
        for zero in found
        for _ in range(zero.multiplicity)
    )
    unstable: int | None = _unstable(roots)
    if _unstable(roots) < states and not (assured and line < 0):
        counted = loop.count_right_of(0.0)
        unstable = (unstable or None) if counted is None else max(counted, _unstable(roots))
    critical = any(root.real == 0 for root in roots)
    return CharacteristicRoots(roots, assured, unstable, critical, delayed=True), line


def _rightmost_roots(loop: FeedbackLoop, wanted: int) -> tuple[list[RefinedRoot], float, bool]:
    """Roots, a real part that they all exceed, and whether it is assured that no others do.

    If it is, there are at least `wanted`, counting a conjugate pair once.
    """
    shift = _shift(loop, wanted)
    starts = estimates(loop, shift, NODES_PER_ROOT * wanted + SPARE_NODES)[: wanted + SPARE_ROOTS]
    if len(loop.columns) > CROWDED and len(starts):
        starts = _crowd(loop, starts[0])[: 2 * wanted + SPARE_ROOTS]
    if shift * loop.longest < FAR_LEFT:
        starts = np.concatenate([starts, _undelayed_roots(loop)])
    zeros: list[RefinedRoot] = []
    rounds = ROUNDS if loop.system.size < LARGE else LARGE_ROUNDS
    for attempt in range(rounds):
        zeros = refine(loop.system, starts, zeros, loop.check_cancelled)
        line = _line(zeros, wanted, loop.longest) if zeros else shift
        listed = [zero for zero in zeros if zero.value.real > line]
        enough = sum(zero.multiplicity for zero in listed) >= wanted
        hints = [zero.value for zero in zeros[:MAX_HINTS] for _ in range(zero.multiplicity)]
        if enough and loop.count_right_of(line, hints) == sum(zero.count for zero in listed):
            return listed, line, True
        if attempt + 1 < rounds:
            more = _more_starts(loop, line if enough else min(line, shift), listed, attempt)
            starts = np.concatenate(list(more))
    return listed[: wanted + SPARE_ROOTS], line, False


def _shift(loop: FeedbackLoop, wanted: int) -> float:
    """The real part of a root midway up those wanted, which is where the gain reaches 1."""
    gains = loop.gain((SHIFTS + 1j * np.pi * (wanted + 1)) / loop.longest)
    levels = np.maximum.accumulate(np.log(np.maximum(np.fmin(gains, 1e300), 1e-300)))
    return float(np.interp(0, levels, SHIFTS)) / loop.longest


def _line(zeros: list[RefinedRoot], wanted: int, longest: float) -> float:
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


def _crowd(loop: FeedbackLoop, centre: complex) -> Complexes:
    """Roots near the rightmost of the crowd at `centre`, from Δ linearised there (Ruhe's method of
    successive linear problems). Many like patches give a crowd that Newton's method cannot part.
    """
    system, near = loop.system, np.array([centre])
    for _ in range(RECENTRINGS):
        loop.check_cancelled()
        inverse = inverses(system.characteristic_derivative(centre))
        moves = np.linalg.eigvals(np.nan_to_num(inverse @ system.characteristic(centre)))
        trusted = np.abs(moves) <= max(1 / loop.longest, np.abs(moves).min())
        near = (centre - moves)[trusted]
        near = near[np.argsort(-near.real)]
        settled, centre = abs(near[0] - centre) * loop.longest < SETTLED, near[0]
        if settled:
            break
    return near


def _undelayed_roots(loop: FeedbackLoop) -> Complexes:
    roots = np.linalg.eigvals(loop.system.undelayed).astype(complex)
    return _upper_right(roots, _most_starts(loop))


def _upper_right(values: Complexes, count: int) -> Complexes:
    values = values[values.imag >= 0]
    return values[np.argsort(-values.real)][:count]


def _most_starts(loop: FeedbackLoop) -> int:
    return int(np.clip(START_WORK // loop.system.size**2, 12, 100))


def _more_starts(
    loop: FeedbackLoop, line: float, listed: list[RefinedRoot], attempt: int
) -> Iterator[Complexes]:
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
