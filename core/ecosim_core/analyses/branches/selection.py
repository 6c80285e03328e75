"""The study that a click on a diagram, or on one of its points, stands for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ecosim_core.analyses.branches.equations import BranchEquations
from ecosim_core.analyses.branches.results import (
    STABLE,
    Branch,
    Cycle,
    CycleBranch,
    Diagram,
    SpecialPoint,
)
from ecosim_core.analyses.equilibria.newton import typical_sizes
from ecosim_core.arrays import Flags, Floats
from ecosim_core.model import names
from ecosim_core.model.study import Study
from ecosim_core.numerics.continuation import Stuck, correct
from ecosim_core.numerics.precision import scatter

DISPLACEMENT = 0.02  # relative; visible in a time series, and within most basins of attraction
INTRODUCED = 1e-3  # of its usual size, for a species that the equilibrium lacks
TIE = 1e-3  # of the view; of branches drawn over each other, the stable one is meant


@dataclass(frozen=True, eq=False)
class DiagramSelection:
    """A study that starts on a cycle, or beside an equilibrium so that its stability shows."""

    study: Study
    equilibrium: dict[str, float] | None = None
    cycle: Cycle | None = None


def state_place(study: Study, state: str | None) -> int:
    """Where `state` is among the states. None stands for the first."""
    if state is None:
        return 0
    study.with_initial({state: 0.0})  # refuses a name that is no state
    return study.state_names.index(names.canonical(state))


def select_nearest(
    diagram: Diagram,
    study: Study,
    state: str,
    value: float,
    y: float,
    *,
    spans: tuple[float, float] | None = None,
    log: bool = False,
) -> DiagramSelection | None:
    """`study`, moved to what is drawn nearest to (`value`, `y`). None if nothing is drawn.

    `spans` are the width and height of the view, the height in decades if `log`.
    """
    lines = list(_lines(diagram, state_place(diagram.study, state)))
    with np.errstate(all="ignore"):
        heights = [np.log10(line[2]) if log else line[2] for line in lines]
        shown = np.concatenate([[], *(h[np.isfinite(h)] for h in heights)])
        if not len(shown):
            return None
        width, height = spans or (diagram.range.width, float(np.ptp(shown)) or 1.0)
        level = np.log10(y) if log else y
        nearest = [
            _nearest((x - value) / width, (h - level) / height, branch.stability == STABLE)
            for (branch, x, _), h in zip(lines, heights, strict=True)
        ]
    best = min(range(len(lines)), key=lambda place: nearest[place][0])
    (distance, segment, fraction), branch = nearest[best], lines[best][0]
    if not np.isfinite(distance):
        return None
    if isinstance(branch, CycleBranch):
        return _on_cycle(study, branch.cycles[segment + round(fraction)])
    *states, value = _equilibrium(diagram, branch, segment, fraction).tolist()
    found = dict(zip(study.state_names, states, strict=True))
    return select_beside(study, {diagram.range.name: value}, found)


def select_point(study: Study, point: SpecialPoint) -> DiagramSelection:
    """`study`, moved to a special point."""
    if point.cycle is not None:
        return _on_cycle(study, point.cycle)
    return select_beside(study, point.parameters, point.state)


def _lines(diagram: Diagram, place: int) -> Iterator[tuple[Branch | CycleBranch, Floats, Floats]]:
    name = diagram.study.state_names[place]
    for branch in diagram.branches:
        yield branch, branch.values, branch.states[place]
    for cycles in diagram.cycle_branches:
        values = np.array([cycle.parameters[diagram.range.name] for cycle in cycles.cycles])
        if len(values) > 1:
            yield cycles, values, np.array([cycle.max[name] for cycle in cycles.cycles])
            yield cycles, values, np.array([cycle.min[name] for cycle in cycles.cycles])


def _nearest(x: Floats, y: Floats, stable: Flags) -> tuple[float, int, float]:
    """The distance from the origin to a line, on which segment, and how far along it."""
    dx, dy = np.diff(x), np.diff(y)
    fractions = np.nan_to_num(-(x[:-1] * dx + y[:-1] * dy) / (dx**2 + dy**2)).clip(0, 1)
    distances = np.hypot(x[:-1] + fractions * dx, y[:-1] + fractions * dy)
    segment = int(np.where(np.isnan(distances), np.inf, distances).argmin())
    distance = distances[segment] - TIE * stable[segment]
    return float(np.inf if np.isnan(distance) else distance), segment, float(fractions[segment])


def _equilibrium(diagram: Diagram, branch: Branch, segment: int, fraction: float) -> Floats:
    """A true equilibrium that far along the segment, or else the nearer of its ends."""
    ends: Floats = np.vstack([branch.states, branch.values]).T[segment : segment + 2]
    guess, nearer = ends[0] + fraction * (ends[1] - ends[0]), np.array(ends[round(fraction)])
    if fraction in (0, 1):
        return nearer
    sizes = np.abs(ends[:, :-1]).max(axis=0)
    sizes = np.where(sizes > 0, sizes, typical_sizes(diagram.study))
    with np.errstate(all="ignore"):
        face = BranchEquations(diagram.study, diagram.range).face(guess, sizes)
        for direction in (np.eye(len(guess))[-1], ends[1] - ends[0]):
            try:
                point = correct(face, guess, direction)
            except Stuck:
                continue
            scales = face.scales(guess)
            length = np.abs((ends[1] - ends[0]) / scales).max()
            close = np.abs((point.u - guess) / scales).max() <= length / 2
            if close and face.admits(point):
                return point.u
    return nearer


def _on_cycle(study: Study, cycle: Cycle) -> DiagramSelection:
    start = cycle.values[:, 0].clip(min=0) if study.model.nonnegative else cycle.values[:, 0]
    initial = dict(zip(study.state_names, start.tolist(), strict=True))
    return DiagramSelection(study.with_values(cycle.parameters).with_initial(initial), cycle=cycle)


def select_beside(
    study: Study, values: Mapping[str, float], equilibrium: dict[str, float]
) -> DiagramSelection:
    """`study` with these `values`, started a little off `equilibrium`.

    Each state moves by a different share, so that no symmetry hides an instability.
    """
    state = np.array(list(equilibrium.values()))
    shares = np.abs(scatter(2, len(state))[0])
    usual = typical_sizes(Study.of(study.model))
    start = np.where(state == 0, INTRODUCED * usual * shares, state * (1 + DISPLACEMENT * shares))
    initial = dict(zip(equilibrium, start.tolist(), strict=True))
    return DiagramSelection(study.with_values(values).with_initial(initial), equilibrium)
