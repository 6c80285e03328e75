"""What a run settles on.

The run is judged each time its steps have doubled in number, on the steps since the last time.
No duration is set beforehand, so the units of time and of the states do not matter.
"""

import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ecosim_core.arrays import Flags, Floats
from ecosim_core.bifurcation.kernel.reading import read_steps
from ecosim_core.bifurcation.recurrence import Returns
from ecosim_core.bifurcation.resting import attracts, recovery, resting_state
from ecosim_core.bifurcation.stretch import Stretch, detached, prominent_maxima
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, unwatched
from ecosim_core.simulation.segments import Segments
from ecosim_core.simulation.simulate import DEFAULT_RTOL
from ecosim_core.simulation.solver import Solver
from ecosim_core.simulation.trajectory import Event

Kind = Literal["rest", "cycle", "irregular", "unsettled", "stopped"]

_FIRST_LOOK = 300  # steps
_IRREGULAR_AFTER = 50_000  # steps: several hundred oscillations
_MOST_STEPS = 200_000
_MOST_KEPT = 2**24  # bytes of dense output
_AHEAD = 100  # the solver's end is kept this many times further off than the time reached
_END_OF_TIME = 1e200
_STILL = 100  # times rtol; an explicit method jitters about an equilibrium by a few rtol
_HUMMING = 3000  # times rtol; its error can keep a weakly damped spiral going, so roots decide
_CAUGHT = 0.02  # of a known cycle's range or rest state's size: a run that stays so near is there
_RIPPLE = 300  # times rtol; a lower peak may be that jitter
_SIGNED_FLOOR = 1e-2  # of its greatest size: the least scale of a state that swings through zero
_FADED = 1e-6  # of its greatest size, before a falling state counts as dying out
_VANISHED = 1e-60  # the same, where its pace or the rates at zero cannot confirm it
_UNSLOWED = 0.7  # a fall that slows by more within a stretch may be levelling off
_OFF_SECTION = 0.137  # of a period; keeps a peak that lies on the section from counting twice
_LOOKED_BACK = 3  # periods, so that a peak in the middle one has a valley on each side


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
    most = effort * _MOST_STEPS
    horizon = max(study.t_end, _AHEAD * max(study.delays, default=0.0))

    def report(_: float = 0.0) -> None:
        progress(min(watched.steps / most, 1.0))

    read_steps.prepare()  # so that, if need be, it is compiled alongside the solver
    solver = Solver(study, horizon, rtol, progress=report)
    watched: Solver = weakref.proxy(solver)  # so that its buffers are freed as soon as it ends
    greatest = np.abs(study.initial_vector)
    for stretch in _stretches(solver, report):
        greatest = np.maximum(greatest, stretch.size)
        look = _Look(study, stretch, greatest, rtol)
        found = look.caught(known) or look.rest() or look.cycle()
        if not found and solver.steps >= effort * _IRREGULAR_AFTER:
            found = look.irregular()
        spent = solver.steps >= (most if look.may_judge else _AHEAD * most)
        if not found and (spent or solver.t >= _END_OF_TIME):
            found = look.unsettled()
        if found:
            ended = {event.state for event in solver.events if event.kind == "extinction"}
            extinct = tuple(i for i in found.lost if study.states[i].name in ended)
            return replace(found, extinct=extinct), stretch
    return _stopped(study, solver, greatest), None


def _stretches(solver: Solver, waiting: Callable[[], None]) -> Iterator[Stretch]:
    """The run in pieces of growing length, each cut to what memory allows, until it stops."""
    kept: deque[Segments] = deque()
    due, held = _FIRST_LOOK, 0
    for segments in solver:
        if solver.stop:
            return
        arrived = solver.t >= solver.t_end
        solver.extend(_AHEAD * solver.t)
        ripe = solver.steps >= due or (arrived and solver.steps >= _FIRST_LOOK / 10)
        if len(segments.start):
            kept.append(segments if ripe else detached(segments))
            held += segments.coefficients.nbytes
        while held > _MOST_KEPT and len(kept) > 1:
            held -= kept.popleft().coefficients.nbytes
        if kept and ripe:
            stretch = Stretch.of(kept, waiting)
            kept.clear()
            due, held = 2 * solver.steps, 0
            yield stretch


