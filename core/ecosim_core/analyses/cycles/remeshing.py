"""Choosing a mesh: an equal error in each interval, and edges where the orbit is not smooth."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ecosim_core.analyses.cycles.kernel.polynomials import DEGREE, GAUSS
from ecosim_core.analyses.cycles.mesh import Mesh
from ecosim_core.analyses.cycles.orbit import Anchor, Orbit
from ecosim_core.arrays import Floats
from ecosim_core.model.system import SwitchKind

FEWEST_INTERVALS = 10
_MOST_COARSENING, _MOST_REFINING = 2.0, 4.0  # at one go; the estimate holds only for small changes
_GRADING = 2.0  # an interval is about this much wider than its neighbour at most
_ZOOM, _ZOOMS = 64, 6  # a crossing is found to 64⁻⁶ of the space between two samples
_GRAZING = 0.3  # of an interval; a shorter visit to the far side of a switch may end at any step
_TOGETHER = 1e-3  # of an interval; breaks closer than this share an edge
_ECHOES = 2  # delays after a switch for which its mark is still rough enough to need an edge


class _Crossing(NamedTuple):
    phase: float
    switch: int
    level: float


def remeshed(orbit: Orbit, excess: Floats) -> Orbit:
    """`orbit` on a new mesh. `excess` is each interval's error as a multiple of that wanted."""
    edges = orbit.mesh.edges
    counts = np.concatenate([[0.0], np.cumsum(_parts(orbit.mesh, excess))])

    def count_at(phase: float) -> float:
        turns, within = divmod(phase - edges[0], 1.0)
        return float(np.interp(edges[0] + within, edges, counts) + turns * counts[-1])

    def apart(one: float, other: float) -> float:
        gap = abs(count_at(one) - count_at(other)) % counts[-1]
        return float(min(gap, counts[-1] - gap))

    crossings: list[_Crossing] = []
    for crossing in sorted(_crossings(orbit), key=lambda crossing: crossing.switch):
        if all(apart(crossing.phase, kept.phase) > _TOGETHER for kept in crossings):
            crossings.append(crossing)
    breaks = [crossing.phase for crossing in crossings] or [float(edges[0])]
    for echo in _echoes(orbit, crossings):
        if all(apart(echo, phase) > _TOGETHER for phase in breaks):
            breaks.append(echo)
    breaks.sort()

    new: list[float] = []
    edge_of = {}
    twice = np.concatenate([counts, counts[1:] + counts[-1]]), np.append(edges, edges[1:] + 1)
    for start, end in pairwise([*breaks, breaks[0] + 1]):
        low, high = count_at(start), count_at(end)
        inner = np.linspace(low, high, int(np.ceil(high - low)) + 1)[1:-1]
        edge_of[start] = len(new)
        new += [start, *np.interp(inner, *twice)]
    anchors = [
        Anchor(edge_of[one.phase], one.switch, one.level)
        for one in crossings
        if not any(
            other is not one and other[1:] == one[1:] and apart(one.phase, other.phase) < _GRAZING
            for other in crossings
        )
    ]
    return orbit.on(Mesh(np.array([*new, breaks[0] + 1])), tuple(sorted(anchors)))


def _parts(mesh: Mesh, excess: Floats) -> Floats:
    """How many new intervals each old one is worth."""
    parts = np.clip(excess ** (1 / (DEGREE + 1)), 1 / _MOST_COARSENING, _MOST_REFINING)
    wanted = np.minimum(mesh.widths / parts, 1 / FEWEST_INTERVALS)
    reach = (_GRADING - 1) * mesh.widths / 2
    before = np.arange(-1, len(mesh) - 1)
    for beside in (before, (before + 2) % len(mesh)) * 2:
        wanted = np.minimum(wanted, (wanted + reach)[beside] + reach)
    return mesh.widths / wanted


def _crossings(orbit: Orbit) -> list[_Crossing]:
    """Every change of mode, at a phase within the mesh."""
    switches, modes = orbit.flow.system.switches, orbit.flow.modes
    if not switches:
        return []
    samples = orbit.mesh.phases(np.sort(np.append(GAUSS, (GAUSS[1:] + GAUSS[:-1]) / 2))).ravel()
    samples = np.append(samples, samples[0] + 1)
    found = orbit.arguments(samples)[:, modes]
    place, switch = np.nonzero(found[1:] != found[:-1])
    if not len(place):
        return []
    before, after = found[place, switch], found[place + 1, switch]
    low, width = samples[place], np.diff(samples)[place]
    for _ in range(_ZOOMS):
        width = width / _ZOOM
        finer = low[:, None] + width[:, None] * np.arange(1, _ZOOM + 1)
        found = orbit.arguments(finer)[:, modes].reshape(*finer.shape, -1)
        changed = found[np.arange(len(low)), :, switch] != before[:, None]
        changed[:, -1] = True
        low = low + width * changed.argmax(axis=1)
    floors = np.array([switches[k].kind is SwitchKind.FLOOR for k in switch])
    levels = np.where(floors, before + (after > before), 0.0)
    phases = _within(orbit.mesh, low + width / 2)
    return list(map(_Crossing, phases.tolist(), switch.tolist(), levels.tolist()))


def _echoes(orbit: Orbit, crossings: list[_Crossing]) -> list[float]:
    """Where the delays carry the roughness that each crossing leaves."""
    latest, echoes = np.array([crossing.phase for crossing in crossings]), []
    for _ in range(_ECHOES):
        latest = (latest[:, None] + orbit.lags[1:]).ravel()
        echoes += _within(orbit.mesh, latest).tolist()
    return echoes


def _within(mesh: Mesh, phases: Floats) -> Floats:
    within: Floats = mesh.edges[0] + (phases - mesh.edges[0]) % 1
    return within
