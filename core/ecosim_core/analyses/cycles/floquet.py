"""Floquet multipliers: what becomes of small disturbances of a cycle after one period.

A shift along the cycle is always a disturbance that returns unchanged. It is projected out at
every stage, not picked from among the eigenvalues, and how nearly it returns measures the error.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ecosim_core.analyses.cycles.mesh import DEGREE, SPAN
from ecosim_core.analyses.cycles.monodromy import (
    DelayedMonodromy,
    delayed_monodromy,
    merged,
    monodromy_factors,
    product_eigenvalues,
)
from ecosim_core.analyses.cycles.orbit import PeriodicOrbit
from ecosim_core.arrays import Complexes, Floats
from ecosim_core.dynamics.vector_field import JetFunction

_MOST_ERROR = 0.02  # in the trivial multiplier; past this the others mean nothing
_SAFETY = 3  # the others may be this much further off than the trivial one
_LEAST_ERROR = 1e-11  # rounding, over a few hundred intervals
_LONGEST_STRIDE = 2.5  # e-foldings or radians in one interval, which then errs by 3e-8
_SQUARINGS = 10  # a norm a million times the eigenvalue then overstates it by 1.4%
_MOST_ENTRIES = 400_000  # intervals × (nodes × coordinates)², for some tens of milliseconds
_MOST_DELAYED_INTERVALS = 400  # added ones; each lengthens the history as well
_LONGEST_HISTORY = 2500  # numbers in a history
_MOST_HELD = 1.5e7  # numbers in one array, which keeps the whole under 1 GB
_WHOLE_UP_TO = 70  # the order of matrix up to which all eigenvalues are quicker than a few
_LEADING = 12  # eigenvalues first asked of a larger matrix
_SPARE = 16  # vectors beyond ARPACK's usual number, which save it restarts
_WELL_INSIDE = 0.85  # a modulus below which no multiplier is about to matter
_MOST_GROWTH = 1e4  # in one stage, before rounding hides the multipliers near 1
_STAGES = 24  # in a period over which disturbances grow more
_FAINTEST = 1e-5  # with a delay, smaller multipliers belong to ripples that the mesh cannot hold
_MOST_LISTED = 8


@dataclass(frozen=True, eq=False)
class FloquetMultipliers:
    """The multipliers other than the trivial one, largest first and with their conjugates."""

    values: Complexes
    error: float  # relative, for those near the unit circle
    delayed: bool = False  # whether there are infinitely many more, all smaller
    work: int = 0  # what finding them took, as so many unknowns solved for

    @property
    def trusted(self) -> bool:
        """Whether the trivial multiplier came out near enough to 1."""
        return self.error < _MOST_ERROR

    @cached_property
    def decided(self) -> bool:
        """Whether each is clearly inside or outside the unit circle."""
        margin = _SAFETY * self.error + _LEAST_ERROR
        return self.trusted and bool((np.abs(np.abs(self.values) - 1) > margin).all())

    @property
    def stable(self) -> bool | None:
        """Whether all are inside the unit circle, or None if the error leaves that open."""
        if self.trusted and self.height(0) > _SAFETY * self.error + _LEAST_ERROR:
            return False
        return True if self.decided else None

    @cached_property
    def outside(self) -> int:
        """How many are outside the unit circle."""
        return int(np.count_nonzero(np.abs(self.values) > 1))

    def height(self, place: int) -> float:
        """A test function from −1 to 1: how far outside the circle multiplier `place` is."""
        size = abs(self.values[place]) if place < len(self.values) else 0.0
        return float((size - 1) / (size + 1))

    @property
    def listed(self) -> tuple[complex, ...]:
        """Those worth reporting, a pair once."""
        values = [complex(v.real, v.imag + 0.0) for v in self.values if v.imag >= 0]
        if not self.trusted:
            return ()
        if not (self.delayed and values):
            return tuple(values)
        noise = _SAFETY * self.error + _LEAST_ERROR
        leading = values[0] if abs(values[0]) > noise else 0j
        rest = values[1 : max(_MOST_LISTED, self.outside + 1)]
        return (leading, *(value for value in rest if abs(value) > _FAINTEST + noise))


_UNKNOWN = FloquetMultipliers(np.zeros(0, dtype=complex), math.inf)


def floquet_multipliers(
    orbit: PeriodicOrbit, sizes: Floats, invasion: bool = True
) -> FloquetMultipliers:
    """The eigenvalues of the monodromy operator of `orbit`; untrusted if they cannot be found.

    `sizes` are the scales of the coordinates. With `invasion`, absent species count too.
    """
    field = orbit.field
    try:
        with np.errstate(all="ignore"):
            parts = [_multipliers_of(orbit, field.rates, sizes)]
            if invasion and field.absent:
                parts.append(_multipliers_of(orbit, field.invasion, np.ones(len(field.absent))))
    except np.linalg.LinAlgError:
        return _UNKNOWN
    values = np.concatenate([part.values for part in parts])
    error = sum(part.error for part in parts)
    if not (np.isfinite(values).all() and math.isfinite(error)):
        return _UNKNOWN
    order = np.lexsort((-values.imag, -np.abs(values)))
    delayed, work = any(part.delayed for part in parts), sum(part.work for part in parts)
    return FloquetMultipliers(values[order], error, delayed, work)


def _multipliers_of(orbit: PeriodicOrbit, terms: JetFunction, sizes: Floats) -> FloquetMultipliers:
    """The multipliers of the coordinates whose rates are `terms`: the present or the absent."""
    delayed = bool((orbit.lags[terms.layers] > 0).any())
    delayed |= bool(orbit.anchors and (orbit.lags[orbit.field.levels.layers] > 0).any())
    orbit, residue = _resolved(orbit, terms, sizes, delayed)
    layers = orbit.field.layers if delayed else 1
    if len(orbit.mesh) * (SPAN * terms.count * layers) ** 2 > _MOST_HELD:
        return _UNKNOWN
    shift = orbit.velocity / sizes if terms is orbit.field.rates else None
    if delayed:
        monodromy = delayed_monodromy(orbit, terms, sizes)
        history, entries = len(monodromy.history(0)) * monodromy.size, monodromy.matrices.size
        if history > _LONGEST_HISTORY or history * orbit.z.size > _MOST_HELD:
            return _UNKNOWN
        values, error = _with_history(monodromy, shift)
    else:
        factors = monodromy_factors(orbit, terms, sizes)
        history, entries = terms.count, SPAN * factors.size
        values, error = _without_history(factors, shift)
    # What decays too fast for the mesh leaves `residue`, in place of next to nothing.
    values = np.where(np.abs(values) < math.sqrt(residue), 0, values)
    work = entries // 40 + orbit.z.size + history**2 * min(len(values), 100) // 150
    return FloquetMultipliers(values, error + math.sqrt(residue), delayed, work)


def _resolved(
    orbit: PeriodicOrbit, terms: JetFunction, sizes: Floats, delayed: bool
) -> tuple[PeriodicOrbit, float]:
    """The orbit on a mesh fine enough for its disturbances too, which may be much quicker.

    If that takes too many intervals, also how much of the quickest would outlast a period.
    """
    strides = _strides(orbit, terms, sizes, delayed)
    if strides.max() <= _LONGEST_STRIDE:
        return orbit, 0.0
    most = _MOST_ENTRIES / (SPAN * terms.count) ** 2
    most = max(min(most, _MOST_DELAYED_INTERVALS) if delayed else most, len(orbit.mesh))
    stride = max(_LONGEST_STRIDE, strides.sum() / most)
    parts = np.maximum(np.ceil(strides / stride), 1).astype(np.int64)
    if parts.max() == 1:
        return orbit, 0.0
    residue = 0.0
    if stride > DEGREE:
        each = strides / parts
        residue = math.exp(-(parts * np.minimum(each, 2 * DEGREE * SPAN / each)).sum() / 2)
    firsts = np.cumsum(parts) - parts
    anchors = tuple(anchor._replace(edge=int(firsts[anchor.edge])) for anchor in orbit.anchors)
    return orbit.on(orbit.mesh.split(parts), anchors), residue


def _strides(orbit: PeriodicOrbit, terms: JetFunction, sizes: Floats, delayed: bool) -> Floats:
    """How far the quickest disturbance goes in each interval, judged at its middle and ends."""
    entries = terms(orbit.node_arguments[:, :: DEGREE // 2]).entries
    durations = (orbit.mesh.widths * orbit.period)[:, None, None]
    entries = entries * durations * (sizes[terms.columns] / sizes[terms.rows])
    jacobians = terms.summed(np.abs(entries) if delayed else entries)
    radii = _spectral_radius_bounds(jacobians.reshape(-1, terms.count, terms.count))
    strides: Floats = radii.reshape(len(orbit.mesh), -1).max(axis=1)
    if not math.isfinite(strides.sum()):
        raise np.linalg.LinAlgError
    return strides


def _spectral_radius_bounds(matrices: Floats) -> Floats:
    """From the norms of each matrix's powers. A bound is close if it is above `_LONGEST_STRIDE`."""
    bounds, pending = np.ones(len(matrices)), np.arange(len(matrices))
    for squaring in range(_SQUARINGS + 1):
        norms = np.linalg.norm(matrices, axis=(1, 2))
        bounds[pending] *= norms ** (0.5**squaring)
        large = bounds[pending] > _LONGEST_STRIDE
        if not large.any():
            break
        pending, scaled = pending[large], matrices[large] / norms[large, None, None]
        matrices = scaled @ scaled
    return bounds