def _stopped(study: Study, solver: Solver, greatest: Floats) -> Attractor:
    """Rates such as y/x have no value once all has died out, which is rest nevertheless."""
    state, stop = solver.state, solver.stop
    if solver.t > 0 and (np.abs(state) <= _VANISHED * greatest).all():
        return _at_rest(study, solver.t, np.zeros_like(state))
    peaks = (np.empty(0),) * len(state)
    reason = stop.message if stop else ""
    return Attractor(
        study, "stopped", solver.t, state, state, state, peaks, reason=reason, stop=stop
    )


def _at_rest(study: Study, time: float, state: Floats) -> Attractor:
    lost = tuple(np.flatnonzero(state == 0).tolist())
    return Attractor(study, "rest", time, state, state, state, tuple(state[:, None]), lost)


class _Look:
    """The verdicts on one stretch. Each is None unless the stretch bears it out."""

    def __init__(self, study: Study, stretch: Stretch, greatest: Floats, rtol: float) -> None:
        self._study, self._stretch, self._greatest, self._rtol = study, stretch, greatest, rtol
        self._delay = max(study.delays, default=0.0)
        self._late = stretch.since(stretch.end / 2)
        self._state = stretch.last
        self._gone: Flags = (self._late.size == 0) | (stretch.logarithmic & (self._state == 0))
        self._dying = self._find_dying()
        self._living: Flags = ~(self._gone | self._dying)
        # Rates that depend on time may do anything later; the study's duration is all we know.
        self.may_judge = study.model.system.autonomous or stretch.end >= 2 * study.t_end

    def caught(self, known: Sequence[Attractor]) -> Attractor | None:
        if not (known and self.may_judge):
            return None
        late = self._late
        ends = np.sort(late.states(late.low, late.high), axis=0)
        for other in known:
            if other.kind in ("rest", "cycle") and other.lost == self._lost:
                slack = _CAUGHT * (other.high - other.low if other.period else np.abs(other.state))
                near = np.abs(ends - [other.low, other.high]) <= slack
                if near[:, self._living].all() and self._living.any() and not self._drifting():
                    return other
        return None

    def _drifting(self) -> bool:
        """Whether some state's range is wider in the last quarter of the run than just before."""
        late = self._late
        latest = late.since((late.begin + late.end) / 2)
        earlier = late.nodes[:, : len(late.segments.start) - len(latest.segments.start) + 1]
        wider = latest.high - latest.low > (1 + _CAUGHT) * np.ptp(earlier, axis=1)
        return bool(wider[self._living].any())

    def rest(self) -> Attractor | None:
        late, living = self._late, self._living
        scale = self._scale(late)
        motion = ((late.high - late.low) / scale)[living].max(initial=0.0)
        if motion > _HUMMING * self._rtol:
            return None
        if not self.may_judge or late.end - late.begin < 2 * self._delay:
            return None
        state = np.where(living, self._state, 0.0)
        if self._dying.any():
            rates = recovery(self._study, state, late.end, self._dying)
            vanished = (np.abs(self._state) <= _VANISHED * self._greatest)[self._dying]
            if not np.where(np.isnan(rates), vanished, rates <= 0).all():
                return None
        sizes = np.where(late.logarithmic, np.abs(state), scale) * living
        stillness = max(motion, _STILL * self._rtol)
        found = resting_state(self._study, state, sizes, late.end, stillness)
        if found is not None and motion > _STILL * self._rtol and not attracts(self._study, found):
            return None
        return None if found is None else _at_rest(self._study, late.end, found)

    def cycle(self) -> Attractor | None:
        if not (self.may_judge and self._living.any()):
            return None
        returns = self._returns
        count = returns.pattern(self._rtol)
        if not count:
            return None
        time = float(returns.times[-1])
        period = time - float(returns.times[-1 - count])
        if self._stretch.end - time > period:  # it has stopped coming back
            return None
        last = time - (1 + _OFF_SECTION) * period
        stretch = self._stretch.since(time - _LOOKED_BACK * period)
        low, high, peaks = self._outline(stretch, last - period, last)
        state = stretch.states(stretch.at(returns.times[-1:])[:, 0])[0] * self._living
        loops = len(peaks[returns.reference])
        return Attractor(
            self._study, "cycle", time, state, low, high, peaks, self._lost, period, loops
        )

    def irregular(self) -> Attractor | None:
        dimension = self._living.sum() + (not self._study.model.system.autonomous)
        roomy = dimension > 2 or (self._delay and self._living.any())  # Poincaré and Bendixson
        if self.may_judge and roomy and self._returns.irregular(self._rtol):
            return self._moving("irregular")
        return None

    def unsettled(self) -> Attractor:
        time = self._stretch.end
        return self._moving("unsettled", f"The run has not settled by t = {time:.3g}.")

    def _moving(self, kind: Kind, reason: str = "") -> Attractor:
        stretch, state = self._stretch, self._state * self._living
        low, high, peaks = self._outline(stretch, stretch.begin, stretch.end)
        return Attractor(
            self._study, kind, stretch.end, state, low, high, peaks, self._lost, reason=reason
        )

    @property
    def _lost(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(~self._living).tolist())

    @cached_property
    def _returns(self) -> Returns:
        return Returns.of(self._stretch, self._living, self._scale(self._stretch), self._delay)

    def _scale(self, stretch: Stretch) -> Floats:
        """What makes a change in each coordinate a relative one."""
        if stretch.logarithmic.all():
            return np.ones(len(stretch.size))
        signed = (stretch.low < 0) & (stretch.high > 0)
        size = np.maximum(stretch.size, _SIGNED_FLOOR * self._greatest * signed)
        return np.where(stretch.logarithmic | (size == 0), 1.0, size)

    def _find_dying(self) -> Flags:
        """States that are far below where they have been, and fall at an unslowed pace."""
        faded: Flags = (np.abs(self._state) < _FADED * self._greatest) & ~self._gone
        if not faded.any():
            return faded
        envelope = self._late.envelope(4)
        with np.errstate(invalid="ignore", under="ignore"):
            falls = -np.diff(envelope, axis=1)
            steady = (falls[:, -1] > _UNSLOWED * falls[:, 0]) & (falls.sum(axis=1) > 1)
            steady |= np.abs(self._state) < _VANISHED * self._greatest  # as 1/t does, in the end
            deep = np.exp(envelope[:, -1]) < _FADED * self._greatest
            return np.asarray(faded & steady & deep & (falls > 0).all(axis=1))

    def _outline(
        self, stretch: Stretch, begin: float, end: float
    ) -> tuple[Floats, Floats, tuple[Floats, ...]]:
        """The extremes over `stretch`, and the peaks between two times."""
        low, high, scale = stretch.low.copy(), stretch.high.copy(), self._scale(stretch)
        peaks, edges = [np.zeros(1)] * len(low), stretch.at(np.array([stretch.begin, stretch.end]))
        for i in np.flatnonzero(self._living).tolist():
            times, values = stretch.turns(i)
            low[i], high[i] = values.min(initial=low[i]), values.max(initial=high[i])
            sign = stretch.sign[i]
            course = np.concatenate([edges[i, :1], values, edges[i, 1:]])
            places = prominent_maxima((sign or 1.0) * course, _RIPPLE * self._rtol * scale[i]) - 1
            tops = values[places[(times[places] >= begin) & (times[places] < end)]]
            peaks[i] = sign * np.exp(tops) if sign else tops
        ends = stretch.states(low, high) * self._living
        return ends.min(axis=0), ends.max(axis=0), tuple(peaks)
