"""How a small disturbance of a cycle is carried from each interval of a mesh to the next.

A disturbance jumps where the rates do, so each interval has all its nodes to itself here. They are
numbered from the first interval's first node, and those of earlier periods are negative.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ecosim_core.analyses.cycles.asking import ask
from ecosim_core.analyses.cycles.kernel.polynomials import (
    AT_GAUSS,
    DEGREE,
    GAUSS,
    GAUSS_DERIVATIVE,
    SPAN,
)
from ecosim_core.analyses.cycles.kernel.query import FACTORS
from ecosim_core.analyses.cycles.mesh import Mesh, basis
from ecosim_core.analyses.cycles.orbit import Orbit
from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.vector_field import JetFunction

_JUST_BEFORE = 1e-12  # periods; a switch acts on what arrives at it, even through a zero delay


@dataclass(frozen=True, eq=False)
class Transfer:
    """The disturbance at each interval's nodes is its matrix times that at its sources."""

    matrices: Floats  # (intervals, nodes × coordinates, sources × coordinates)
    sources: Integers  # (intervals, sources); the first is the node just before the interval

    @property
    def size(self) -> int:
        return int(self.matrices.shape[1]) // SPAN

    def remembered(self, interval: int) -> Integers:
        """The nodes before `interval` that it or any later one draws on."""
        count = len(self.sources)
        turns, within = divmod(interval, count)
        earliest = self.sources.min(axis=1)
        first = min(earliest[within:].min(), earliest.min() + count * SPAN)
        return np.arange(first, within * SPAN) + turns * count * SPAN

    def across(self, start: int, stop: int) -> Floats:
        """The matrix from what is remembered at one interval to what is at a later one."""
        before, after = self.remembered(start), self.remembered(stop)
        columns = len(before) * self.size
        held = np.zeros((stop * SPAN - before[0], self.size, columns))
        held[: len(before)] = np.eye(columns).reshape(len(before), self.size, columns)
        for interval in range(start, stop):
            known = held[self.sources[interval] - before[0]].reshape(-1, columns)
            first = interval * SPAN - before[0]
            held[first : first + SPAN].reshape(-1, columns)[:] = self.matrices[interval] @ known
        matrix: Floats = held[after - before[0]].reshape(-1, columns)
        return matrix


def instant_factors(orbit: Orbit, terms: JetFunction, sizes: Floats) -> Floats:
    """The matrix from the end of one interval to that of the next, with every delay taken as zero.

    It is for the coordinates whose rates are `terms`, each in units of its size.
    """
    arguments, size = orbit.readings.gauss_arguments, terms.count
    query = orbit.query(terms)
    query.given, query.sizes = arguments, sizes
    factors = ask(query, FACTORS, (len(orbit.mesh), size, size), work=DEGREE * SPAN * size**2)
    if terms is orbit.flow.rates:
        for edge, switch, _ in orbit.anchors:
            jump = _saltation(orbit, edge, switch).sum(axis=1) * sizes / sizes[:, None]
            factors[edge] += factors[edge] @ jump
    return factors


def transfer(orbit: Orbit, terms: JetFunction, sizes: Floats) -> Transfer:
    """As `instant_factors`, with the delays.

    Each interval has an equation that carries the disturbance over its first edge, and one at each
    Gauss point.
    """
    mesh, size, count = orbit.mesh, terms.count, len(orbit.mesh)
    entries = terms(orbit.readings.gauss_arguments).entries.reshape(count * DEGREE, -1)
    pulls = np.zeros((count, SPAN, size, orbit.flow.layers, size))
    pulls[:, 1:] = terms.layered(entries).swapaxes(1, 2).reshape(pulls[:, 1:].shape)
    pulls *= (mesh.widths * orbit.period)[:, None, None, None, None]
    if terms is orbit.flow.rates:
        for anchor in orbit.anchors:
            pulls[anchor.edge, 0] = _saltation(orbit, anchor.edge, anchor.switch)
    pulls *= sizes / sizes[:, None, None]

    identity, present = np.eye(size), pulls[:, :, :, 0]
    implicit = np.zeros((count, SPAN * size, SPAN * size))
    slopes, values = _stencils(size)
    implicit[:, :size, :size] = identity
    implicit[:, size:] = (slopes - present[:, 1:] @ values).reshape(count, DEGREE * size, -1)
    explicit = np.zeros((count, SPAN, size, 1, size))
    explicit[:, 0, :, 0] = identity + present[:, 0]
    within, earlier, nodes = _delayed(mesh, orbit.lags[1:], pulls[:, :, :, 1:])
    implicit -= within.reshape(implicit.shape)
    explicit = np.concatenate([explicit, earlier], axis=3)
    sources = np.hstack([SPAN * np.arange(count)[:, None] - 1, nodes])
    matrices = np.linalg.solve(implicit, explicit.reshape(count, SPAN * size, -1))
    return Transfer(np.asarray(matrices, dtype=float), sources)


@cache
def _stencils(size: int) -> tuple[Floats, Floats]:
    """From all coordinates at an interval's nodes to their slopes and values at each point."""
    slopes, values = (
        np.kron(weights, np.eye(size)).astype(float).reshape(DEGREE, size, -1)
        for weights in (GAUSS_DERIVATIVE, AT_GAUSS)
    )
    return slopes, values


def _delayed(mesh: Mesh, lags: Floats, pulls: Floats) -> tuple[Floats, Floats, Integers]:
    """The delayed terms on an interval's own nodes, those on earlier nodes, and which these are."""
    count, _, size, *_ = pulls.shape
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
    within = np.einsum("jpakb,jpkl->jpalb", pulls, weights * (interval == own)[..., None])
    spread = falls[..., None] * weights[..., None, :]
    earlier = pulls[:, :, :, :, None, None, :] * spread[:, :, None, :, :, :, None]
    nodes = SPAN * np.minimum(run[:, 0], own - 1)[..., None] + np.arange(SPAN)
    return within, earlier.reshape(count, SPAN, size, -1, size), nodes.reshape(count, -1)


def _saltation(orbit: Orbit, edge: int, switch: int) -> Floats:
    """The jump in a disturbance that brings a switch forward; nothing where the rates only bend."""
    flow, velocity = orbit.flow, orbit.velocity
    entries = flow.levels(orbit.readings.node_arguments[edge - 1, -1:]).entries
    gradient = flow.levels.layered(entries)[0, :, switch]
    interval, local, _ = orbit.mesh.find(orbit.mesh.edges[edge] - _JUST_BEFORE - orbit.lags)
    arriving = (basis(local)[:, None, :] @ velocity[interval])[:, 0]
    jump = velocity[edge, 0] - velocity[edge - 1, -1]
    saltation: Floats = jump[:, None, None] * gradient / (gradient * arriving).sum()
    return saltation
