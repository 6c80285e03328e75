"""Open access: the steady states at which each control in use earns nothing."""

from itertools import combinations, islice

import numpy as np

from ecosim_core.analyses.harvest.fishery import Fishery
from ecosim_core.analyses.harvest.samples import (
    TRACE,
    SteadySamples,
    by_face,
    constraints,
    genuine,
    joined,
    switched_on,
)
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.numerics.newton import Linearised, gauss_newton
from ecosim_core.progress import Progress

STARTS = 24  # on each face, for each set of controls in use
MOST_FLEETS = 63  # sets of controls in use: every set of six


def bionomic_points(
    fishery: Fishery, samples: SteadySamples, borders: SteadySamples, progress: Progress
) -> tuple[Floats, Floats]:
    """The bionomic equilibria, as points: the isolated ones, and those found on a continuum."""
    n, random = fishery.n, np.random.default_rng(0)
    # The other samples may all lie on one side of a switch, where nothing leads across it.
    beside = borders[(borders.side != 0) & ~borders.on_brink(fishery)]
    parts = [
        _starts(fishery, face, fleet, random)
        for source in (samples, SteadySamples.of(beside.points, beside.pinned))
        for face in by_face(fishery, source)
        for fleet in _fleets(fishery.m)
    ]
    starts = switched_on(fishery, joined([samples[[]], *parts]))

    def equations(points: Floats, rows: Integers) -> Linearised:
        return _equations(fishery, starts[rows].moved(points))

    points, solved = gauss_newton(equations, starts.points, n + fishery.m, progress)
    ended = starts.moved(points)
    in_use = (points[:, n:] > TRACE**2 * fishery.typical[n:]) | starts.pinned[:, n:]
    ended = ended[solved & genuine(fishery, ended) & in_use.all(axis=1)]
    ended = ended[fishery.distinct(ended.points)]
    isolated = _equations(fishery, ended).isolated()
    sizeable = (ended.points[:, n:] > TRACE * fishery.typical[n:]) | ended.pinned[:, n:]
    harvesting = fishery.evaluate(ended.points).values[:, fishery.catch] != 0
    return ended.points[isolated], ended.points[~isolated & harvesting & sizeable.all(axis=1)]


def _fleets(count: int) -> list[Flags]:
    """All the controls together, each alone, then in pairs and so on."""
    sets = (c for size in (count, *range(1, count)) for c in combinations(range(count), size))
    return [np.isin(np.arange(count), chosen) for chosen in islice(sets, MOST_FLEETS)]


def _starts(
    fishery: Fishery, face: SteadySamples, fleet: Flags, random: np.random.Generator
) -> SteadySamples:
    n = fishery.n
    starts = face[random.permutation(len(face))[:STARTS]]
    starts.points[:, n:] = np.where(fleet, np.abs(starts.points[:, n:]), fishery.idle)
    starts.pinned[:, n:] = ~fleet
    return starts


def _equations(fishery: Fishery, samples: SteadySamples) -> Linearised:
    """The constraints, and each control's own rent divided by it, which removes the root at 0."""
    n, at = fishery.n, fishery.evaluate(samples.points)
    steady, in_use = constraints(fishery, samples, at), ~samples.pinned[:, n:]
    rents = at.values[:, fishery.own_rents : fishery.levels]
    jacobians = at.jacobian[:, fishery.own_rents : fishery.levels].copy()
    own = np.arange(fishery.m)
    jacobians[:, own, n + own] -= np.where(in_use, rents / samples.points[:, n:], 0.0)
    return Linearised(
        np.hstack([steady.residuals, rents]),
        np.concatenate([steady.jacobians, jacobians], axis=1),
        steady.scales,
        np.hstack([steady.imposed, in_use]),
        steady.free,
    )
