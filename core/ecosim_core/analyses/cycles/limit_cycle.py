"""The limit cycle that a study's initial state settles on.

The last lap of a simulation is the guess for collocation. The solution counts only if it attracts,
and if the run is seen to approach it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ecosim_core.analyses.branches.results import Cycle
from ecosim_core.analyses.cycles import CYCLE
from ecosim_core.analyses.cycles.collocation import (
    FINE_TOLERANCE,
    Collocation,
    CountWork,
    CyclePoint,
    Scaling,
    TooManyUnknowns,
)
from ecosim_core.analyses.cycles.cycle_field import CycleField
from ecosim_core.analyses.cycles.floquet import floquet_multipliers
from ecosim_core.analyses.cycles.mesh import Mesh
from ecosim_core.analyses.cycles.orbit import FEWEST_INTERVALS, PeriodicOrbit, remeshed
from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.attractors.attractor import Attractor, settle_with_stretch
from ecosim_core.dynamics.attractors.finder import Stretch
from ecosim_core.dynamics.integrators.integrate import DEFAULT_RTOL
from ecosim_core.dynamics.stability.results import Equilibrium
from ecosim_core.errors import ComputationError
from ecosim_core.model import names, wording
from ecosim_core.model.study import Study
from ecosim_core.numerics.continuation import Point, Stuck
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

_STEPS_PER_INTERVAL = 3
_MOST_INTERVALS = 400  # at first; a stiff run has many more steps than its shape needs
_FIRST_TOLERANCE = 1e-5
_LEAST_FLOOR = 1e-3  # of a state's level: its scale if the oscillation hardly moves it
_NEARING = 4  # rounds of Newton's method for the nearest phase


class NoCycle(ComputationError):
    """The run comes to rest, or never repeats itself."""


def cycle(study: Study, *, progress: Progress = unwatched) -> Cycle:
    """The period, extremes and Floquet multipliers of the cycle that the run approaches.

    If it does anything else, `ComputationError` says what.
    """
    CYCLE.require(study)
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
        except TooManyUnknowns:
            raise ComputationError(
                "The run oscillates, but its cycle needs too many unknowns to be solved for. "
                "Simulate the model to see it."
            ) from None
        if found:
            progress(1.0)
            return replace(found, note=f"{found.note} {_absence_note(ending, found)}".strip())
        if rest := _spirals_to(ending, run):
            ending = replace(ending, kind="rest", state=np.array(list(rest.state.values())))
            break
    certain = ending.kind in ("rest", "irregular")
    raise (NoCycle if certain else ComputationError)(_why_no_cycle(ending))


def _cycle_of(ending: Attractor, run: Stretch, waiting: Progress) -> Cycle | None:
    """The cycle that `run` approaches, or None if a longer run is needed to tell.

    `waiting` only checks for cancelling, whatever it is given, so it also serves as a `CountWork`.
    """
    for period in _periods(ending, run):
        solution = _solved(ending, run, period, waiting)
        if solution and _attracts(solution) and _approaches(run, solution, ending.kind == "cycle"):
            return solution.cycle
    return _read_from_run(ending.study, waiting) if ending.kind == "cycle" else None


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
    ending: Attractor, run: Stretch, period: float, count_work: CountWork
) -> CyclePoint | None:
    """The cycle that Newton's method reaches from the run's last `period`, with no lap repeated."""
    guess = _last_lap(ending.study, run, ending.lost, period, count_work)
    try:
        curve, point = guess.curve.refined(guess.point)
        solution = CyclePoint(*curve.refined(point, FINE_TOLERANCE))
    except Stuck:
        return None
    orbit, sizes = solution.orbit, solution.curve.sizes
    if (orbit.ranges / sizes).max() < _COLLAPSED * (guess.orbit.ranges / sizes).max():
        return None
    for laps in range(_MOST_LOOPS, 1, -1):
        if (np.abs(orbit.at(orbit.mesh.nodes + 1 / laps) - orbit.z) < _SAME_LAP * sizes).all():
            return _solved(ending, run, period / laps, count_work)
    return solution


def _leading_multiplier(solution: CyclePoint) -> complex | None:
    """The largest multiplier among the species that are present, if it is known."""
    found = solution.multipliers
    if solution.orbit.field.absent:
        found = floquet_multipliers(solution.orbit, solution.curve.sizes, invasion=False)
    return complex(found.values[0] if len(found.values) else 0) if found.trusted else None


def _attracts(solution: CyclePoint) -> bool:
    """Whether the cycle is stable and isolated, or at least not known to be otherwise."""
    leading = _leading_multiplier(solution)
    return leading is None or (abs(leading) < 1 and abs(leading - 1) > _NEUTRAL)


def _approaches(run: Stretch, solution: CyclePoint, repeats: bool) -> bool:
    """Whether the run is on this cycle, or closing in as the linearisation says it should."""
    latest, leading = _distance(solution, run, run.end), _leading_multiplier(solution)
    if repeats:
        return latest < _ARRIVED
    laps = (run.end - run.begin) / solution.orbit.period / 2
    if not leading or laps < 1:
        return False
    earlier = _distance(solution, run, (run.begin + run.end) / 2)
    if max(latest, earlier) < _ON_IT:
        return True
    pace = math.log(max(latest, _ON_IT**2) / earlier) / laps / math.log(abs(leading))
    return 1 / _PACE < pace < _PACE or (pace > 0 and latest < _ARRIVED * (1 - abs(leading)))


def _read_from_run(study: Study, waiting: Progress) -> Cycle | None:
    """For a run that repeats, on a cycle that is not isolated or that will not converge."""
    ending, run = settle_with_stretch(study, effort=_RUNS[1][0], rtol=_CLOSE_RTOL, progress=waiting)
    if run is None or ending.period is None:
        return None
    solution = _last_lap(study, run, ending.lost, ending.period, waiting)
    found, leading = solution.cycle, _leading_multiplier(solution)
    margin = max(_NEUTRAL, _PACE * solution.multipliers.error)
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
        invaded = solution.multipliers.height(0) > margin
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


def _absence_note(ending: Attractor, found: Cycle) -> str:
    if not ending.lost:
        return ""
    stays = ", and could invade" if found.stable is False else ""
    return f"Absent from the cycle{stays}: {wording.abridged(_symbols(ending, ending.lost))}."


def _why_no_cycle(ending: Attractor) -> str:
    """What the run does, if not settle on a cycle."""
    started = ending.study.initial_vector != 0
    gone = _symbols(ending, tuple(state for state in ending.lost if started[state]))
    verb = "goes" if len(gone) == 1 else "go"
    extinct = gone and ending.study.model.nonnegative
    extinction = f" {wording.abridged(gone)} {verb} extinct." if extinct else ""
    if ending.kind == "rest":
        levels = zip(_symbols(ending, tuple(range(len(started)))), ending.state, strict=True)
        where = wording.abridged([f"{name} = {level:.6g}" for name, level in levels])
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


# A lap of a simulation as an orbit


def _last_lap(
    study: Study, run: Stretch, lost: tuple[int, ...], period: float, count_work: CountWork
) -> CyclePoint:
    """The last `period` of the run, bent to close, with nothing yet solved for."""
    begin = run.end - period
    steps = (run.segments.start[run.segments.start > begin] - begin) / period
    steps = np.concatenate([[0.0], steps, [1.0]])
    count = min(max(len(steps) // _STEPS_PER_INTERVAL, FEWEST_INTERVALS), _MOST_INTERVALS)
    mesh = Mesh(np.interp(np.linspace(0, 1, count + 1), np.linspace(0, 1, len(steps)), steps))
    seen = run.segments.at(begin + period * mesh.nodes)
    seen[list(lost)] = 0.0
    field = CycleField.around(study, None, seen.min(axis=1), seen.max(axis=1))

    def closed(phases: Floats) -> Floats:
        within = np.append(phases % 1, [0.0, 1.0])
        z = field.coordinates(run.segments.at(begin + period * within).T)
        lap: Floats = z[:-2] - within[:-2, None] * (z[-1] - z[-2])
        return lap

    orbit = remeshed(PeriodicOrbit(field, mesh, closed(mesh.nodes), period, 0.0), np.ones(count))
    orbit = replace(orbit, z=closed(orbit.mesh.nodes))
    floors = np.maximum(orbit.ranges / 2, _LEAST_FLOOR * np.abs(orbit.z).max(axis=0))
    floors[field.logs] = min(floors[field.logs].max(initial=0.0), 1.0)
    floors[floors == 0] = 1.0
    centre = orbit.mesh.weights @ orbit.z
    curve = Collocation(orbit, Scaling(floors, centre, 1.0, _FIRST_TOLERANCE, count_work))
    return CyclePoint(curve, Point(curve.origin, curve.unknowns(0 * orbit.z, 0.0, 1.0)))


def _distance(solution: CyclePoint, run: Stretch, end: float) -> float:
    """The greatest scaled distance from the cycle of the run's lap that finishes at `end`."""
    orbit, sizes = solution.orbit, solution.curve.sizes
    times = end - orbit.period * np.linspace(0, 1, 32, endpoint=False)
    z = orbit.field.coordinates(run.segments.at(times).T)
    gaps = (z[:, None] - orbit.z) / sizes
    # Loops of a doubled cycle lie side by side, so the search starts from several nodes.
    phases = orbit.mesh.nodes[np.argsort((gaps**2).sum(axis=2), axis=1)[:, :16]]
    derivatives, least = orbit.mesh.nodal_derivatives(orbit.z) / sizes, np.full(len(z), np.inf)
    for _ in range(_NEARING):
        gaps = (z[:, None] - orbit.at(phases)) / sizes
        heading = orbit.mesh.values(derivatives, phases)
        least = np.fmin(least, np.linalg.norm(gaps, axis=2).min(axis=1))
        phases = phases + np.nan_to_num((gaps * heading).sum(axis=2) / (heading**2).sum(axis=2))
    return float(least.max())