def _without_history(factors: Floats, shift: Floats | None) -> tuple[Complexes, float]:
    """The multipliers and their error. `shift` is the trivial disturbance, if there is one."""
    error = 0.0
    if shift is not None:
        after = shift[:, -1]
        factors, error = _deflated(factors, np.concatenate([after[-1:], after[:-1]]), after)
    if not factors.size:
        return np.zeros(0, dtype=complex), error
    return product_eigenvalues(merged(factors) if factors.shape[1] > 1 else factors), error


def _with_history(monodromy: DelayedMonodromy, shift: Floats | None) -> tuple[Complexes, float]:
    """As `_without_history`. The period is taken in stages if disturbances grow much in it."""
    count = len(monodromy.sources)

    def stage(start: int, stop: int) -> tuple[Floats, float]:
        matrix = monodromy.across(start, stop)
        if shift is None:
            return matrix, 0.0
        nodes = shift.reshape(-1, monodromy.size)
        before, after = (nodes[monodromy.history(k) % len(nodes)].ravel() for k in (start, stop))
        across, error = _deflated(matrix[None], before[None], after[None])
        return across[0], error

    whole, error = stage(0, count)
    if np.abs(whole).max() < _MOST_GROWTH and error < _MOST_ERROR / 10:
        return _leading_eigenvalues(whole), error
    cuts = np.unique(np.linspace(0, count, _STAGES + 1).astype(int)).tolist()
    factors, errors = zip(*(stage(*ends) for ends in pairwise(cuts)), strict=True)
    values = product_eigenvalues(factors)
    if min(map(len, factors)) > len(values) and np.abs(values).min() > _WELL_INSIDE:
        return _UNKNOWN.values, _UNKNOWN.error
    return values, sum(errors)


