"""The stability of a batch of equilibria, each with parameter values of its own.

With delays the unstable roots are counted by the argument principle, following det Δ(iω) upwards
in steps that are too short for a turn to be missed. Over a step h, no entry of Δ changes by more
than h times that of D = I + Σ τₖ|Bₖ|. So if h times the spectral radius of |Δ⁻¹|D is below
sin θ, each of the n eigenvalues of Δ⁻¹(iω) Δ(iω + ih) stays within an angle θ of the real axis.
"""

from dataclasses import dataclass

import numpy as np

from ecosim_core.analyses.branches.results import STABLE, UNDECIDED, UNSTABLE
from ecosim_core.arrays import Complexes, Floats, Integers, Numbers
from ecosim_core.dynamics.stability.results import Equilibrium
from ecosim_core.dynamics.vector_field import VectorField
from ecosim_core.model.study import Study
from ecosim_core.numerics.stacks import determinants, inverted
from ecosim_core.progress import Progress

OSCILLATORY = 2
"""Unstable with a complex pair of unstable roots, and no saddle: real ones are even in number."""

ON_AXIS = 1e-10  # of the largest root; rounding cannot reach a real part above this
MARGIN = 0.9  # of the longest step that is safe
MAX_STEPS = 20_000  # up the axis; about a thousand unstable roots
LEAK = 1e-3  # keeps a Perron vector positive where the matrix is reducible
SWEEPS = 6  # of power iteration; each only tightens a bound that holds anyway
REAL_SAMPLES = np.geomspace(1e-9, 1, 72)  # shares of a bound on the roots
ZOOMS = 3  # into a dip of the determinant, each about eightfold
ZOOM_SAMPLES = np.linspace(0, 1, 17)


def verdict_of(equilibrium: Equilibrium) -> int:
    if equilibrium.stable is not False:
        return STABLE if equilibrium.stable else UNDECIDED
    spirals = [root.imag != 0 for root in equilibrium.roots if root.real > 0]
    return OSCILLATORY if any(spirals) and spirals.count(False) % 2 == 0 else UNSTABLE


def verdicts(study: Study, states: Floats, values: Floats, progress: Progress) -> Integers:
    """STABLE, UNSTABLE, OSCILLATORY or UNDECIDED for each row."""
    progress(0.0)
    jet = VectorField(study.model.system).jet(states, values)
    found = np.full(len(states), UNDECIDED)
    finite = np.isfinite(jet.layers).all(axis=(1, 2, 3))
    lagging = ((jet.delays > 0) & jet.layers[:, 1:].any(axis=(2, 3))).any(axis=1)
    with np.errstate(all="ignore"):
        found[finite & ~lagging] = _by_eigenvalues(jet.jacobian[finite & ~lagging])
        if len(rows := np.flatnonzero(finite & lagging)):
            systems = _Delayed(jet.layers.transpose(1, 2, 3, 0), jet.delays.T).take(rows)
            found[rows] = _by_counting(systems, progress)
    return found


def _by_eigenvalues(matrices: Floats) -> Integers:
    roots = np.linalg.eigvals(matrices)
    blur = ON_AXIS * np.abs(roots).max(axis=1, keepdims=True)
    growing = roots.real > blur
    spiral = (growing & (roots.imag != 0)).any(axis=1) & (growing.sum(axis=1) % 2 == 0)
    cases = [spiral, growing.any(axis=1), (roots.real < -blur).all(axis=1)]
    return np.select(cases, [OSCILLATORY, UNSTABLE, STABLE], UNDECIDED)


@dataclass(frozen=True, eq=False)
class _Delayed:
    """Linear systems with delays. The last axis runs through them."""

    layers: Floats  # A, then each Bₖ
    delays: Floats

    def take(self, which: Integers) -> "_Delayed":
        return _Delayed(self.layers.take(which, axis=-1), self.delays.take(which, axis=-1))

    def characteristic(self, roots: Numbers) -> Numbers:
        matrices: Numbers = np.eye(self.layers.shape[1])[..., None] * roots - self.layers[0]
        for layer, delay in zip(self.layers[1:], self.delays, strict=True):
            matrices -= layer * np.exp(-roots * delay)
        return matrices

    def reach(self) -> Floats:
        """No root with Re λ ≥ 0 has a greater modulus."""
        sizes = np.abs(self.layers).sum(axis=0)
        vectors, bounds = np.ones(sizes.shape[1:]), np.full(sizes.shape[-1], np.inf)
        for _ in range(SWEEPS):
            bound, vectors = _perron(np.einsum("ijm,jm->im", sizes, vectors), vectors)
            bounds = np.fmin(bounds, bound)
        return bounds


