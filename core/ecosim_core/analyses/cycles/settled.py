"""The cycle that a study's initial state settles on."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ecosim_core.analyses.branches.results import Cycle
from ecosim_core.analyses.cycles.asking import await_kernel
from ecosim_core.analyses.cycles.collocation import TooLarge
from ecosim_core.analyses.cycles.floquet import spectrum
from ecosim_core.analyses.cycles.from_run import distance, last_lap
from ecosim_core.analyses.cycles.kernel.cycles import answer_for_cycle
from ecosim_core.analyses.cycles.station import FINE_TOLERANCE, Station
from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.dynamics.attractors.attractor import Attractor, settle_with_stretch
from ecosim_core.dynamics.attractors.finder import Stretch
from ecosim_core.dynamics.integrators.simulate import DEFAULT_RTOL
from ecosim_core.dynamics.stability.results import Equilibrium
from ecosim_core.errors import ComputationError
from ecosim_core.model import names
from ecosim_core.model.features import Feature
from ecosim_core.model.study import Study
from ecosim_core.numerics.continuation import Stuck
from ecosim_core.progress import Progress, portion, unwatched

# Ever longer runs, as (effort, rtol). The solver's own error would swamp a drift as slow as theirs
# at the usual tolerance.
_RUNS = ((1.0, DEFAULT_RTOL), (6.0, 1e-10), (25.0, 1e-10))
_CLOSE_RTOL = 1e-11  # for a cycle that is read from the run itself
_ARRIVED = 1e-3  # scaled distance within which a run that repeats itself is on a cycle
_ON_IT = 1e-5  # and that within which any run is, if it stays
_PACE = 3.0  # a run further off must close in at the multiplier's rate, to within this factor
_NEARLY_REPEATS = 0.05  # of the swing, for a number of loops to be tried as the period
_MOST_LOOPS, _MOST_TRIES = 16, 4
_SAME_LAP = 1e-6  # scaled; parts of a period that differ less are the same, shorter period
_COLLAPSED = 1e-3  # of the run's swing; what Newton's method shrinks further is an equilibrium
_NEUTRAL = 1e-6  # a multiplier this near 1 leaves the cycle's size to the initial state
_SMALL_SWING = 0.05  # of each level; only a degenerate model hides cycles within so small a swing
_LINEAR = 0.5  # a decay whose rate is off by less than this share is mostly the linear one
_MOST_NAMED = 4


class NoCycle(ComputationError):
    """The run comes to rest, or never repeats itself."""


def cycle(study: Study, *, progress: Progress = unwatched) -> Cycle:
    """The period, extremes and Floquet multipliers of the cycle that the run approaches.

    If it does anything else, `ComputationError` says what.
    """
    if Feature.FORCING in study.features:
        raise ComputationError(
            "The rates depend on the time t, and cycles are found only for equations that do not. "
            "Simulate the model to see how it responds."
        )
    answer_for_cycle.prepare()  # so that, if need be, it is compiled during the run
    for attempt, (effort, rtol) in enumerate(_RUNS):
        start, end = 1 - 0.5**attempt, 1 - 0.5 ** (attempt + 1)
        ending, run = settle_with_stretch(
            study, effort=effort, rtol=rtol, progress=portion(progress, start, end)
        )
        if run is None or ending.kind not in ("cycle", "unsettled"):
            break
        try:
            with np.errstate(all="ignore"):
                found = _cycle_of(ending, run, portion(progress, end, end))
        except TooLarge:
            raise ComputationError(
                "The run oscillates, but its cycle needs too many unknowns to be solved for. "
                "Simulate the model to see it."
            ) from None
        if found:
            progress(1.0)
            return replace(found, note=f"{found.note} {_absence(ending, found)}".strip())
        if rest := _spirals_to(ending, run):
            ending = replace(ending, kind="rest", state=np.array(list(rest.state.values())))
            break
    certain = ending.kind in ("rest", "irregular")
    raise (NoCycle if certain else ComputationError)(_instead(ending))


def _cycle_of(ending: Attractor, run: Stretch, waiting: Progress) -> Cycle | None:
    def pulse(work: int) -> None:
        waiting(0.0)

    await_kernel(lambda: waiting(0.0))
    for period in _periods(ending, run):
        station = _solved(ending, run, period, pulse)
        if station and _attracts(station) and _approaches(run, station, ending.kind == "cycle"):
            return station.cycle
    return _read_from_run(ending.study, waiting, pulse) if ending.kind == "cycle" else None


def _periods(ending: Attractor, run: Stretch) -> Iterator[float]:
    """Times after which the run nearly repeats, shortest first."""
    if ending.period:
        yield ending.period
        return
    returns = run.returns
    gaps = np.abs(returns.points[-2::-1][:_MOST_LOOPS] - returns.points[-1:])
    near = np.flatnonzero(gaps.max(axis=1, initial=0.0) < _NEARLY_REPEATS * returns.swing)
    for loops in near[:_MOST_TRIES] + 1:
        yield float(returns.times[-1] - returns.times[-1 - loops])


def _solved(
    ending: Attractor, run: Stretch, period: float, pulse: Callable[[int], None]
) -> Station | None:
    """The cycle that Newton's method reaches from the run's last `period`, with no lap repeated."""
    guess = last_lap(ending.study, run, ending.lost, period, pulse)
    try:
        curve, point = guess.curve.refined(guess.point)
        station = Station(*curve.refined(point, FINE_TOLERANCE))
    except Stuck:
        return None
    orbit, sizes = station.orbit, station.curve.sizes
    if (orbit.ranges / sizes).max() < _COLLAPSED * (guess.orbit.ranges / sizes).max():
        return None
    for laps in range(_MOST_LOOPS, 1, -1):
        if (np.abs(orbit.at(orbit.mesh.nodes + 1 / laps) - orbit.z) < _SAME_LAP * sizes).all():
            return _solved(ending, run, period / laps, pulse)
    return station


def _leading(station: Station) -> complex | None:
    """The largest multiplier among the species that are present, if it is known."""
    found = station.spectrum
    if station.orbit.flow.absent:
        found = spectrum(station.orbit, station.curve.sizes, invasion=False)
    return complex(found.values[0] if len(found.values) else 0) if found.trusted else None


def _attracts(station: Station) -> bool:
    leading = _leading(station)
    return leading is None or (abs(leading) < 1 and abs(leading - 1) > _NEUTRAL)


def _approaches(run: Stretch, station: Station, repeats: bool) -> bool:
    """Whether the run is on this cycle, or closing in as the linearisation says it should."""
    latest, leading = distance(station, run, run.end), _leading(station)
    if repeats:
        return latest < _ARRIVED
    laps = (run.end - run.begin) / station.orbit.period / 2
    if not leading or laps < 1:
        return False
    earlier = distance(station, run, (run.begin + run.end) / 2)
    if max(latest, earlier) < _ON_IT:
        return True
    pace = math.log(max(latest, _ON_IT**2) / earlier) / laps / math.log(abs(leading))
    return 1 / _PACE < pace < _PACE or (pace > 0 and latest < _ARRIVED * (1 - abs(leading)))


def _read_from_run(study: Study, waiting: Progress, pulse: Callable[[int], None]) -> Cycle | None:
    """For a run that repeats, on a cycle that is not isolated or that will not converge."""
    ending, run = settle_with_stretch(study, effort=_RUNS[1][0], rtol=_CLOSE_RTOL, progress=waiting)
    if run is None or ending.period is None:
        return None
    station = last_lap(study, run, ending.lost, ending.period, pulse)
    found, leading = station.cycle, _leading(station)
    margin = max(_NEUTRAL, _PACE * station.spectrum.error)
    if leading is not None and abs(leading) > 1 + margin:
        raise ComputationError(
            f"The run stays by an unstable cycle of period {ending.period:.6g}, which any "
            "disturbance would make it leave. Change the initial values a little."
        )
    if leading is not None and abs(leading - 1) < margin:
        note = (
            "A multiplier is 1: this is one of a family of neutral cycles, and the initial state "
            "decides which."
        )
        invaded = station.spectrum.height(0) > margin
        return replace(found, stable=False if invaded else None, note=note)
    note = "Collocation would not converge, so this cycle is read from the simulation."
    return replace(found, note=f"{note} {found.note}".strip())


def _spirals_to(ending: Attractor, run: Stretch) -> Equilibrium | None:
    """A stable equilibrium about which the swing dies away much as its root says."""
    inside = [
        equilibrium
        for equilibrium in equilibria(ending.study).equilibria
        if equilibrium.stable and equilibrium.roots and equilibrium.roots[0].imag
        for state in [np.array(list(equilibrium.state.values()))]
        if ((ending.low <= state) & (state <= ending.high)).all()
    ]
    if len(inside) != 1:
        return None
    root, liveliest = inside[0].roots[0], int(np.argmax(run.high - run.low))
    lap = np.linspace(0, 2 * math.pi / root.imag, 256, endpoint=False)
    starts = np.linspace(run.begin, run.end - lap[-1], 3)
    with np.errstate(all="ignore"):
        swings = np.log([run.at(start + lap)[liveliest].std() for start in starts])
        paces = np.diff(swings) / np.diff(starts) / root.real
    misses = np.abs(paces - 1)
    tending = misses.max() < _LINEAR and misses[1] < misses[0]
    small = (ending.high - ending.low <= _SMALL_SWING * np.abs(ending.high)).all()
    keeping_up = ((paces > 1 - _LINEAR) & (paces < _PACE)).all()
    return inside[0] if tending or (small and keeping_up) else None


def _absence(ending: Attractor, found: Cycle) -> str:
    if not ending.lost:
        return ""
    stays = ", and could invade" if found.stable is False else ""
    return f"Absent from the cycle{stays}: {_listed(_symbols(ending, ending.lost))}."


def _instead(ending: Attractor) -> str:
    """What the run does, if not settle on a cycle."""
    started = ending.study.initial_vector != 0
    gone = _symbols(ending, tuple(state for state in ending.lost if started[state]))
    verb = "goes" if len(gone) == 1 else "go"
    extinction = (
        f" {_listed(gone)} {verb} extinct." if gone and ending.study.model.nonnegative else ""
    )
    if ending.kind == "rest":
        levels = zip(_symbols(ending, tuple(range(len(started)))), ending.state, strict=True)
        where = _listed([f"{name} = {level:.6g}" for name, level in levels])
        return f"There is no cycle: the run comes to rest at {where}.{extinction}"
    if ending.kind == "irregular":
        return (
            "There is no cycle: the run never repeats itself. It is chaotic or quasi-periodic; "
            f"a positive Lyapunov exponent means chaos.{extinction}"
        )
    if ending.kind == "stopped":
        return f"There is no cycle, since the run cannot go on. {ending.reason}"
    return (
        f"No cycle was found: the run has not settled by t = {ending.time:.3g}. It may be growing "
        f"without bound, slowing down, or very close to a bifurcation.{extinction}"
    )


def _symbols(ending: Attractor, states: tuple[int, ...]) -> list[str]:
    return [names.display(ending.study.state_names[state]) for state in states]


def _listed(words: list[str]) -> str:
    return ", ".join(words[:_MOST_NAMED] + ["…"] * (len(words) > _MOST_NAMED))