def _deflated(matrices: Floats, before: Floats, after: Floats) -> tuple[Floats, float]:
    """Householder deflation of matrices that should each take a row of `before` to one of `after`.

    Returns what they do across those directions, with a row and a column fewer, and the sum of
    their relative misses.
    """
    misses = (matrices @ before[..., None])[..., 0] - after
    error = (np.linalg.norm(misses, axis=1) / np.linalg.norm(after, axis=1)).sum()
    left, right = _householder(after), _householder(before)
    matrices = matrices[:, 1:] - left[:, 1:] * (left.mT @ matrices)
    return matrices[..., 1:] - (matrices @ right) * right[:, 1:].mT, float(error)


def _householder(vectors: Floats) -> Floats:
    """(count, n, 1): each w such that the reflection I − w wᵀ lays a row along the first axis."""
    w = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    w[:, 0] += np.copysign(1.0, w[:, 0])
    columns: Floats = (w / np.sqrt(np.abs(w[:, :1])))[..., None]
    return columns


def _leading_eigenvalues(matrix: Floats) -> Complexes:
    """Eigenvalues, among them all near the unit circle or outside it; by Arnoldi if it is large."""
    from scipy.sparse.linalg import ArpackError, eigs

    wanted = _LEADING
    while len(matrix) > _WHOLE_UP_TO * wanted / _LEADING:
        start = np.random.default_rng(0).normal(size=len(matrix))
        try:
            values: Complexes = eigs(
                matrix, wanted, v0=start, ncv=2 * wanted + _SPARE, return_eigenvectors=False
            )
        except ArpackError:
            break
        smallest = np.abs(values).min()
        if smallest < _WELL_INSIDE:
            return np.compress(np.abs(values) > smallest, values)  # the last may lack its conjugate
        wanted *= 3
    return np.linalg.eigvals(matrix).astype(complex)
