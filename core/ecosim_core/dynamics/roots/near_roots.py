"""The characteristic roots that could reach the imaginary axis, and how fast they move.

Without a delay these are all the eigenvalues. With one, Newton's method starts from a coarse
collocation and from a comb of frequencies, as high as the gain round the delayed loop allows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ecosim_core.arrays import Complexes, Flags, Floats, Integers, Numbers
from ecosim_core.dynamics.roots.argument_principle import FeedbackLoop
from ecosim_core.dynamics.roots.collocation import estimates
from ecosim_core.dynamics.roots.linearisation import Linearisation, trace_of_product
from ecosim_core.dynamics.roots.newton import SETTLED, converged_roots, typical_rate
from ecosim_core.numerics.precision import EPSILON
from ecosim_core.numerics.stacks import inverses, quick_batches
from ecosim_core.progress import CheckCancelled

STRIP = -2.0  # Re λτ; roots further left are not followed
NODES = 12  # of the collocation, which resolve |λτ| up to `COMB_FROM` and somewhat beyond
COMB_FROM = 10.0
COMB_SPACING = 2.0  # in ωτ; roots are about 2π apart
MOST_TEETH = 3000  # of the comb; about a thousand pairs of roots
SAME = 1e-8  # relative; closer roots are one repeated root
BESIDE = 1e-9  # relative; Δ is inverted this far from a root, where it is singular
BLUR = 1e-6  # of the largest eigenvalue; no error is larger, though a defective one's seems so


@dataclass(frozen=True, eq=False)
class LinearisedPath:
    """The linearisations at points of a path, with their derivatives along it."""

    system: Linearisation  # a batch
    layer_speeds: Floats  # shaped as `system.layers`
    delay_speeds: Floats  # shaped as `system.delays`

    def select(self, rows: int | Flags) -> Self:
        """Some of the points, or one."""
        speeds = self.layer_speeds[rows], self.delay_speeds[rows]
        return type(self)(self.system.select(rows), *speeds)

    def block(self, members: Integers) -> Self:
        """The equations of some states alone."""
        speeds = self.layer_speeds[..., members[:, None], members]
        return type(self)(self.system.block(members), speeds, self.delay_speeds)


@dataclass(frozen=True, eq=False)
class NearRoots:
    """The roots near the axis at one point: those with Im λ ≥ 0, and a repeated one once."""

    values: Complexes
    speeds: Complexes  # their derivatives along the path
    noise: Floats  # a real part within this may be zero
    counts: Integers  # multiplicities, with the conjugates
    expected: Flags  # whether a nearby list is sure to hold the same root
    spacing: float = np.inf  # between the frequencies of successive roots
    ceiling: float = np.inf  # frequency above which roots near the axis may be missing

    @cached_property
    def signs(self) -> Floats:
        """Of the real parts; 0 for one that is within its error."""
        return np.where(np.abs(self.values.real) > self.noise, np.sign(self.values.real), 0.0)

    @property
    def unstable(self) -> int:
        """How many are right of the axis for certain, with multiplicities and conjugates."""
        return int(self.counts @ (self.signs > 0))


def near_roots(path: LinearisedPath, check_cancelled: CheckCancelled) -> Iterator[NearRoots | None]:
    """The roots at each point of `path`. None where its entries are not finite."""
    layers, delays = path.system.layers, path.system.delays
    finite = np.asarray(np.isfinite(layers).all(axis=(1, 2, 3)) & np.isfinite(delays).all(axis=1))
    instant = finite & ~path.system.acting.any(axis=1)
    without_delay = _eigenvalues(path.select(instant))
    for k in range(len(layers)):
        check_cancelled()
        if instant[k]:
            yield next(without_delay)
        else:
            yield _delayed(path.select(k), check_cancelled) if finite[k] else None


def root_near(system: Linearisation, guess: complex) -> complex:
    """The root that `guess` approximates, or NaN if Newton's method finds none."""
    if not np.isfinite(system.layers).all():
        return complex("nan")
    if system.acting.any():
        found = converged_roots(_acting(system), np.array([guess]), 2 * STRIP, lambda: None)
    else:
        found = np.linalg.eigvals(system.undelayed).astype(complex)
    return complex(found[np.abs(found - guess).argmin()]) if len(found) else complex("nan")


def _acting(system: Linearisation) -> Linearisation:
    """The same system with only the delays that matter."""
    acting = system.acting
    instant = system.instant + system.delayed[~acting].sum(axis=0)
    errors = system.errors[np.append(True, acting)]
    return Linearisation(instant, system.delayed[acting], system.delays[acting], errors)


