"""The flow over the plane of two states, or along the line of a model's only state."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from ecosim_core.analyses.phase_plane.nullclines import (
    RateSlice,
    nullcline,
    sign_changes,
    without_delays,
)
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.dynamics.roots.linearisation import linearise
from ecosim_core.dynamics.stability.focal import focal_equilibrium
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.errors import InputError
from ecosim_core.model.study import Study
from ecosim_core.plotting.scales import Limits, Span
from ecosim_core.plotting.state_axes import (
    chosen_states,
    point_of,
    round_range,
    state_range,
    with_counts,
    with_states,
)
from ecosim_core.progress import Progress, in_portions, portion, unwatched

ARROWS = (13, 9)  # across and up: enough to show the flow, few enough to stay behind the curves
_ARROW_CELLS = np.array([(x, y) for y in range(ARROWS[1]) for x in range(ARROWS[0])]) + 0.5
MAX_CLICKED_STEPS = 20_000  # for each clicked start, since all are redone as a slider moves

# Of the phase line
LINE_SAMPLES = 601  # about one for each pixel
LINE_ARROWS = 14  # as many as across the phase plane
OUTLYING = 5  # percent of the samples at either end that may be a pole's
TALLEST = 4  # times the bulk of the rates: anything taller would flatten the rest

# Of separatrices
FIRST_STEP = 1e-4  # of the plot, from the saddle along an eigenvector: less than a pixel
SEPARATRIX_RTOL = 1e-6  # well below FIRST_STEP, and ample for a drawing
LIFETIMES = 60  # of the slower eigenvalue: about 10 pass before a path is clear of its saddle
MAX_SEPARATRIX_STEPS = 250  # for each path, so that a slider stays quick
LONGEST = 3.0  # in plot widths: a path that winds on for longer only hides the runs
FARTHEST = 100.0  # in plot widths: a path this far out is on its way to infinity
MOST_SADDLES = 12  # more would fill the plot
SINGULAR = 1e-9  # ratio of the eigenvalues below which the smaller may be a rounded zero


@dataclass(frozen=True, eq=False)
class Separatrix:
    """One branch of the stable or unstable manifold of a saddle."""

    points: Floats  # one per row, from the saddle outwards
    incoming: bool  # whether the flow along it runs into the saddle, which makes it a divide


@dataclass(frozen=True, eq=False)
class PhasePlane:
    """What a phase plane shows. Arrays of points are (points, 2), in the order of `axes`."""

    study: Study
    axes: tuple[int, ...]  # the places of the two states
    limits: Limits
    held: Floats  # a value for every state: where the plane cuts those that are not axes
    held_at: str  # where those values come from, in words
    nullclines: tuple[Floats, ...]  # of each axis's state, with NaN between pieces
    arrows: Floats  # where the flow was sampled
    flow: Floats  # the rates there
    separatrices: tuple[Separatrix, ...]
    equilibria: Equilibria | None
    run: Trajectory | None
    pinned: tuple[Trajectory, ...]
    clicked: tuple[Trajectory, ...]


def phase_plane(
    study: Study,
    axes: Sequence[str] = (),
    *,
    equilibria: Equilibria | None = None,
    run: Trajectory | None = None,
    pinned: Sequence[Trajectory] = (),
    starts: Sequence[tuple[float, float]] = (),
    limits: Limits | None = None,
    progress: Progress = unwatched,
) -> PhasePlane:
    """Nullclines, flow and separatrices at zero delay, and a full run from each of `starts`.

    A start that the model refuses, such as a negative population, is left out.
    """
    places = chosen_states(study, axes or study.view.phase, 2)
    shown = [study.state_names[place] for place in places]
    pinned = with_states(pinned, shown)
    runs = [*pinned, run] if run else pinned
    across, up = (state_range(study, name, runs, equilibria) for name in shown)
    limits = limits or (with_counts(across, study, shown[0]), with_counts(up, study, shown[1]))

    held, held_at = _held_states(study, equilibria, run)
    field = RateSlice(without_delays(study), places, held)
    region = _populated(limits) if study.model.nonnegative else limits
    nothing = np.empty((0, 2))
    arrows = _arrow_positions(region) if region else nothing

    paths: tuple[Separatrix, ...] = ()
    if equilibria and len(study.states) == 2:
        order = list(places)  # a swap of two is its own inverse
        box = np.array([across, up])[order]
        found = _separatrices(field.study, equilibria, box, portion(progress, 0, 0.5))
        paths = tuple(Separatrix(path.points[:, order], path.incoming) for path in found)

    return PhasePlane(
        study=study,
        axes=places,
        limits=limits,
        held=held,
        held_at=held_at,
        nullclines=tuple(nullcline(field, i, region) if region else nothing for i in places),
        arrows=arrows,
        flow=np.column_stack([field.rate(i, arrows) for i in places]) if region else nothing,
        separatrices=paths,
        equilibria=equilibria,
        run=run,
        pinned=tuple(pinned),
        clicked=_clicked_runs(study, shown, held, starts, portion(progress, 0.5, 1)),
    )


def _held_states(
    study: Study, equilibria: Equilibria | None, run: Trajectory | None
) -> tuple[Floats, str]:
    if equilibria and (focal := focal_equilibrium(equilibria, run)) is not None:
        return point_of(equilibria.equilibria[focal]), "at equilibrium"
    if run and not run.stop:
        return run.values[:, -1], "as at the end of the run"
    return study.initial_vector, "as at the start"


def _populated(limits: Limits) -> Limits | None:
    """The part of the view where no population is negative."""
    (left, right), (bottom, top) = limits
    if right <= 0 or top <= 0:
        return None
    return (max(left, 0.0), right), (max(bottom, 0.0), top)


def _arrow_positions(region: Limits) -> Floats:
    low, high = np.array(region).T
    return np.asarray(low + (high - low) * _ARROW_CELLS / ARROWS)


def _clicked_runs(
    study: Study,
    shown: Sequence[str],
    held: Floats,
    starts: Sequence[tuple[float, float]],
    progress: Progress,
) -> tuple[Trajectory, ...]:
    others = dict(zip(study.state_names, held, strict=True))
    runs = []
    for start, stage in in_portions(starts, progress):
        try:
            begun = study.with_initial(others | dict(zip(shown, start, strict=True)))
            runs.append(integrate(begun, max_steps=MAX_CLICKED_STEPS, progress=stage))
        except InputError:
            continue
    return tuple(runs)


@dataclass(frozen=True, eq=False)
class PhaseLine:
    """The rate of a model's only state, sampled against that state."""

    study: Study
    limits: Limits
    values: Floats
    rates: Floats  # at `values` and zero delay; NaN where the sign changes without a zero
    arrows: Floats  # where the direction of change was sampled
    flow: Floats  # the rates there
    equilibria: Equilibria | None
    run: Trajectory | None


