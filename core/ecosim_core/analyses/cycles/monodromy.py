"""The monodromy operator of a cycle as a product of matrices, and the eigenvalues of that.

Collocating the variational equation gives a matrix that carries a small disturbance from each
interval of the mesh to the next. A disturbance jumps where the rates do, so each interval has all
its nodes to itself here. They are numbered from the first interval's first node, and those of
earlier periods are negative.

The eigenvalues may span hundreds of orders of magnitude, and forming the product would lose all
but the largest. Orthogonal iteration round the factors parts them into groups of like size, as in
a periodic Schur decomposition, and only each group's own small product is formed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from ecosim_core.analyses.cycles.mesh import (
    AT_GAUSS,
    DEGREE,
    GAUSS,
    GAUSS_DERIVATIVE,
    SPAN,
    Mesh,
    basis,
)
from ecosim_core.analyses.cycles.orbit import PeriodicOrbit
from ecosim_core.arrays import Complexes, Floats, Integers
from ecosim_core.dynamics.vector_field import JetFunction

_JUST_BEFORE = 1e-12  # periods; a switch acts on what arrives at it, even through a zero delay
_SWEEPS = 5  # groups a thousandfold apart in size are then parted to rounding
_PARTED = 1e-12  # what may be left of the coupling between groups
_MOST_CONDITION = 1e5  # of a run of factors that is multiplied out
_LARGEST_LOG = 690.0  # a larger eigenvalue is given as e to this power, about 1e300
_MOST_COLUMNS = 40  # leading directions followed through factors that are larger


@dataclass(frozen=True, eq=False)
class DelayedMonodromy:
    """The monodromy operator with delays, interval by interval.

    The disturbance at each interval's nodes is its matrix times that at its sources.
    """

    matrices: Floats  # (intervals, nodes × coordinates, sources × coordinates)
    sources: Integers  # (intervals, sources); the first is the node just before the interval

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return int(self.matrices.shape[1]) // SPAN

    def history(self, interval: int) -> Integers:
        """The nodes before `interval` that it or any later one draws on."""
        count = len(self.sources)
        turns, within = divmod(interval, count)
        earliest = self.sources.min(axis=1)
        first = min(earliest[within:].min(), earliest.min() + count * SPAN)
        return np.arange(first, within * SPAN) + turns * count * SPAN

    def across(self, start: int, stop: int) -> Floats:
        """The matrix from the history at interval `start` to that at the later `stop`."""
        before, after = self.history(start), self.history(stop)
        columns = len(before) * self.size
        held = np.zeros((stop * SPAN - before[0], self.size, columns))
        held[: len(before)] = np.eye(columns).reshape(len(before), self.size, columns)
        for interval in range(start, stop):
            known = held[self.sources[interval] - before[0]].reshape(-1, columns)
            first = interval * SPAN - before[0]
            held[first : first + SPAN].reshape(-1, columns)[:] = self.matrices[interval] @ known
        matrix: Floats = held[after - before[0]].reshape(-1, columns)
        return matrix


def monodromy_factors(orbit: PeriodicOrbit, terms: JetFunction, sizes: Floats) -> Floats:
    """(intervals, n, n): from the end of one interval to that of the next, with no delays.

    It is for the n coordinates whose rates are `terms`, each in units of its size.
    """
    size, durations = terms.count, orbit.period * orbit.mesh.widths[:, None, None, None]
    jacobians = terms.summed(terms(orbit.gauss_arguments).entries)
    equations = variational_equations(durations * jacobians * (sizes / sizes[:, None]))
    later_nodes = np.linalg.solve(equations[..., size:], -equations[..., :size])
    factors = np.asarray(later_nodes[:, -size:], dtype=float)
    if terms is orbit.field.rates:
        for edge, switch, _ in orbit.anchors:
            jump = _saltation(orbit, edge, switch).sum(axis=1) * sizes / sizes[:, None]
            factors[edge] += factors[edge] @ jump
    return factors


def delayed_monodromy(orbit: PeriodicOrbit, terms: JetFunction, sizes: Floats) -> DelayedMonodromy:
    """The counterpart of `monodromy_factors` with delays.

    Each interval has an equation that carries the disturbance over its first edge, and one at each
    Gauss point.
    """
    mesh, size, count = orbit.mesh, terms.count, len(orbit.mesh)
    entries = terms(orbit.gauss_arguments).entries.reshape(count * DEGREE, -1)
    jacobians = np.zeros((count, SPAN, size, orbit.field.layers, size))
    jacobians[:, 1:] = terms.layered(entries).swapaxes(1, 2).reshape(jacobians[:, 1:].shape)
    jacobians *= (mesh.widths * orbit.period)[:, None, None, None, None]
    if terms is orbit.field.rates:
        for anchor in orbit.anchors:
            jacobians[anchor.edge, 0] = _saltation(orbit, anchor.edge, anchor.switch)
    jacobians *= sizes / sizes[:, None, None]

    identity, present = np.eye(size), jacobians[:, :, :, 0]
    implicit = np.zeros((count, SPAN * size, SPAN * size))
    implicit[:, :size, :size] = identity
    implicit[:, size:] = variational_equations(present[:, 1:])
    explicit = np.zeros((count, SPAN, size, 1, size))
    explicit[:, 0, :, 0] = identity + present[:, 0]
    within, earlier, nodes = _delayed_terms(mesh, orbit.lags[1:], jacobians[:, :, :, 1:])
    implicit -= within.reshape(implicit.shape)
    explicit = np.concatenate([explicit, earlier], axis=3)
    sources = np.hstack([SPAN * np.arange(count)[:, None] - 1, nodes])
    matrices = np.linalg.solve(implicit, explicit.reshape(count, SPAN * size, -1))
    return DelayedMonodromy(np.asarray(matrices, dtype=float), sources)


def variational_equations(jacobians: Floats) -> Floats:
    """(intervals, DEGREE × n, SPAN × n): from a disturbance v at the nodes to v′ − J v.

    `jacobians`, (intervals, DEGREE, n, n), holds J at the Gauss points, times each duration.
    """
    count, _, size, _ = jacobians.shape
    derivatives, values = _stencils(size)
    equations: Floats = -jacobians @ values
    equations += derivatives
    return equations.reshape(count, DEGREE * size, SPAN * size)


@cache
def _stencils(size: int) -> tuple[Floats, Floats]:
    """From all coordinates at an interval's nodes to their derivatives and values at each point."""
    derivatives, values = (
        np.kron(weights, np.eye(size)).astype(float).reshape(DEGREE, size, -1)
        for weights in (GAUSS_DERIVATIVE, AT_GAUSS)
    )
    return derivatives, values