def _perron(images: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """Collatz's bound on a spectral radius from Mv and v, and a better v for next time."""
    ratios = images / vectors
    bound = ratios.max(axis=0)
    better = vectors * np.sqrt(ratios / bound + LEAK)  # half a step, lest it alternate
    return bound, np.maximum(better / better.max(axis=0), 1e-100)


def _by_counting(systems: _Delayed, progress: Progress) -> Integers:
    at_zero = systems.characteristic(np.zeros(systems.delays.shape[-1]))
    signs = inverted(at_zero)[1]
    found = np.where(signs < 0, UNSTABLE, UNDECIDED)
    even = np.flatnonzero(signs > 0)
    counts = np.full(len(found), -1)
    counts[even] = _unstable_roots(systems.take(even), progress)
    found[counts == 0] = STABLE
    unsure = np.flatnonzero((counts != 0) & (found == UNDECIDED))
    real = _real_roots(systems.take(unsure), progress)
    found[unsure] = np.select([counts[unsure] > real, real > 0], [OSCILLATORY, UNSTABLE], UNDECIDED)
    return found


def _unstable_roots(systems: _Delayed, progress: Progress) -> Integers:
    """How many have Re λ > 0, given det Δ(0) > 0. It is -1 if one is on the axis."""
    size, count = systems.layers.shape[-2:]
    stride = MARGIN * np.sin(np.pi / max(size, 2))
    top = systems.reach() / stride  # from here on, det Δ is within half a turn of (iω)ⁿ
    slopes = np.einsum("kijm,km->ijm", np.abs(systems.layers[1:]), systems.delays)
    slopes += np.eye(size)[..., None]
    counts, live = np.full(count, -1), np.arange(count)
    omega, turned, vectors = np.zeros(count), np.zeros(count), np.ones((size, count))
    last: Complexes = np.ones(count, dtype=complex)
    for _ in range(MAX_STEPS):
        progress(0.0)
        inverses, phase = inverted(systems.characteristic(1j * omega))
        turned += np.angle(phase * last.conj())
        images = np.einsum("ijm,jm->im", np.abs(inverses), np.einsum("ijm,jm->im", slopes, vectors))
        bound, vectors = _perron(images, vectors)
        done = (omega >= top) & np.isfinite(turned)
        remaining = -np.angle(phase[done] / 1j**size)
        counts[live[done]] = np.rint(size / 2 - (turned[done] + remaining) / np.pi)
        going = np.flatnonzero(~done & (stride / bound > ON_AXIS * omega))
        if not len(going):
            break
        omega, last = omega + stride / bound, phase
        if len(going) < len(live):
            live, omega, last = live[going], omega[going], last[going]
            turned, top = turned[going], top[going]
            slopes, vectors = slopes.take(going, axis=-1), vectors.take(going, axis=-1)
            systems = systems.take(going)
    return counts


def _real_roots(systems: _Delayed, progress: Progress) -> Integers:
    """How often det Δ changes sign along the positive real axis."""
    places = REAL_SAMPLES[:, None] * systems.reach() / MARGIN
    values = _determinants(systems, places, progress)
    counts: Integers = np.diff(values < 0, axis=0).sum(axis=0)
    live = np.arange(len(counts))
    for _ in range(ZOOMS):  # a close pair may hide in a dip
        dipping = (values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])
        dips = np.flatnonzero((counts[live] == 0) & dipping.any(axis=0))
        before = np.where(dipping, values[1:-1], np.inf).argmin(axis=0)[dips]
        low, high = places[before, dips], places[before + 2, dips]
        live, places = live[dips], low + ZOOM_SAMPLES[:, None] * (high - low)
        values = _determinants(systems.take(live), places, progress)
        counts[live] = np.diff(values < 0, axis=0).sum(axis=0)
    return counts


def _determinants(systems: _Delayed, places: Floats, progress: Progress) -> Floats:
    rows = []
    for roots in places:
        progress(0.0)
        rows.append(determinants(systems.characteristic(roots)))
    return np.array(rows)
