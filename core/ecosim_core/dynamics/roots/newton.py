"""Newton's method on det Δ(λ), and what rounding lets one know about its zeros."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ecosim_core.arrays import Complexes, Flags, Floats
from ecosim_core.dynamics.roots.linearisation import Linearisation
from ecosim_core.progress import CheckCancelled

BATCH_WORK = 4_000_000  # in cubed sizes of matrices; some milliseconds
SMALLEST_WORK = 500  # what even a 1×1 matrix costs, in the same unit
MAX_ITERATIONS = 60  # a double root gains one bit in each
SLOW = 8  # iterations after which a long step is straying, and one that grows is rounding
UNDERRATED = 64  # times that inverting Δ may add to the error of its entries
LONGEST_STEP = 3.0  # times 1/τ; about half the spacing of roots
LOOSEST = 1e-4  # relative; no root is more blurred than a fourfold one
CLOSE_IN = 1e-2  # relative; from this near, slow convergence is put down to a repeated root
SAME_ROOT = 8  # radii within which two results are one root
CIRCLE = 32  # radii; on a circle this wide det Δ is well clear of its rounding error
COMPASS = np.exp(2j * np.pi * (np.arange(4) + 0.5) / 4)
HUGE = 1e150  # stands for an entry that is infinite or undefined
PARTWAY = 0.618  # no simple fraction, so that another root is unlikely to lie just there


@dataclass(frozen=True)
class RefinedRoot:
    """A zero of det Δ with Im λ ≥ 0, known to within `radius`."""

    value: complex
    radius: float
    multiplicity: int

    @property
    def count(self) -> int:
        """With its conjugate."""
        return self.multiplicity * (2 if self.value.imag else 1)


def batches(values: Complexes, size: int, check_cancelled: CheckCancelled) -> Iterator[Complexes]:
    """`values` in slices that are quick to handle with matrices of `size`."""
    length = max(1, BATCH_WORK // max(size**3, SMALLEST_WORK))
    for start in range(0, max(1, len(values)), length):
        check_cancelled()
        yield values[start : start + length]


def inverses(matrices: Complexes) -> Complexes:
    """Huge, rather than an error, for a matrix that is exactly singular."""
    try:
        return np.linalg.inv(matrices).astype(complex, copy=False)
    except np.linalg.LinAlgError:
        if len(matrices) > 1:
            return np.concatenate([inverses(matrix[None]) for matrix in matrices])
    for nudge in (1e-16j, 1e-15 + 1e-15j):  # the first is lost on an imaginary diagonal
        shifts = nudge * np.abs(matrices[0].diagonal()) + 1e-100j
        with suppress(np.linalg.LinAlgError):
            return np.linalg.inv(matrices + np.diag(shifts)).astype(complex, copy=False)
    return np.full_like(matrices, np.nan)


def log_derivative(system: Linearisation, values: Complexes, inverse: Complexes) -> Complexes:
    """(det Δ)′/det Δ = tr Δ⁻¹Δ′, given Δ⁻¹."""
    traces: Complexes = np.einsum("kij,kji->k", inverse, system.characteristic_derivative(values))
    return traces


def refine(
    system: Linearisation,
    starts: Complexes,
    known: list[RefinedRoot],
    check_cancelled: CheckCancelled,
) -> list[RefinedRoot]:
    """`known` and the further zeros to which `starts` lead, rightmost first. Needs a delay."""
    results = [
        _newton(system, batch, check_cancelled)
        for batch in batches(starts, system.size, check_cancelled)
    ]
    values, radii = (np.concatenate(parts) for parts in zip(*results, strict=True))
    taken = [(zero.value, zero.radius) for zero in known]
    for value, radius in sorted(zip(values.tolist(), radii.tolist(), strict=True), key=_second):
        value = complex(value.real, abs(value.imag) if abs(value.imag) > SAME_ROOT * radius else 0)
        if all(abs(value - other) > SAME_ROOT * (radius + room) for other, room in taken):
            taken.append((value, radius))
    fresh = _encircled(system, taken[len(known) :], check_cancelled)
    return sorted(known + fresh, key=lambda zero: -zero.value.real)


def _second(pair: tuple[complex, float]) -> float:
    return pair[1]


def _newton(
    system: Linearisation, values: Complexes, check_cancelled: CheckCancelled
) -> tuple[Complexes, Floats]:
    """The points at which det Δ sank below its own error, and how far that error reaches."""
    spacing = 1 / system.delays.max()
    found, radii = [values[:0]], [np.zeros(0)]
    last_values = last_steps = np.full(len(values), np.nan + 0j)
    for iteration in range(MAX_ITERATIONS):
        if not len(values):
            break
        check_cancelled()
        inverse = inverses(system.characteristic(values))
        steps = 1 / log_derivative(system, values, inverse)
        noise = np.einsum("kij,kji->k", np.abs(inverse), system.characteristic_error(values))
        lengths, scales = np.abs(steps), np.abs(values) + spacing
        if iteration >= SLOW:
            noise = np.where(lengths >= np.abs(last_steps), noise * UNDERRATED, noise)
        arrived = (noise >= 1) & (lengths <= LOOSEST * scales)
        if arrived.any():
            found.append((values - steps)[arrived])
            radii.append(np.minimum(noise * lengths, LOOSEST * scales)[arrived])
            if arrived.all():
                break
        order = (values - last_values) / (steps - last_steps)  # tends to the multiplicity
        whole = np.rint(order.real)
        repeated = (whole > 1) & (np.abs(order - whole) < 0.01) & (lengths < CLOSE_IN * scales)
        stretch = np.minimum(np.where(repeated, whole - 0.05, 1), LONGEST_STEP * spacing / lengths)
        going = ~arrived & (lengths < (np.inf if iteration < SLOW else spacing))
        last_values, last_steps = values[going], steps[going]
        values = (values - stretch * steps)[going]
    return np.concatenate(found), np.concatenate(radii)


def _encircled(
    system: Linearisation, points: list[tuple[complex, float]], check_cancelled: CheckCancelled
) -> list[RefinedRoot]:
    """The points round which det Δ winds, with the number of turns as multiplicity."""
    if not points:
        return []
    centres, radii = map(np.array, zip(*points, strict=True))
    offsets = np.maximum(CIRCLE * radii, 1e-90)[:, None] * COMPASS
    slopes = [
        log_derivative(system, batch, inverses(system.characteristic(batch)))
        for batch in batches((centres[:, None] + offsets).ravel(), system.size, check_cancelled)
    ]
    turns = np.rint((np.concatenate(slopes).reshape(offsets.shape) * offsets).mean(axis=1).real)
    return [
        RefinedRoot(value, radius, int(count))
        for (value, radius), count in zip(points, turns, strict=True)
        if count >= 1
    ]


def could_move(
    system: Linearisation, roots: Complexes, targets: Complexes, check_cancelled: CheckCancelled
) -> Flags:
    """Whether errors in the matrices could carry each root to its target.

    Δ(λ) cannot be made singular by changes within E when ρ(|Δ⁻¹| E) < 1 (Bauer and Skeel). That
    holds for repeated roots too, and no change of units alters it.
    """
    possible = np.ones(len(roots), dtype=bool)
    for values in (targets, roots + PARTWAY * (targets - roots)):
        if possible.any():
            effects = [
                perron_bound(
                    np.abs(inverses(system.characteristic(b))) @ system.characteristic_error(b)
                )
                for b in batches(values[possible], system.size, check_cancelled)
            ]
            possible[possible] = ~(np.concatenate(effects) < 1)
    return possible


def perron_bound(matrices: Floats) -> Floats:
    """A close upper bound on the spectral radius of each non-negative matrix."""
    size = matrices.shape[-1]
    if size == 1:
        return matrices[:, 0, 0]
    if size == 2:
        a, b, c, d = np.fmin(matrices, HUGE).reshape(-1, 4).T
        return np.asarray((a + d) / 2 + np.hypot((a - d) / 2, np.sqrt(b) * np.sqrt(c)))
    if size <= 8:
        radii: Floats = np.abs(np.linalg.eigvals(np.fmin(matrices, HUGE)))
        return np.asarray(radii.max(axis=1))
    vectors = np.ones((len(matrices), size, 1))
    for _ in range(24):  # the power method, averaged so that it cannot cycle
        images = matrices @ vectors
        bounds: Floats = (images / vectors).max(axis=(1, 2))
        vectors = np.sqrt(vectors * images / images.max(axis=1, keepdims=True)) + 1e-150
    return np.where(matrices.any(axis=(1, 2)), bounds, 0.0)
