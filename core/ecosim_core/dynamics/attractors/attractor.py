"""What a run settles on: a rest state, a cycle or irregular motion. `kernel.verdicts` judges."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.attractors.finder import AttractorFinder, Kind, Stretch
from ecosim_core.dynamics.attractors.kernel.search import LIVING, KnownAttractors
from ecosim_core.dynamics.integrators.integrate import DEFAULT_RTOL
from ecosim_core.dynamics.integrators.trajectory import Event
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, in_portions, unwatched

# Telling a cycle that attracts from one of a family of closed orbits
_NUDGES = (0.01, 0.02)  # of a state's swing, or of its initial value if that is less
_SLANT = 0.618  # the states are nudged unequally, so as not to follow a line of symmetry
_RTOL = 1e-10  # a nudged run then passes for closed only if a multiplier is within 1e-6 of 1
_APART = 1e-5  # of the swing; such runs agree better than this on a cycle that attracts
_BESIDE = 0.25  # of the swing; a cycle further off is another attractor, not a neighbour
_FLAT = 1e-6  # of its level; a state that swings less is constant


@dataclass(frozen=True, eq=False)
class Attractor:
    """Where a run ends up. Arrays have one entry for each state."""

    study: Study
    kind: Kind
    time: float  # when the run is at `state`
    state: Floats  # the rest state, a point on the cycle, or where the run got to
    low: Floats  # the extremes on the attractor, or else over the latest stretch
    high: Floats
    peaks: tuple[Floats, ...]  # maxima in one period or in the latest stretch; at rest, the level
    lost: tuple[int, ...] = ()  # states that are absent, extinct or dying out; they read 0
    period: float | None = None  # the least, of a cycle
    reason: str = ""  # a sentence, if it stopped or has not settled
    stop: Event | None = None
    extinct: tuple[int, ...] = ()  # those of `lost` that reached 0 or fell below 1e-300


def settle(
    study: Study,
    *,
    effort: float = 1.0,
    rtol: float = DEFAULT_RTOL,
    known: Sequence[Attractor] = (),
    progress: Progress = unwatched,
) -> Attractor:
    """Run until the motion is recognised, or for a number of steps in proportion to `effort`.

    A run that closes in on one of the `known` rest states or cycles ends early, and returns that.
    """
    return settle_with_stretch(study, effort, rtol, progress, known)[0]


def settle_with_stretch(
    study: Study, effort: float, rtol: float, progress: Progress, known: Sequence[Attractor] = ()
) -> tuple[Attractor, Stretch | None]:
    """As `settle`, with the stretch that was judged, unless the run stopped."""
    catching = [other for other in known if other.kind in ("rest", "cycle")]
    finder = AttractorFinder(study, rtol, _as_record(catching) if catching else None)
    kind = finder.settle(effort, progress)
    found = _answer(study, finder, kind) if kind else catching[finder.outcome.match]
    stretch = None
    if not finder.solver.stop and kind != "stopped":
        ended = {event.state for event in finder.solver.events if event.kind == "extinction"}
        extinct = tuple(i for i in found.lost if study.states[i].name in ended)
        found, stretch = replace(found, extinct=extinct), finder.stretch()
    finder.solver.close()
    return found, stretch


def _as_record(known: Sequence[Attractor]) -> KnownAttractors:
    return KnownAttractors(
        low=[each.low for each in known],
        high=[each.high for each in known],
        size=[each.high - each.low if each.period else np.abs(each.state) for each in known],
        lost=[[i in each.lost for i in range(len(each.state))] for each in known],
    )


def _answer(study: Study, finder: AttractorFinder, kind: Kind) -> Attractor:
    outcome, search, stop = finder.outcome, finder.search, finder.solver.stop
    peaks = tuple(outcome.peaks[i, :count].copy() for i, count in enumerate(outcome.peak_counts))
    found = Attractor(study, kind, outcome.time, outcome.state, outcome.low, outcome.high, peaks)
    if kind == "stopped":
        return replace(found, reason=stop.message if stop else "", stop=stop)
    absent = outcome.state == 0 if kind == "rest" else search.ranges.fate != LIVING
    lost = tuple(np.flatnonzero(absent).tolist())
    if kind == "cycle":
        return replace(found, lost=lost, period=outcome.period)
    reason = f"The run has not settled by t = {outcome.time:.3g}." if kind == "unsettled" else ""
    return replace(found, lost=lost, reason=reason)


def is_neutral(found: Attractor, progress: Progress = unwatched) -> bool:
    """Whether starts beside that of a cycle each lead to a closed orbit of their own beside it.

    That is so wherever a quantity is conserved, with or without delays.
    """
    if found.kind != "cycle":
        return False
    study, swings = found.study, found.high - found.low
    sizes = np.where(swings > _FLAT * np.abs(found.high), swings, np.abs(found.high))
    start = study.initial_vector
    room = np.where((start != 0) | study.model.nonnegative, np.abs(start), np.inf)
    direction = np.minimum(sizes, room) * (1 + np.arange(len(start)) * _SLANT % 1)
    orbits = [found]
    for nudge, share in in_portions(_NUDGES, progress):
        moved = dict(zip(study.state_names, (start + nudge * direction).tolist(), strict=True))
        orbits.append(settle(study.with_initial(moved), rtol=_RTOL, progress=share))
        if not all(_neighbours(*pair, sizes) for pair in itertools.combinations(orbits, 2)):
            return False
    return True


def _neighbours(first: Attractor, second: Attractor, sizes: Floats) -> bool:
    if (first.kind, first.lost) != (second.kind, second.lost):
        return False
    gaps = np.maximum(np.abs(first.low - second.low), np.abs(first.high - second.high))
    return bool((gaps > _APART * sizes).any() and (gaps <= _BESIDE * sizes).all())
