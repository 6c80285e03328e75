"""The characteristic roots of a linearisation, and which side of the imaginary axis they are on."""

import math
from dataclasses import dataclass

import numpy as np
from flint import fmpq, fmpq_mat

from ecosim_core.arrays import Complexes, Flags, Floats
from ecosim_core.dynamics.roots.delay_roots import rightmost_zeros
from ecosim_core.dynamics.roots.determinant import Pulse, could_move, inverses
from ecosim_core.dynamics.roots.linearisation import Linearisation
from ecosim_core.dynamics.roots.root_count import Loop
from ecosim_core.numerics.algebraic.real_solutions import complex_roots
from ecosim_core.numerics.precision import EPSILON
from ecosim_core.progress import Progress, unwatched

WANTED = 6  # roots listed for a system with delays, at least
STIFF = 1e5  # spread of eigenvalues from which LAPACK loses digits that we print
EXACT_UP_TO = 12  # states; beyond, an exact characteristic polynomial takes too long
SUSPECT = 1e3  # margin on the first-order error of an eigenvalue, which a repeated one exceeds


@dataclass(frozen=True)
class Spectrum:
    """A real part that errors could account for is exactly 0 here."""

    roots: tuple[complex, ...]  # rightmost first, a pair once, a repeated root repeated
    assured: bool  # whether it is certain that none is missing to the right of the last
    unstable: int | None  # roots with Re λ > 0; at least so many if beyond the number of states
    critical: bool  # whether a root is on the imaginary axis
    delayed: bool  # whether det Δ depends on a delay, and so has infinitely many roots


def spectrum(
    system: Linearisation, wanted: int = WANTED, *, progress: Progress = unwatched
) -> Spectrum:
    """All roots, or at least the `wanted` rightmost if there are infinitely many.

    The matrices must be finite. How long this takes is not known ahead, so `progress` gets 0.
    """
    with np.errstate(all="ignore"):
        parts = [
            _block_spectrum(block, wanted, system.size, lambda: progress(0.0))
            for block in system.blocks()
        ]
    line = max((line for part, line in parts if part.roots), default=-math.inf)
    roots = [root for part, _ in parts for root in part.roots if root.real > line]
    counts = [part.unstable for part, _ in parts]
    known = sum(count or 0 for count in counts)
    return Spectrum(
        tuple(sorted(roots, key=lambda root: (-root.real, root.imag))),
        assured=all(part.assured for part, _ in parts),
        unstable=None if None in counts and not known else known,
        critical=any(part.critical for part, _ in parts),
        delayed=any(part.delayed for part, _ in parts),
    )


def _block_spectrum(
    block: Linearisation, wanted: int, states: int, pulse: Pulse
) -> tuple[Spectrum, float]:
    """With the real part beyond which nothing is listed."""
    if len(block.delays):
        rows, columns = block.delayed.any(axis=(0, 2)), block.delayed.any(axis=(0, 1))
        loop = Loop(block.transposed() if rows.sum() < columns.sum() else block, pulse)
        if block.size == 1 or not loop.is_open():
            return _delayed_spectrum(loop, wanted, states)
        block = Linearisation(block.instant, block.delayed[:0], block.delays[:0], block.errors[:1])
    roots = _eigenvalues(block, pulse)
    critical = any(root.real == 0 for root in roots)
    return Spectrum(roots, True, _unstable(roots), critical, delayed=False), -math.inf


def _unstable(roots: tuple[complex, ...]) -> int:
    return sum(2 if root.imag else 1 for root in roots if root.real > 0)


def _delayed_spectrum(loop: Loop, wanted: int, states: int) -> tuple[Spectrum, float]:
    found = rightmost_zeros(loop, wanted)
    roots = tuple(
        complex(0, zero.value.imag) if abs(zero.value.real) <= zero.radius else zero.value
        for zero in found.zeros
        for _ in range(zero.multiplicity)
    )
    unstable: int | None = _unstable(roots)
    if _unstable(roots) < states and not (found.assured and found.line < 0):
        counted = loop.count_right_of(0.0)
        unstable = (unstable or None) if counted is None else max(counted, _unstable(roots))
    critical = any(root.real == 0 for root in roots)
    return Spectrum(roots, found.assured, unstable, critical, delayed=True), found.line


def _eigenvalues(block: Linearisation, pulse: Pulse) -> tuple[complex, ...]:
    if block.size == 1:
        return (complex(block.instant[0, 0]),)  # `blocks` has zeroed it if it is within error
    pulse()
    eigen = np.linalg.eig(block.instant)
    values, vectors = eigen.eigenvalues.astype(complex), eigen.eigenvectors.astype(complex)
    largest = np.abs(values).max()
    stiff = largest > STIFF * np.abs(values.real).min()
    if stiff and block.size <= EXACT_UP_TO:
        values, blur = _exact_eigenvalues(block.instant), np.full(block.size, np.inf)
    else:
        errors = block.errors + math.sqrt(block.size) * EPSILON * largest * np.eye(block.size)
        block = Linearisation(block.instant, block.delayed, block.delays, errors)
        left = np.abs(inverses(vectors[None])[0])
        blur = SUSPECT * np.einsum("ij,ji->i", left @ errors[0], np.abs(vectors))
    values = np.where(_moves(block, values, values.real + 0j, blur, pulse), values.real, values)
    values = np.where(
        _moves(block, values, 1j * values.imag, blur, pulse), 1j * values.imag, values
    )
    return tuple(complex(z.real + 0.0, z.imag + 0.0) for z in values.tolist() if z.imag >= 0)


def _moves(
    block: Linearisation, values: Complexes, targets: Complexes, blur: Floats, pulse: Pulse
) -> Flags:
    """Which eigenvalues cannot be told from their targets."""
    suspect: Flags = (values != targets) & ~(np.abs(values - targets) > blur)
    if suspect.any():
        suspect[suspect] = could_move(block, values[suspect], targets[suspect], pulse)
    return suspect


def _exact_eigenvalues(matrix: Floats) -> Complexes:
    """Each to full relative precision, however small beside the others."""
    exact = fmpq_mat(
        [[fmpq(*entry.as_integer_ratio()) for entry in row] for row in matrix.tolist()]
    )
    return np.array(complex_roots(exact.charpoly()))