def _eigenvalues(path: LinearisedPath) -> Iterator[NearRoots]:
    """Where no delay acts. A delay that is zero but growing adds −λτₖ′Bₖ to the Jacobian's speed.

    All the points are worked on together, which costs little more than one.
    """
    system = path.system
    change, errors = path.layer_speeds.sum(axis=1), system.errors.sum(axis=1)
    lagging = (path.delay_speeds[:, :, None, None] * system.delayed).sum(axis=1)
    eigen = np.linalg.eig(system.undelayed)
    values, right = eigen.eigenvalues.astype(complex), eigen.eigenvectors.astype(complex)
    left, largest = inverses(right), np.abs(values).max(axis=1, keepdims=True)
    speeds = _diagonals(left @ change @ right) - values * _diagonals(left @ lagging @ right)
    noise = _diagonals(np.abs(left) @ errors @ np.abs(right)) + 4 * EPSILON * largest
    noise = np.fmin(noise, BLUR * largest + _diagonals(errors).max(axis=1, keepdims=True))
    values.imag[np.abs(values.imag) <= SAME * np.abs(values.real)] = 0
    same = np.abs(values[:, :, None] - values[:, None]) <= SAME * np.abs(values[:, None])
    firsts = (values.imag >= 0) & (same.argmax(axis=2) == np.arange(system.size))
    counts = same.sum(axis=2) * np.where(values.imag > 0, 2, 1)
    for kept, *row in zip(firsts, values, speeds, noise, counts, firsts, strict=True):
        yield NearRoots(*(part[kept] for part in row))


def _diagonals(matrices: Numbers) -> Numbers:
    return matrices.diagonal(axis1=1, axis2=2)


def _delayed(point: LinearisedPath, check_cancelled: CheckCancelled) -> NearRoots:
    loop = FeedbackLoop(_acting(point.system), check_cancelled)
    unit, reach = 1 / loop.longest, loop.reach(0.0)
    top = 1.2 * reach + 4 * np.pi * unit
    ceiling = (COMB_FROM + MOST_TEETH * COMB_SPACING) * unit
    starts = estimates(loop, 0.0, NODES)
    starts = starts[starts.real > 1.5 * STRIP * unit]
    comb = np.arange(COMB_FROM * unit, min(top, ceiling), COMB_SPACING * unit)
    poles = loop.poles[loop.poles.imag > COMB_FROM * unit]
    if reach > COMB_FROM * unit / 2 or len(poles):
        beside = 1j * (poles.imag[:, None] + COMB_SPACING * unit * np.arange(-3, 4)).ravel()
        starts = np.concatenate([starts, 1j * comb, beside, poles[poles.real > 0]])
    rate = typical_rate(loop.system)
    values = _distinct(converged_roots(loop.system, starts, 2 * STRIP, check_cancelled), rate)
    values = values[values.real > STRIP * unit]
    batches = quick_batches(len(values), loop.system.size, check_cancelled)
    parts = [_from_residues(point, values[batch], rate) for batch in batches]
    speeds, noise, repeats = (np.concatenate(part) for part in zip(*parts, strict=True))
    return NearRoots(
        values,
        speeds,
        noise,
        repeats * np.where(values.imag > 0, 2, 1),
        (values.imag < min(reach + 2 * np.pi * unit, 0.8 * ceiling)) & (values.real > -unit),
        spacing=2 * np.pi * unit,
        ceiling=ceiling if reach > ceiling else np.inf,
    )


def _distinct(values: Complexes, rate: float) -> Complexes:
    near = SAME * np.abs(values) + SETTLED * rate
    heights = np.where(np.abs(values.imag) <= near, 0.0, np.abs(values.imag))
    order = np.lexsort((values.real, heights))
    values, near = (values.real + 1j * heights)[order], near[order]
    fresh = np.ones(len(values), dtype=bool)
    fresh[1:] = np.abs(np.diff(values)) > near[1:]
    distinct: Complexes = values[fresh]
    return distinct


def _from_residues(
    point: LinearisedPath, roots: Complexes, rate: float
) -> tuple[Complexes, Floats, Integers]:
    """The speeds, errors and multiplicities of `roots`, from the residue of Δ⁻¹ at each."""
    system = point.system
    offsets = BESIDE * (np.abs(roots) + rate)
    values = roots + offsets
    inverse = system.inverse(values)
    pull = system.log_derivative(values, inverse)
    lagging = system.past(values, point.delay_speeds[:, None, None] * system.delayed)
    change = point.layer_speeds[0] + system.past(values, point.layer_speeds[1:])
    speeds = trace_of_product(inverse, change - values[:, None, None] * lagging) / pull
    repeats = np.nan_to_num((pull * offsets).real).round().clip(1, system.size).astype(np.int64)
    return speeds, system.determinant_error(values, inverse) / np.abs(pull), repeats
