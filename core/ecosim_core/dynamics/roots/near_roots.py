"""The characteristic roots that could reach the imaginary axis, and how fast they move.

Without a delay these are all the eigenvalues. With one, Newton's method starts from a coarse
collocation and from a comb of frequencies, as high as the gain round the delayed loop allows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecosim_core.arrays import Complexes, Flags, Floats, Integers, Numbers
from ecosim_core.dynamics.roots.argument_principle import FeedbackLoop
from ecosim_core.dynamics.roots.collocation import estimates
from ecosim_core.dynamics.roots.linearisation import Linearisation
from ecosim_core.dynamics.roots.newton import batches, inverses, log_derivative
from ecosim_core.numerics.precision import EPSILON
from ecosim_core.progress import CheckCancelled

STRIP = -2.0  # Re λτ; roots further left are not followed
NODES = 12  # of the collocation, which resolve |λτ| up to `COMB_FROM` and somewhat beyond
COMB_FROM = 10.0
COMB_SPACING = 2.0  # in ωτ; roots are about 2π apart
MOST_TEETH = 3000  # of the comb; about a thousand pairs of roots
MOST_ITERATIONS = 40  # a double root gains one bit in each
SETTLED = 1e-12  # relative step of Newton's method
SAME = 1e-8  # relative; closer roots are one repeated root
BESIDE = 1e-9  # relative; Δ is inverted this far from a root, where it is singular
BLUR = 1e-6  # of the largest eigenvalue; no error is larger, though a defective one's seems so


class LinearisedPath(NamedTuple):
    """Linearisations and their derivatives along a branch. The first axis is that of the points."""

    layers: Floats
    errors: Floats
    rises: Floats
    delays: Floats
    delay_rises: Floats

    def block(self, members: Integers) -> "LinearisedPath":
        layers, errors, rises = (part[..., members[:, None], members] for part in self[:3])
        return LinearisedPath(layers, errors, rises, self.delays, self.delay_rises)

    def at(self, points: Flags) -> "LinearisedPath":
        return LinearisedPath(*(part[points] for part in self))


@dataclass(frozen=True, eq=False)
class _Motion:
    system: Linearisation
    layers: Floats  # their derivatives
    delays: Floats  # likewise


@dataclass(frozen=True, eq=False)
class NearRoots:
    """Those with Im λ ≥ 0, a repeated one once."""

    values: Complexes
    slopes: Complexes
    noise: Floats  # a real part within this may be zero
    counts: Integers  # multiplicities, with the conjugates
    expected: Flags  # whether a nearby list is sure to hold the same root
    spacing: float = np.inf  # between the frequencies of successive roots
    ceiling: float = np.inf  # frequency above which roots near the axis may be missing

    @cached_property
    def signs(self) -> Floats:
        return np.where(np.abs(self.values.real) > self.noise, np.sign(self.values.real), 0.0)


def block_of(system: Linearisation, members: Integers) -> Linearisation:
    part = system.layers[:, members[:, None], members]
    errors = system.errors[:, members[:, None], members]
    return Linearisation(part[0], part[1:], system.delays, errors)


def near_roots(
    motions: LinearisedPath, check_cancelled: CheckCancelled
) -> Iterator[NearRoots | None]:
    """Of one block, at each point. None where its entries are not finite."""
    layers, errors, rises, delays, delay_rises = motions
    finite = np.asarray(np.isfinite(layers).all(axis=(1, 2, 3)) & np.isfinite(delays).all(axis=1))
    instant = finite & ~((delays > 0) & layers[:, 1:].any(axis=(2, 3))).any(axis=1)
    without_delay = _eigenvalues(motions if instant.all() else motions.at(instant))
    for k in range(len(layers)):
        check_cancelled()
        if instant[k]:
            yield next(without_delay)
        elif finite[k]:
            system = Linearisation(layers[k, 0], layers[k, 1:], delays[k], errors[k])
            loop = FeedbackLoop(_acting(system) or system, check_cancelled)
            yield _delayed(_Motion(system, rises[k], delay_rises[k]), loop)
        else:
            yield None


def root_near(system: Linearisation, guess: complex) -> complex:
    """NaN if Newton's method finds none."""
    acting = _acting(system)
    if not np.isfinite(system.layers).all():
        return complex("nan")
    if acting is None:
        found = np.linalg.eigvals(system.undelayed).astype(complex)
    else:
        found = _newton(acting, np.array([guess]), lambda: None)
    return complex(found[np.abs(found - guess).argmin()]) if len(found) else complex("nan")


def _acting(system: Linearisation) -> Linearisation | None:
    """The same with only the delays that matter, or None if none does."""
    acting = (system.delays > 0) & system.delayed.any(axis=(1, 2))
    if not acting.any():
        return None
    if acting.all():
        return system
    instant = system.instant + system.delayed[~acting].sum(axis=0)
    errors = system.errors[np.append(True, acting)]
    return Linearisation(instant, system.delayed[acting], system.delays[acting], errors)