def phase_line(
    study: Study,
    *,
    equilibria: Equilibria | None = None,
    run: Trajectory | None = None,
    limits: Limits | None = None,
) -> PhaseLine:
    """The rate at zero delay, over `limits` or a range that holds the run and the equilibria."""
    if len(study.states) != 1:
        raise InputError(f"A phase line needs one state, and the model has {len(study.states)}.")
    rate = partial(RateSlice(without_delays(study), (0,), study.initial_vector).rate, 0)
    # Without the run, no equilibrium counts as too far away to belong on the line.
    name = study.state_names[0]
    visited = state_range(study, name, [run]) if run else ()
    ends = [*state_range(study, name, [], equilibria), *visited]
    extent = limits[0] if limits else (min(ends), max(ends))
    low, high = (max(end, 0.0) for end in extent) if study.model.nonnegative else extent

    points = np.linspace(low, high, LINE_SAMPLES)[:, np.newaxis]
    rates = rate(points)
    rates[~np.isfinite(rates)] = np.nan
    changes = np.flatnonzero(np.sign(rates[:-1]) * np.sign(rates[1:]) < 0)
    if changes.size:
        rises = rates[changes] < 0
        _, is_zero = sign_changes(rate, points[changes + rises], points[changes + ~rises])
        rates[changes[~is_zero]] = np.nan

    arrows = low + (high - low) * (np.arange(LINE_ARROWS) + 0.5) / LINE_ARROWS
    return PhaseLine(
        study=study,
        limits=limits or (extent, _rate_range(rates)),
        values=points[:, 0],
        rates=rates,
        arrows=arrows,
        flow=rate(arrows[:, np.newaxis]),
        equilibria=equilibria,
        run=run,
    )


