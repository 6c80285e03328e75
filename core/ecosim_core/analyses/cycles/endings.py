"""Why a branch of cycles ends."""

import math
from collections.abc import Sequence

import numpy as np

from ecosim_core.analyses.cycles.station import Station
from ecosim_core.arrays import Floats
from ecosim_core.model import names

EDGE = "It reaches the edge of the range."
AT_HOPF = "It shrinks back to a Hopf point."
AT_DOUBLING = "It rejoins the cycle of half its period, at a period doubling."

UNBOUNDED = (
    "Its period grows without bound, as the cycle comes ever closer to an equilibrium "
    "(a homoclinic or heteroclinic orbit)."
)

_EXTINCT = math.log(1e-300)
_LOST = math.log(1e-6)  # of a species' highest peak; the parameter has by then all but stopped
_LONGER = 1.5  # over such a growth of the period, a branch is judged to have stopped or not
_STOPPED = 1e-6  # scaled change of the parameter
_SAME_OUTLINE = 1e-2  # of each state's swing; a canard's period also grows, but so does its size
_MOST_GROWTH = 1e5  # of the period or the size; such a cycle has nothing to do with the first


def natural_end(stations: Sequence[Station]) -> str:
    """A sentence if the cycles cease to exist at the last of `stations`, otherwise nothing."""
    first, last = stations[0], stations[-1]
    flow = last.orbit.flow

    def label(k: int) -> str:
        return names.display(flow.study.state_names[flow.present[k]])

    for k in np.flatnonzero(flow.logs).tolist():
        if last.extremes[0, k] < _EXTINCT:
            return f"{label(k)} falls below 1e-300 in each cycle, which counts as extinction."
        if abs(last.slope) < math.sqrt(_STOPPED) and any(
            last.extremes[1, k] < station.extremes[1, k] + _LOST for station in stations
        ):
            return f"{label(k)} is lost from the cycle."
    if _only_slows(stations):
        return UNBOUNDED
    if last.orbit.period > _MOST_GROWTH * first.orbit.period:
        return "Its period seems to grow without bound: it is 100,000 times the first."
    if (last.orbit.ranges > _MOST_GROWTH * last.curve.gauge.floors)[~flow.logs].any():
        return "Its size seems to grow without bound."
    return ""


def departure(station: Station, doubled: bool) -> Floats:
    """At each node, what sets a cycle apart from that of its birth: rest, or its two halves."""
    orbit = station.orbit
    z, mesh = orbit.z, orbit.mesh
    rest = (z + orbit.at(mesh.nodes + 0.5)) / 2 if doubled else mesh.weights @ z
    return (z - rest) / station.curve.gauge.amplitudes(station.curve.reference)


def _only_slows(stations: Sequence[Station]) -> bool:
    last = stations[-1]
    shorter = [k for k, s in enumerate(stations) if _LONGER * s.orbit.period < last.orbit.period]
    if not shorter:
        return False
    since = stations[shorter[-1] :]
    if np.ptp([station.value for station in since]) > _STOPPED * last.curve.gauge.parameter:
        return False
    before, after = (last.orbit.flow.states(station.extremes) for station in (since[0], last))
    return bool((np.abs(after - before) <= _SAME_OUTLINE * (after[1] - after[0])).all())
