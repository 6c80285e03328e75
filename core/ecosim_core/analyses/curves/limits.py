"""Where a curve has to stop: the rectangle, a vanishing population, a switch, zero frequency."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ecosim_core.analyses.curves.plane import EXTRA, PARAMETERS, STATES
from ecosim_core.analyses.curves.systems import CrossingLocus, Locus, slopes
from ecosim_core.arrays import Floats
from ecosim_core.model.system import SwitchKind

SLACK = 1e-9  # scaled; a margin this far below zero is still within the error of a point
_ROUNDING = 1e-11  # scaled; what is left of a state or frequency that is truly zero
_PERSISTING = 1e-8  # the most by which the equations of rest may miss at a true crossing

Cause = Literal[
    "edge", "population", "switch", "delay", "frequency", "parted",  # those that have a margin
    "closed", "unbounded", "stuck", "long",
]  # fmt: skip

_WORDS: dict[Cause, str] = {
    "edge": "It reaches the edge of the range.",
    "delay": "A delay would become negative.",
    "frequency": "Its frequency falls to zero.",
    "parted": "The branches no longer cross.",
    "closed": "It closes on itself.",
    "unbounded": "The equilibrium or its frequency grows without bound.",
    "stuck": "It does not converge further: the model is undefined or degenerate there.",
    "long": "It is too long to follow further.",
}


@dataclass(frozen=True)
class End:
    cause: Cause
    index: int = 0  # of the parameter, state or switch
    side: int = 0  # 1 where that grows past its limit, -1 where it falls

    def in_words(self, locus: Locus) -> str:
        study = locus.plane.study
        if self.cause == "population":
            return f"{study.states[self.index].symbol} falls to zero."
        if self.cause == "switch":
            return f"It meets the switch `{study.model.system.switches[self.index].text}`."
        return _WORDS[self.cause]


def margins(locus: Locus, place: Floats) -> dict[End, float]:
    """The scaled room left before each limit; negative beyond it."""
    plane, scales = locus.plane, locus.scales(place)
    room: dict[End, float] = {}
    for index, share in enumerate(plane.shares(place)):
        room[End("edge", index, -1)], room[End("edge", index, 1)] = share, 1 - share
    if plane.study.model.nonnegative:
        for index in np.flatnonzero(~locus.absent).tolist():
            room[End("population", index)] = place[index] / scales[index]
    if locus.kind == "hopf":
        room[End("frequency")] = place[EXTRA] / scales[EXTRA]
    if isinstance(locus, CrossingLocus):
        room[End("parted")] = _PERSISTING - abs(place[EXTRA])
    return room | _delay_margins(locus, place) | switch_margins(locus, place)


def inside(locus: Locus, place: Floats) -> bool:
    return all(room >= -SLACK for room in margins(locus, place).values())


def switch_margins(locus: Locus, place: Floats) -> dict[End, float]:
    switches = locus.plane.study.model.system.switches
    if not switches:
        return {}
    levels = locus.plane.steady.levels.jet(*locus.at(place))
    sizes = np.nan_to_num(np.abs(slopes(levels))) @ locus.scales(place)[:EXTRA]
    room = {}
    for index, (switch, mode) in enumerate(zip(switches, locus.modes, strict=True)):
        level, size = levels.rates[index], sizes[index] or 1.0
        if not np.isfinite(level):
            continue  # as in the unused arm of another switch
        if switch.kind is SwitchKind.FLOOR:
            room[End("switch", index, -1)] = (level - mode) / size
            room[End("switch", index, 1)] = (mode + 1 - level) / size
        else:
            side = -1 if mode else 1
            room[End("switch", index, side)] = -side * level / size
    return room


def tidied(locus: Locus, place: Floats) -> Floats:
    """With what is on a limit, but for the error of a point, exactly on it."""
    plane, place = locus.plane, place.copy()
    shares, vanishing = plane.shares(place), np.abs(place) <= _ROUNDING * locus.scales(place)
    np.copyto(place[PARAMETERS], plane.low, where=shares <= SLACK)
    np.copyto(place[PARAMETERS], plane.high, where=shares >= 1 - SLACK)
    place[STATES][locus.absent | vanishing[STATES]] = 0
    place[EXTRA] *= not vanishing[EXTRA]
    return place


def _delay_margins(locus: Locus, place: Floats) -> dict[End, float]:
    if not locus.plane.study.model.system.delays:
        return {}
    jet = locus.plane.full.jet(*locus.at(place))
    sizes = np.abs(jet.delays_by_parameter) @ locus.plane.widths
    return {End("delay", k): jet.delays[k] / sizes[k] for k in np.flatnonzero(sizes > 0).tolist()}