def _rate_range(rates: Floats) -> Span:
    """A range around zero that shows the rates on both sides of it, however lopsided."""
    known = rates[~np.isnan(rates)]
    if not known.any():
        return -1.0, 1.0
    bulk = float(np.abs(np.percentile(known, [OUTLYING, 100 - OUTLYING])).max()) or np.inf
    down, up = (min(max(float(side), 0.0), TALLEST * bulk) for side in (-known.min(), known.max()))
    if down and up:
        down, up = min(down, TALLEST * up), min(up, TALLEST * down)
    least = max(down, up) / (2 * TALLEST)
    return round_range(-max(down, least), max(up, least))


# Separatrices


def _separatrices(
    study: Study, equilibria: Equilibria, box: Floats, progress: Progress
) -> tuple[Separatrix, ...]:
    """Both paths into and both out of each saddle, but for those along or beyond an axis.

    `study` has two states and no delays. `box` holds the plotted range of each state.
    """
    paths: list[Separatrix] = []
    widths = box[:, 1:] - box[:, :1]
    saddles = list(islice(_saddles(equilibria, box), MOST_SADDLES))
    for (point, rates, directions), stage in in_portions(saddles, progress):
        duration = max(study.t_end, LIFETIMES / min(map(abs, rates.tolist())))
        steps = FIRST_STEP * directions / np.abs(directions / widths).max(axis=0)
        for rate, step in zip(rates, steps.T, strict=True):
            for start in ((point + step).tolist(), (point - step).tolist()):
                if study.model.nonnegative and min(start) <= 0:
                    continue
                begun = study.with_initial(dict(zip(study.state_names, start, strict=True)))
                incoming = bool(rate < 0)
                run = integrate(
                    begun,
                    duration,
                    rtol=SEPARATRIX_RTOL,
                    backward=incoming,
                    max_steps=MAX_SEPARATRIX_STEPS,
                    progress=stage,
                )
                points = _worth_drawing(study, np.column_stack([point, run.values]), box).T
                paths.append(Separatrix(points, incoming))
    return tuple(paths)


def _saddles(equilibria: Equilibria, box: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Each saddle at zero delay, with its eigenvalues and their eigenvectors as columns.

    Those nearest to the middle of `box` come first.
    """
    # No delay can stabilise a saddle, whose determinant keeps its sign.
    unstable = [e for e in equilibria.equilibria if not (e.kind == "non-smooth" or e.stable)]
    middle, widths = box.mean(axis=1), box[:, 1] - box[:, 0]
    unstable.sort(key=lambda e: float((np.abs(point_of(e) - middle) / widths).max()))
    for equilibrium in unstable:
        point = point_of(equilibrium)
        jacobian = linearise(equilibria.study, point).undelayed
        if not np.isfinite(jacobian).all():
            continue
        rates, directions = np.linalg.eig(jacobian)
        least = SINGULAR * np.abs(rates).max() if equilibrium.kind == "non-hyperbolic" else 0.0
        if rates.real.min() < -least and rates.real.max() > least:
            yield point, rates.real, directions.real


def _worth_drawing(study: Study, states: Floats, box: Floats) -> Floats:
    """The path up to where it has wound on too long, gone too far, or left the populations."""
    with np.errstate(over="ignore"):
        scaled = (states - box[:, :1]) / (box[:, 1:] - box[:, :1])
    length = np.hypot(*np.diff(scaled.clip(0, 1))).cumsum()  # of the part that is seen
    spent = (length > LONGEST) | (np.abs(scaled[:, 1:]) > FARTHEST).any(axis=0)
    if study.model.nonnegative:
        spent |= (states[:, 1:] < 0).any(axis=0)
    return states[:, : 2 + spent.argmax()] if spent.any() else states
