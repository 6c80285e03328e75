"""The stability of a batch of equilibria, each with parameter values of its own.

Without delays it is read from eigenvalues. With them the unstable roots are counted, not found.
"""

import numpy as np

from ecosim_core.analyses.branches.results import STABLE, UNDECIDED, UNSTABLE
from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.roots.argument_principle import positive_real_counts, unstable_counts
from ecosim_core.dynamics.roots.linearisation import Linearisation, linearisation_of
from ecosim_core.dynamics.stability.results import Equilibrium
from ecosim_core.dynamics.vector_field import VectorField
from ecosim_core.model.study import Study
from ecosim_core.progress import CheckCancelled, Progress

OSCILLATORY = 2
"""Unstable with a complex pair of unstable roots, and no saddle: real ones are even in number."""

ON_AXIS = 1e-10  # of the largest root; rounding cannot reach a real part above this


def verdict_of(equilibrium: Equilibrium) -> int:
    """What `verdicts` gives, for an equilibrium whose roots are known."""
    if equilibrium.stable is not False:
        return STABLE if equilibrium.stable else UNDECIDED
    spirals = [root.imag != 0 for root in equilibrium.roots if root.real > 0]
    return OSCILLATORY if any(spirals) and spirals.count(False) % 2 == 0 else UNSTABLE


def verdicts(study: Study, states: Floats, values: Floats, progress: Progress) -> Integers:
    """STABLE, UNSTABLE, OSCILLATORY or UNDECIDED for each row of `states` and of `values`."""
    progress(0.0)
    jet = VectorField(study.model.system).jet(states, values)
    systems, found = linearisation_of(jet), np.full(len(states), UNDECIDED)
    finite, lagging = np.isfinite(jet.layers).all(axis=(1, 2, 3)), systems.acting.any(axis=1)
    with np.errstate(all="ignore"):
        found[finite & ~lagging] = _by_eigenvalues(jet.jacobian[finite & ~lagging])
        if len(rows := np.flatnonzero(finite & lagging)):
            found[rows] = _by_counting(systems.select(rows), lambda: progress(0.0))
    return found


def _by_eigenvalues(matrices: Floats) -> Integers:
    roots = np.linalg.eigvals(matrices)
    blur = ON_AXIS * np.abs(roots).max(axis=1, keepdims=True)
    growing = roots.real > blur
    spiral = (growing & (roots.imag != 0)).any(axis=1) & (growing.sum(axis=1) % 2 == 0)
    cases = [spiral, growing.any(axis=1), (roots.real < -blur).all(axis=1)]
    return np.select(cases, [OSCILLATORY, UNSTABLE, STABLE], UNDECIDED)


def _by_counting(systems: Linearisation, check_cancelled: CheckCancelled) -> Integers:
    """Where det Δ(0) < 0 an odd number of real roots are positive, and no count is needed."""
    signs = np.linalg.slogdet(systems.characteristic(0.0))[0]
    found = np.where(signs < 0, UNSTABLE, UNDECIDED)
    even = np.flatnonzero(signs > 0)
    counts = np.full(len(found), -1)
    counts[even] = unstable_counts(systems.select(even), check_cancelled)
    found[counts == 0] = STABLE
    unsure = np.flatnonzero((counts != 0) & (found == UNDECIDED))
    real = positive_real_counts(systems.select(unsure), check_cancelled)
    found[unsure] = np.select([counts[unsure] > real, real > 0], [OSCILLATORY, UNSTABLE], UNDECIDED)
    return found