def _eigenvalues(motions: LinearisedPath) -> Iterator[NearRoots]:
    """All the points are worked on together, which costs little more than one."""
    layers, size = motions.layers, motions.layers.shape[-1]
    matrices = layers[:, 0] + layers[:, 1:].sum(axis=1)
    change, errors = motions.rises.sum(axis=1), motions.errors.sum(axis=1)
    lagging = (motions.delay_rises[:, :, None, None] * layers[:, 1:]).sum(axis=1)
    if size == 1:
        rises, one = change - matrices * lagging, np.ones(1, np.int64)
        for value, rise, error in zip(matrices + 0j, rises + 0j, errors, strict=True):
            yield NearRoots(value[0], rise[0], error[0], one, one == 1)
        return
    eigen = np.linalg.eig(matrices)
    values, right = eigen.eigenvalues.astype(complex), eigen.eigenvectors.astype(complex)
    left, largest = inverses(right), np.abs(values).max(axis=1, keepdims=True)
    slopes = _diagonals(left @ change @ right) - values * _diagonals(left @ lagging @ right)
    noise = _diagonals(np.abs(left) @ errors @ np.abs(right)) + 4 * EPSILON * largest
    noise = np.fmin(noise, BLUR * largest + _diagonals(errors).max(axis=1, keepdims=True))
    values.imag[np.abs(values.imag) <= SAME * np.abs(values.real)] = 0
    same = np.abs(values[:, :, None] - values[:, None]) <= SAME * np.abs(values[:, None])
    firsts = (values.imag >= 0) & (same.argmax(axis=2) == np.arange(size))
    counts = same.sum(axis=2) * np.where(values.imag > 0, 2, 1)
    for kept, *row in zip(firsts, values, slopes, noise, counts, firsts, strict=True):
        yield NearRoots(*(part[kept] for part in row))


def _diagonals(matrices: Numbers) -> Numbers:
    return matrices.diagonal(axis1=1, axis2=2)


def _delayed(motion: _Motion, loop: FeedbackLoop) -> NearRoots:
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
    pace = _pace(loop.system)
    values = _distinct(_newton(loop.system, starts, loop.check_cancelled), pace)
    values = values[values.real > STRIP * unit]
    parts = [
        _examined(motion, part, pace)
        for part in batches(values, loop.system.size, loop.check_cancelled)
    ]
    slopes, noise, repeats = (np.concatenate(part) for part in zip(*parts, strict=True))
    return NearRoots(
        values,
        slopes,
        noise,
        repeats * np.where(values.imag > 0, 2, 1),
        (values.imag < min(reach + 2 * np.pi * unit, 0.8 * ceiling)) & (values.real > -unit),
        spacing=2 * np.pi * unit,
        ceiling=ceiling if reach > ceiling else np.inf,
    )


def _pace(system: Linearisation) -> float:
    """A rate typical of the leading roots, against which one near zero is measured."""
    sizes = np.abs(system.layers).sum(axis=0)
    unit = 1 / float(system.delays.max())
    return min(unit, float(np.sqrt((sizes * sizes.T).max())) or unit)


def _newton(system: Linearisation, starts: Complexes, check_cancelled: CheckCancelled) -> Complexes:
    unit, pace, found = 1 / system.delays.max(), _pace(system), [starts[:0]]
    for values in batches(starts, system.size, check_cancelled):
        previous = np.full(len(values), np.inf)
        for iteration in range(MOST_ITERATIONS):
            if not len(values):
                break
            inverse = inverses(system.characteristic(values))
            steps = 1 / log_derivative(system, values, inverse)
            steps.imag[values.imag == 0] = 0  # an exactly singular Δ is given an imaginary shift
            lengths = np.abs(steps)
            values = values - steps * np.minimum(1, 2 * unit / (lengths + 1e-300))
            size = np.abs(values) + 1e-3 * pace
            arrived = lengths <= np.where(lengths >= previous, SAME, SETTLED) * size
            found.append(values[arrived])
            going = ~arrived & (values.real > 2 * STRIP * unit)
            going &= (lengths < previous) | (iteration < 4)
            values, previous = values[going], lengths[going]
    return np.concatenate(found)


def _distinct(values: Complexes, pace: float) -> Complexes:
    near = SAME * np.abs(values) + SETTLED * pace
    heights = np.where(np.abs(values.imag) <= near, 0.0, np.abs(values.imag))
    order = np.lexsort((values.real, heights))
    values, near = (values.real + 1j * heights)[order], near[order]
    fresh = np.ones(len(values), dtype=bool)
    fresh[1:] = np.abs(np.diff(values)) > near[1:]
    distinct: Complexes = values[fresh]
    return distinct


def _examined(motion: _Motion, roots: Complexes, pace: float) -> tuple[Complexes, Floats, Integers]:
    """Their slopes, errors and multiplicities, from the residue of Δ⁻¹."""
    system = motion.system
    offsets = BESIDE * (np.abs(roots) + pace)
    values = roots + offsets
    inverse = inverses(system.characteristic(values))
    pull = log_derivative(system, values, inverse)
    factors = np.exp(-values[:, None] * system.delays)
    change = motion.layers[0] + np.tensordot(factors, motion.layers[1:], 1)
    change -= np.tensordot(factors * values[:, None] * motion.delays, system.delayed, 1)
    slopes = np.einsum("kij,kji->k", inverse, change) / pull
    noise = np.einsum("kij,kji->k", np.abs(inverse), system.characteristic_error(values))
    repeats = np.nan_to_num((pull * offsets).real).round().clip(1, system.size).astype(np.int64)
    return slopes, noise / np.abs(pull), repeats
