"""The first cycle of a branch: beside a Hopf point, or beside a period doubling."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ecosim_core.analyses.branches.results import Cycle, SpecialPoint
from ecosim_core.analyses.cycles.collocation import NEWTON_TOLERANCE, Collocation, Gauge
from ecosim_core.analyses.cycles.flow import Flow
from ecosim_core.analyses.cycles.mesh import Mesh
from ecosim_core.analyses.cycles.orbit import Orbit
from ecosim_core.analyses.cycles.positivity import keeps_positive
from ecosim_core.analyses.cycles.remeshing import FEWEST_INTERVALS
from ecosim_core.analyses.cycles.station import Station
from ecosim_core.arrays import Complexes, Flags, Floats
from ecosim_core.dynamics.stability.results import Hopf
from ecosim_core.model.study import Range, Study
from ecosim_core.numerics.continuation import Stuck, correct

FIRST_SIZE = 2e-3  # scaled; a fold at a smaller cycle is about 1e-11 from the Hopf point
_BRANCH_TOLERANCE = 1e-6  # of the mesh; periods and parameters come out some 100 times better
_RANGE_SHARE = 0.4  # of the parameter's range counts as a length of 1
_LEAST_SHARE = 1e-2  # and at least this much of its value, or a narrow range would be all rounding
_NONLINEAR = 0.5  # the change of the Jacobian, relative to the frequency, at a "large" cycle
_DECADES, _HALVINGS = 100, 16  # the search for that size: how far each way, and how finely
_LEAST_FLOOR = 1e-3  # of a state's level: its scale if the oscillation hardly moves it
_LEFT_OUT = 1e-9  # an absent species with less of the eigenvector than this takes no part


def from_hopf(
    study: Study, span: Range, point: SpecialPoint, pulse: Callable[[int], None]
) -> Station:
    """A small cycle, heading away from the Hopf point. Raises `Stuck` if there is none."""
    hopf = point.hopf
    assert hopf is not None
    value, state = point.parameters[span.name], np.array(list(point.state.values()))
    swing = np.abs(hopf.q) * _about_zero(state, hopf.q)
    flow = Flow.around(
        study.with_values(point.parameters), span.index, state - swing, state + swing
    )
    mesh, centre = Mesh.even(FEWEST_INTERVALS), flow.coordinates(state)
    q = hopf.q[list(flow.present)] / np.where(flow.logs, state[list(flow.present)], 1.0)
    rest = Orbit(flow, mesh, np.tile(centre, (len(mesh.nodes), 1)), 2 * math.pi / hopf.omega, value)
    with np.errstate(all="ignore"):
        size, floors = _large_cycle(rest, q)
    scale = max(_RANGE_SHARE * span.width, _LEAST_SHARE * abs(value))
    gauge = Gauge(floors, centre, scale, _BRANCH_TOLERANCE, pulse)
    return _departed(rest, size * _wave(q, mesh.nodes), gauge)


def is_unreachable(study: Study, point: SpecialPoint) -> bool:
    """Whether a Hopf point's cycles take below zero a population that can never get there."""
    state = np.array(list(point.state.values()))
    if point.hopf is None or not study.model.nonnegative:
        return False
    swinging = _about_zero(state, point.hopf.q)
    sizes = np.where(swinging, np.abs(point.hopf.q), state)
    return bool(swinging.any()) and keeps_positive(study.with_values(point.parameters), sizes)


def resting_cycle(point: SpecialPoint, hopf: Hopf) -> Cycle:
    """A Hopf point as a cycle of no size."""
    period = 2 * math.pi / hopf.omega
    values = np.array([[level, level] for level in point.state.values()])
    times, note = np.array([0.0, period]), "This is the Hopf point."
    return Cycle(point.parameters, period, point.state, point.state, (), None, times, values, note)


