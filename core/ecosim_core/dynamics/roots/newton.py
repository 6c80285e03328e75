"""Newton's method on det Δ(λ), from many starts at once, for one system that has a delay.

The step is 1/tr Δ⁻¹Δ′. `converged_roots` takes it until it is small, and is quick to give up.
`refine` goes on until det Δ is lost in its own error, and so learns how well each root is known.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ecosim_core.arrays import Complexes, Flags, Floats, Integers, Numbers
from ecosim_core.dynamics.roots.linearisation import Linearisation
from ecosim_core.numerics.newton import Update, iterate
from ecosim_core.numerics.stacks import quick_batches
from ecosim_core.progress import CheckCancelled

# Of `converged_roots`
QUICK_ITERATIONS = 40  # a double root gains one bit in each
PATIENCE = 4  # iterations after which a start is dropped if its step grows
SETTLED = 1e-12  # relative step
STALLED = 1e-8  # relative; a step this small that has stopped shrinking is rounding

# Of `refine`
MAX_ITERATIONS = 60
SLOW = 8  # iterations after which a long step is straying, and one that grows is rounding
UNDERRATED = 64  # times that inverting Δ may add to the error of its entries
LONGEST_STEP = 3.0  # times 1/τ; about half the spacing of roots
LOOSEST = 1e-4  # relative; no root is more blurred than a fourfold one
CLOSE_IN = 1e-2  # relative; from this near, slow convergence is put down to a repeated root
SAME_ROOT = 8  # radii within which two results are one root
CIRCLE = 32  # radii; on a circle this wide det Δ is well clear of its rounding error
COMPASS = np.exp(2j * np.pi * (np.arange(4) + 0.5) / 4)

_Rule = Callable[[Numbers, Numbers, Complexes, Integers, int], Update]
"""Damps a step and judges it. It takes λ, the step, Δ⁻¹, which starts, and the iteration."""


@dataclass(frozen=True)
class RefinedRoot:
    """A zero of det Δ with Im λ ≥ 0, known to within `radius`."""

    value: complex
    radius: float
    multiplicity: int

    @property
    def count(self) -> int:
        """The multiplicity, with that of its conjugate."""
        return self.multiplicity * (2 if self.value.imag else 1)


def _newton(
    system: Linearisation, starts: Numbers, rule: _Rule, limit: int, check_cancelled: CheckCancelled
) -> tuple[Numbers, Flags]:
    """Where each start ended, and whether it converged."""

    def step(first: int, roots: Numbers, rows: Integers, iteration: int) -> Update:
        check_cancelled()
        inverse = system.inverse(roots)
        steps = 1 / system.log_derivative(roots, inverse)
        return rule(roots, steps, inverse, first + rows, iteration)

    ends, converged = starts.copy(), np.zeros(len(starts), dtype=bool)
    for batch in quick_batches(len(starts), system.size, check_cancelled):
        ends[batch], converged[batch], _ = iterate(partial(step, batch.start), starts[batch], limit)
    return ends, converged


def typical_rate(system: Linearisation) -> float:
    """A size typical of the leading roots, against which one near zero is measured."""
    sizes = np.abs(system.layers).sum(axis=0)
    unit = 1 / float(system.delays.max())
    return min(unit, float(np.sqrt((sizes * sizes.T).max())) or unit)


def converged_roots(
    system: Linearisation, starts: Complexes, leftmost: float, check_cancelled: CheckCancelled
) -> Complexes:
    """The roots, with repeats, to which `starts` lead without passing Re λτ = `leftmost`."""
    unit, least = 1 / system.delays.max(), 1e-3 * typical_rate(system)
    last_lengths = np.full(len(starts), np.inf)

    def rule(roots: Numbers, steps: Numbers, _: Complexes, rows: Integers, done: int) -> Update:
        steps.imag[roots.imag == 0] = 0  # an exactly singular Δ is given an imaginary shift
        lengths, previous = np.abs(steps), last_lengths[rows]
        last_lengths[rows] = lengths
        roots = roots - steps * np.minimum(1, 2 * unit / (lengths + 1e-300))
        tolerance = np.where(lengths >= previous, STALLED, SETTLED) * (np.abs(roots) + least)
        hopeful = (roots.real > leftmost * unit) & ((lengths < previous) | (done < PATIENCE))
        return Update(roots, lengths <= tolerance, ~hopeful)

    roots, converged = _newton(system, starts, rule, QUICK_ITERATIONS, check_cancelled)
    return roots[converged]


def refine(
    system: Linearisation,
    starts: Complexes,
    known: list[RefinedRoot],
    check_cancelled: CheckCancelled,
) -> list[RefinedRoot]:
    """`known` and the further roots to which `starts` lead, each once, rightmost first."""
    values, radii = _to_rounding(system, starts, check_cancelled)
    taken = [(root.value, root.radius) for root in known]
    best_first = np.argsort(radii, kind="stable")
    for value, radius in zip(values[best_first].tolist(), radii[best_first].tolist(), strict=True):
        value = complex(value.real, abs(value.imag) if abs(value.imag) > SAME_ROOT * radius else 0)
        if all(abs(value - other) > SAME_ROOT * (radius + room) for other, room in taken):
            taken.append((value, radius))
    fresh = _encircled(system, taken[len(known) :], check_cancelled)
    return sorted(known + fresh, key=lambda root: -root.value.real)


def _to_rounding(
    system: Linearisation, starts: Complexes, check_cancelled: CheckCancelled
) -> tuple[Complexes, Floats]:
    """The points at which det Δ sank below its own error, and how far that error reaches."""
    spacing, radii = 1 / system.delays.max(), np.zeros(len(starts))
    last_roots, last_steps = np.full((2, len(starts)), np.nan + 0j)

    def rule(roots: Numbers, steps: Numbers, inverse: Numbers, rows: Integers, done: int) -> Update:
        noise, previous = system.determinant_error(roots, inverse), last_steps[rows]
        lengths, scales = np.abs(steps), np.abs(roots) + spacing
        if done >= SLOW:
            noise = np.where(lengths >= np.abs(previous), noise * UNDERRATED, noise)
        arrived = (noise >= 1) & (lengths <= LOOSEST * scales)
        radii[rows] = np.minimum(noise * lengths, LOOSEST * scales)
        order = (roots - last_roots[rows]) / (steps - previous)  # tends to the multiplicity
        last_roots[rows], last_steps[rows] = roots, steps
        whole = np.rint(order.real)
        repeated = (whole > 1) & (np.abs(order - whole) < 0.01) & (lengths < CLOSE_IN * scales)
        factors = np.minimum(np.where(repeated, whole - 0.05, 1), LONGEST_STEP * spacing / lengths)
        hopeful = lengths < (np.inf if done < SLOW else spacing)
        return Update(roots - np.where(arrived, 1, factors) * steps, arrived, ~hopeful)

    roots, converged = _newton(system, starts, rule, MAX_ITERATIONS, check_cancelled)
    return roots[converged], radii[converged]


def _encircled(
    system: Linearisation, points: list[tuple[complex, float]], check_cancelled: CheckCancelled
) -> list[RefinedRoot]:
    """The points round which det Δ winds, with the number of turns as multiplicity."""
    if not points:
        return []
    centres, radii = map(np.array, zip(*points, strict=True))
    offsets = np.maximum(CIRCLE * radii, 1e-90)[:, None] * COMPASS
    circles = (centres[:, None] + offsets).ravel()
    batches = quick_batches(len(circles), system.size, check_cancelled)
    derivatives = np.concatenate([system.log_derivative(circles[batch]) for batch in batches])
    turns = np.rint((derivatives.reshape(offsets.shape) * offsets).mean(axis=1).real)
    return [
        RefinedRoot(value, radius, int(count))
        for (value, radius), count in zip(points, turns, strict=True)
        if count >= 1
    ]