def _delayed_terms(mesh: Mesh, lags: Floats, jacobians: Floats) -> tuple[Floats, Floats, Integers]:
    """The delayed terms on an interval's own nodes, those on earlier nodes, and which these are."""
    count, _, size, *_ = jacobians.shape
    phases = mesh.phases(np.append(0.0, GAUSS))
    phases[:, 0] -= _JUST_BEFORE
    interval, local, turns = mesh.find(phases[..., None] - np.maximum(lags, 0.0))
    interval, own = interval + count * turns, np.arange(count)[:, None, None]
    # Sources are whole intervals: for each delay, the run of them that its points fall in.
    first = interval[:, :1]
    run = first[..., None] + np.arange((interval - first).max() + 1)
    if run.shape[-1] > SPAN:
        run = interval.transpose(0, 2, 1)[:, None]
        falls = np.eye(SPAN)[:, None, :] * (interval < own)[..., None]
    else:
        falls = (run == interval[..., None]) & (interval < own)[..., None]
    weights = basis(local)
    within = np.einsum("jpakb,jpkl->jpalb", jacobians, weights * (interval == own)[..., None])
    spread = falls[..., None] * weights[..., None, :]
    earlier = jacobians[:, :, :, :, None, None, :] * spread[:, :, None, :, :, :, None]
    nodes = SPAN * np.minimum(run[:, 0], own - 1)[..., None] + np.arange(SPAN)
    return within, earlier.reshape(count, SPAN, size, -1, size), nodes.reshape(count, -1)


