"""What a run settles on. The judging is done by the kernel in `kernel.settling`."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.attractors.kernel.inquiry import LIVING
from ecosim_core.dynamics.attractors.settler import Kind, Settler
from ecosim_core.dynamics.attractors.stretch import Stretch
from ecosim_core.dynamics.integrators.simulate import DEFAULT_RTOL
from ecosim_core.dynamics.integrators.trajectory import Event
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, unwatched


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
    loops: int = 0  # the maxima in one period of the state that varies most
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
    return settle_with_stretch(study, effort=effort, rtol=rtol, known=known, progress=progress)[0]


def settle_with_stretch(
    study: Study,
    *,
    effort: float = 1.0,
    rtol: float = DEFAULT_RTOL,
    known: Sequence[Attractor] = (),
    progress: Progress = unwatched,
) -> tuple[Attractor, Stretch | None]:
    """As `settle`, with the stretch that was judged, unless the run stopped."""
    catching = [other for other in known if other.kind in ("rest", "cycle")]
    settler = Settler(study, rtol, np.array([_catchment(other) for other in catching]))
    kind = settler.settle(effort, progress)
    found = _answer(study, settler, kind) if kind else catching[settler.inquiry.match]
    if settler.solver.stop or kind == "stopped":
        return found, None
    ended = {event.state for event in settler.solver.events if event.kind == "extinction"}
    extinct = tuple(i for i in found.lost if study.states[i].name in ended)
    return replace(found, extinct=extinct), settler.stretch()


def _catchment(other: Attractor) -> Floats:
    size = other.high - other.low if other.period else np.abs(other.state)
    lost = [i in other.lost for i in range(len(size))]
    return np.array([other.low, other.high, size, lost])


def _answer(study: Study, settler: Settler, kind: Kind) -> Attractor:
    q, stop = settler.inquiry, settler.solver.stop
    ends = itertools.pairwise([0, *q.peak_counts.cumsum().tolist()])
    peaks = tuple(q.peaks[first:end].copy() for first, end in ends)
    found = Attractor(study, kind, q.time, q.state.copy(), q.low.copy(), q.high.copy(), peaks)
    if kind == "stopped":
        return replace(found, reason=stop.message if stop else "", stop=stop)
    lost = tuple(np.flatnonzero(q.state == 0 if kind == "rest" else q.fate != LIVING).tolist())
    if kind == "cycle":
        return replace(found, lost=lost, period=q.period, loops=len(peaks[q.reference]))
    reason = f"The run has not settled by t = {q.time:.3g}." if kind == "unsettled" else ""
    return replace(found, lost=lost, reason=reason)
