"""A lap of a simulation as a closed orbit, and how far a simulation is from an orbit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ecosim_core.analyses.cycles.collocation import Collocation, Gauge
from ecosim_core.analyses.cycles.flow import Flow
from ecosim_core.analyses.cycles.mesh import Mesh
from ecosim_core.analyses.cycles.orbit import Orbit
from ecosim_core.analyses.cycles.remeshing import FEWEST_INTERVALS, remeshed
from ecosim_core.analyses.cycles.station import Station
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.attractors.finder import Stretch
from ecosim_core.model.study import Study
from ecosim_core.numerics.continuation import Point

_STEPS_PER_INTERVAL = 3
_MOST_INTERVALS = 400  # at first; a stiff run has many more steps than its shape needs
_FIRST_TOLERANCE = 1e-5
_LEAST_FLOOR = 1e-3  # of a state's level: its scale if the oscillation hardly moves it
_NEARING = 4  # rounds of Newton's method for the nearest phase


def last_lap(
    study: Study,
    run: Stretch,
    lost: tuple[int, ...],
    period: float,
    pulse: Callable[[int], None],
) -> Station:
    """The last `period` of the run, bent to close, with nothing yet solved for."""
    begin = run.end - period
    steps = (run.segments.start[run.segments.start > begin] - begin) / period
    steps = np.concatenate([[0.0], steps, [1.0]])
    count = min(max(len(steps) // _STEPS_PER_INTERVAL, FEWEST_INTERVALS), _MOST_INTERVALS)
    mesh = Mesh(np.interp(np.linspace(0, 1, count + 1), np.linspace(0, 1, len(steps)), steps))
    seen = run.segments.at(begin + period * mesh.nodes)
    seen[list(lost)] = 0.0
    flow = Flow.around(study, None, seen.min(axis=1), seen.max(axis=1))

    def closed(phases: Floats) -> Floats:
        within = np.append(phases % 1, [0.0, 1.0])
        z = flow.coordinates(run.segments.at(begin + period * within).T)
        lap: Floats = z[:-2] - within[:-2, None] * (z[-1] - z[-2])
        return lap

    orbit = remeshed(Orbit(flow, mesh, closed(mesh.nodes), period, 0.0), np.ones(count))
    orbit = replace(orbit, z=closed(orbit.mesh.nodes))
    floors = np.maximum(orbit.ranges / 2, _LEAST_FLOOR * np.abs(orbit.z).max(axis=0))
    floors[flow.logs] = min(floors[flow.logs].max(initial=0.0), 1.0)
    floors[floors == 0] = 1.0
    centre = orbit.mesh.weights @ orbit.z
    curve = Collocation(orbit, Gauge(floors, centre, 1.0, _FIRST_TOLERANCE, pulse))
    return Station(curve, Point(curve.origin, curve.unknowns(0 * orbit.z, 0.0, 1.0)))


def distance(station: Station, run: Stretch, end: float) -> float:
    """The greatest scaled distance from the cycle of the run's lap that finishes at `end`."""
    orbit, sizes = station.orbit, station.curve.sizes
    times = end - orbit.period * np.linspace(0, 1, 32, endpoint=False)
    z = orbit.flow.coordinates(run.segments.at(times).T)
    gaps = (z[:, None] - orbit.z) / sizes
    # Loops of a doubled cycle lie side by side, so the search starts from several nodes.
    phases = orbit.mesh.nodes[np.argsort((gaps**2).sum(axis=2), axis=1)[:, :16]]
    slopes, least = orbit.mesh.row_slopes(orbit.z) / sizes, np.full(len(z), np.inf)
    for _ in range(_NEARING):
        gaps, heading = (z[:, None] - orbit.at(phases)) / sizes, orbit.mesh.values(slopes, phases)
        least = np.fmin(least, np.linalg.norm(gaps, axis=2).min(axis=1))
        phases = phases + np.nan_to_num((gaps * heading).sum(axis=2) / (heading**2).sum(axis=2))
    return float(least.max())