def _saltation(orbit: PeriodicOrbit, edge: int, switch: int) -> Floats:
    """(n, layers, n): the saltation matrix at an anchor, less the identity.

    It is the jump in a disturbance that brings the switch forward: zero where the rates only bend.
    """
    field, velocity = orbit.field, orbit.velocity
    entries = field.levels(orbit.node_arguments[edge - 1, -1:]).entries
    gradient = field.levels.layered(entries)[0, :, switch]
    interval, local, _ = orbit.mesh.find(orbit.mesh.edges[edge] - _JUST_BEFORE - orbit.lags)
    arriving = (basis(local)[:, None, :] @ velocity[interval])[:, 0]
    jump = velocity[edge, 0] - velocity[edge - 1, -1]
    saltation: Floats = jump[:, None, None] * gradient / (gradient * arriving).sum()
    return saltation


# Eigenvalues of a product


def merged(factors: Floats) -> Floats:
    """Fewer square factors with the same product, (factors, n, n).

    Neighbours are multiplied in pairs, round after round, as far as that loses no accuracy.
    """
    while len(factors) > 1:
        products = factors[1::2] @ factors[:-1:2]
        log_sizes = np.log(np.linalg.norm(products, axis=(1, 2)))
        safe = np.linalg.cond(products, "fro") < _MOST_CONDITION
        pairs = np.flatnonzero(safe & (np.abs(log_sizes) < _LARGEST_LOG / 4))
        if not len(pairs):
            break
        factors = np.delete(factors, 2 * pairs + 1, axis=0)
        factors[2 * pairs - np.arange(len(pairs))] = products[pairs]
    return factors


def product_eigenvalues(factors: Sequence[Floats] | Floats) -> Complexes:
    """The eigenvalues of the factors applied in turn, first to last.

    Factors that are not all square of one size give only the leading eigenvalues.
    """
    if len(factors) == 1 or all(factor.size == 1 for factor in factors):
        return _formed_eigenvalues(factors)
    size = min(min(factor.shape) for factor in factors)
    if max(max(factor.shape) for factor in factors) > size:
        size = min(size, _MOST_COLUMNS)
    frame = np.linalg.qr(np.random.default_rng(0).normal(size=(factors[0].shape[1], size))).Q
    for _ in range(_SWEEPS):
        start, triangles = frame, []
        for factor in factors:
            frame, triangle = np.linalg.qr(factor @ frame)
            triangles.append(triangle)
        turn = start.T @ frame
        cuts = [k for k in range(1, size) if np.abs(turn[k:, :k]).max() < _PARTED]
        if len(cuts) == size - 1:
            break
    groups = [slice(*ends) for ends in pairwise([0, *cuts, size])]
    return np.concatenate(
        [_formed_eigenvalues([t[g, g] for t in (*triangles, turn)]) for g in groups]
    )


def _formed_eigenvalues(factors: Sequence[Floats] | Floats) -> Complexes:
    """By forming the product, with its size kept apart as a logarithm."""
    if factors[0].size == 1:
        numbers = np.ravel(factors)
        with np.errstate(divide="ignore"):
            modulus = np.exp(min(np.log(np.abs(numbers)).sum(), _LARGEST_LOG))
        return np.array([np.sign(numbers).prod() * modulus], dtype=complex)
    product, log_size = np.eye(len(factors[0])), 0.0
    for factor in factors:
        product = factor @ product
        if (size := np.abs(product).max()) > 0:
            product, log_size = product / size, log_size + np.log(size)
    values: Complexes = np.linalg.eigvals(product).astype(complex)
    return values * float(np.exp(min(log_size, _LARGEST_LOG)))