def from_doubling(station: Station) -> Station:
    """A cycle of twice the period, heading away from `station`. Raises `Stuck` if there is none."""
    once, gauge = station.orbit, replace(station.curve.gauge, tolerance=_BRANCH_TOLERANCE)
    edges = once.mesh.edges
    later = tuple(anchor._replace(edge=anchor.edge + len(once.mesh)) for anchor in once.anchors)
    twice = replace(
        once,
        mesh=Mesh(np.append(edges, edges[1:] + 1) / 2),
        z=np.vstack([once.z, once.z]),
        period=2 * once.period,
        anchors=once.anchors + later,
    )
    # The equations are singular here, so solving them for anything gives the new direction.
    curve = Collocation(twice, gauge)
    along = station.curve.nodal(station.point.tangent)
    border = curve.unknowns(np.vstack([along, along]), *station.point.tangent[-2:])
    try:
        _, solve = curve.linearise(curve.origin, border / curve.scales(curve.origin) ** 2)
    except np.linalg.LinAlgError:
        raise Stuck from None
    null = solve(np.random.default_rng(0).normal(size=len(border)) * curve.scales(curve.origin))
    null /= np.linalg.norm(null / curve.scales(curve.origin))
    return Station(curve, correct(curve, curve.origin + FIRST_SIZE * null, null, NEWTON_TOLERANCE))


def _about_zero(state: Floats, q: Complexes) -> Flags:
    swinging: Flags = (state == 0) & (np.abs(q) > _LEFT_OUT * np.abs(q).max())
    return swinging


def _departed(rest: Orbit, wave: Floats, gauge: Gauge) -> Station:
    """A switch close by may spoil the first size tried."""
    for size in (FIRST_SIZE, FIRST_SIZE / 30):
        curve = Collocation(replace(rest, z=rest.z + size * wave), gauge)
        try:
            point = correct(curve, curve.origin, curve.unknowns(wave), NEWTON_TOLERANCE)
            return Station(*curve.adapted(point))
        except Stuck:
            continue
    raise Stuck


def _wave(q: Complexes, phases: Floats) -> Floats:
    wave: Floats = (q * np.exp(2j * math.pi * phases[..., None])).real
    return wave


def _large_cycle(rest: Orbit, q: Complexes) -> tuple[float, Floats]:
    """The multiple of q at which the equations are clearly nonlinear, and each coordinate's scale.

    Eigenvalues judge that, so the user's units do not matter, even where the equilibrium is zero.
    """
    flow, centre, omega = rest.flow, rest.z[0], 2 * math.pi / rest.period
    wave = _wave(q, np.arange(5)[:, None] / 5 - rest.lags)

    def probe(size: float) -> tuple[Floats, Floats]:
        rates, entries, _ = flow.rates(flow.arguments(centre + size * wave, rest.value))
        return rates, flow.rates.summed(entries)

    linear = probe(0.0)[1][0]
    response = np.linalg.inv(omega * (1 + 1j) * np.eye(len(q)) - linear)
    levels = np.where(flow.logs, 1.0, np.abs(centre))
    usual = levels.max() / np.abs(q[levels.argmax()]) if levels.max() else 1 / np.abs(q).max()
    usual = usual if math.isfinite(usual) else 1 / np.abs(q).max()
    low, high = -float(_DECADES), float(_DECADES)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        change = response @ (probe(usual * 10**middle)[1] - linear)
        slight = np.isfinite(change).all() and np.abs(np.linalg.eigvals(change)).max() < _NONLINEAR
        low, high = (middle, high) if slight else (low, middle)
    size = usual * 10**low if high < _DECADES else usual
    driven = np.abs(probe(size)[0]).max(axis=0) / (omega + np.abs(np.diag(linear)))
    floors = np.fmax(np.fmax(size * np.abs(q), driven), _LEAST_FLOOR * levels)
    floors[flow.logs] = min(floors.max(), 1.0) if flow.logs.all() else 1.0
    floors[floors == 0] = 1.0
    return 1 / float((np.abs(q) / floors).max()), floors
