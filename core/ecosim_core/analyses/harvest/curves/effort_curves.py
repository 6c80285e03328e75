"""Yield, revenue, cost and rent at equilibrium, against one constant control."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ecosim_core.analyses.branches.results import STABLE, Branch, Diagram
from ecosim_core.analyses.branches.search import BranchSearch
from ecosim_core.analyses.equilibria.equilibria import search
from ecosim_core.analyses.harvest.economics import (
    economics_of,
    require_steady_harvests,
    revenue_and_cost,
)
from ecosim_core.analyses.harvest.fishery import SAME, Fishery
from ecosim_core.analyses.harvest.samples import SteadySamples, settle
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.model import names
from ecosim_core.model.study import Range, Study, ranges_of
from ecosim_core.progress import Progress, portion, unwatched

STEPS = 150  # across a branch, so that a product of its coordinates looks smooth
BEYOND = 1e-4  # relative; far enough past the end of a branch for a search to be clear
ON_SWITCH = 1e-6  # of its terms; a level this small marks the end of a branch on a switch
INWARDS = 1e-7  # of the last step; enough to read the end of a branch on its own side of a switch
EVERY_BRANCH_UP_TO = 4  # states; with more, branches that can be invaded would crowd out the rest
RUNAWAY = 1e4  # times its typical size, at which a population is growing without bound


@dataclass(frozen=True, eq=False)
class EffortBranch:
    """Equilibria along part of a branch, in order."""

    effort: Floats
    states: Floats  # one row per state
    stability: Integers  # from each point to the next: STABLE, UNSTABLE, UNDECIDED
    catch: Floats
    rent: Floats
    revenue: Floats  # NaN, as is the cost, if the rent cannot be split
    cost: Floats


@dataclass(frozen=True)
class SpeciesLoss:
    """An effort on one side of which no equilibrium that can last has these species."""

    effort: float
    species: tuple[str, ...]
    above: bool  # whether that side is the one of more effort


@dataclass(frozen=True, eq=False)
class EffortCurves:
    """The equilibria that no absent species would invade. Other controls keep their values."""

    study: Study
    range: Range
    stretches: tuple[EffortBranch, ...]
    losses: tuple[SpeciesLoss, ...]
    split_note: str  # why there is no revenue and cost, or how to read them
    warnings: tuple[str, ...]

    @property
    def control(self) -> str:
        """The name of the one that is varied."""
        return self.range.name


def effort_curves(
    study: Study, control: str | None = None, *, progress: Progress = unwatched
) -> EffortCurves:
    """Continue the equilibria between the bounds of `control`, by default the first."""
    require_steady_harvests(study)
    span = control_range(study, control)
    with np.errstate(all="ignore"):
        fishery = Fishery(study, portion(progress, 0.0, 0.2))
        found = _branches(fishery, span, portion(progress, 0.2, 0.9))
        waiting = portion(progress, 0.9, 0.9)
        parts = [part for b in found.branches for part in _lasting(fishery, span, b, waiting)]
        stretches, note = _priced(fishery, span, parts)
        losses = _losses(fishery, span, stretches, waiting) if fishery.populations else ()
    progress(1.0)
    return EffortCurves(study, span, stretches, losses, note, found.warnings)


def control_range(study: Study, control: str | None) -> Range:
    """The bounds of a control, by default the first."""
    bounds = {c.name: (c.low, c.high) for c in economics_of(study).controls}
    name = next(iter(bounds)) if control is None else names.canonical(control)
    names.require_known([name], bounds, "control")
    return ranges_of(study, {name: bounds[name]})[0]


def _points(fishery: Fishery, span: Range, states: Floats, effort: Floats | float) -> Floats:
    """Rows of states as the fishery's points, with the other controls at the study's values."""
    controls = np.tile([fishery.study.values[name] for name in fishery.names], (len(states), 1))
    controls[:, fishery.names.index(span.name)] = effort
    return np.hstack([states, controls])


def _branches(fishery: Fishery, span: Range, progress: Progress) -> Diagram:
    """In a large model, only the equilibria that cannot be invaded are followed."""

    def skip(u: Floats) -> bool:
        point = _points(fishery, span, u[None, :-1], u[-1])
        return fishery.n > EVERY_BRANCH_UP_TO and bool(fishery.invadable(point)[0])

    return BranchSearch(fishery.study, span, progress, skip=skip).run()


def _lasting(
    fishery: Fishery, span: Range, branch: Branch, progress: Progress
) -> Iterator[tuple[Floats, Integers]]:
    """The points and stability of each part of a branch that cannot be invaded."""
    points = _points(fishery, span, branch.states.T, branch.values)
    kept = (branch.stability == STABLE) | ~fishery.invadable((points[:-1] + points[1:]) / 2)
    for first, last in np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2):
        yield _filled(fishery, points[first : last + 1], branch.stability[first:last], progress)


def _filled(
    fishery: Fishery, points: Floats, stability: Integers, progress: Progress
) -> tuple[Floats, Integers]:
    """Add equilibria between these, since continuation takes long steps on a straight branch."""
    chords, extent = np.diff(points, axis=0), np.ptp(points, axis=0)
    extent = np.maximum(extent, SAME * fishery.scales(np.abs(points).max(axis=0)))
    lengths = np.abs(chords / extent).max(axis=1)
    counts = np.ceil(STEPS * lengths).clip(min=1).astype(np.int64)
    owners = np.repeat(np.arange(len(chords)), counts)
    shares = np.concatenate([np.arange(count) / count for count in counts])
    guesses = points[owners] + shares[:, None] * chords[owners]
    pinned = np.hstack([fishery.absent(guesses), chords[owners, fishery.n :] == 0])
    settled, solved = settle(fishery, SteadySamples.of(guesses, pinned), progress)
    ended = settled.points
    near = np.abs((ended - guesses) / extent).max(axis=1) < lengths[owners] / 2
    given = shares == 0
    ended[given] = guesses[given]
    kept = given | (solved & near)
    filled = np.vstack([ended[kept], points[-1:]])
    for end, inner in ((0, 1), (-1, -2)):
        if _on_switch(fishery, filled[end]):
            filled[end] += INWARDS * (filled[inner] - filled[end])
    return filled, stability[owners[kept]]


def _on_switch(fishery: Fishery, point: Floats) -> bool:
    at = fishery.evaluate(point[None])
    levels, gradients = at.values[0, fishery.levels :], at.jacobian[0, fishery.levels :]
    levels = levels - np.array(fishery.stepped) * levels.round()
    return bool((np.abs(levels) < ON_SWITCH * (np.abs(gradients) @ np.abs(point))).any())


def _priced(
    fishery: Fishery, span: Range, parts: Sequence[tuple[Floats, Integers]]
) -> tuple[tuple[EffortBranch, ...], str]:
    """The parts of branches with their yield and money, and the note on revenue and cost."""
    if not parts:
        return (), ""
    points, n = np.vstack([points for points, _ in parts]), fishery.n
    effort, values = points[:, n + fishery.names.index(span.name)], fishery.evaluate(points).values
    split = revenue_and_cost(fishery.study, points[:, :n], fishery.parameter_values(points))
    amounts = (values[:, fishery.catch], values[:, fishery.rent], split.revenue, split.cost)
    rows = np.split(np.arange(len(points)), np.cumsum([len(p) for p, _ in parts])[:-1])
    stretches = tuple(
        EffortBranch(effort[own], points[own, :n].T, stability, *(a[own] + 0.0 for a in amounts))
        for own, (_, stability) in zip(rows, parts, strict=True)
    )
    return stretches, split.note


def _losses(
    fishery: Fishery, span: Range, stretches: Sequence[EffortBranch], progress: Progress
) -> tuple[SpeciesLoss, ...]:
    """The ends of the efforts that each species survives, each confirmed by a search beyond it:
    a branch also ends where it could not be followed, or where it grows without bound. One
    that ends on a switch is no loss either, since a threshold may hold the stock there.
    """
    ends: dict[tuple[float, bool], list[int]] = {}
    for place in range(fishery.n):
        having = [stretch for stretch in stretches if stretch.states[place].any()]
        for stretch, above in product(having, (True, False)):
            end = stretch.effort.argmax() if above else stretch.effort.argmin()
            effort, size = float(stretch.effort[end]), stretch.states[place]
            beyond = _beyond(span, effort, above)
            inside = span.low < beyond < span.high and size[end] < RUNAWAY * fishery.typical[place]
            held = _on_switch(fishery, _points(fishery, span, stretch.states.T[[end]], effort)[0])
            covered = any(s.effort.min() <= beyond <= s.effort.max() for s in having)
            if inside and not covered and not held:
                near = (e for e in ends if e[1] == above and np.isclose(e[0], effort, SAME, 0))
                ends.setdefault(next(near, (effort, above)), []).append(place)
    losses, species = [], fishery.study.state_names
    for (effort, above), places in sorted(ends.items()):
        alive = _survivors(fishery, span, _beyond(span, effort, above), progress)
        if lost := tuple(species[place] for place in dict.fromkeys(places) if not alive[place]):
            losses.append(SpeciesLoss(effort, lost, above))
    return tuple(losses)


def _beyond(span: Range, effort: float, above: bool) -> float:
    return effort + (BEYOND if above else -BEYOND) * (effort - span.low)


def _survivors(fishery: Fishery, span: Range, effort: float, progress: Progress) -> Flags:
    """The species of the equilibria that cannot be invaded, and of any line of equilibria."""
    found = search(fishery.study.with_values({span.name: effort}), progress)
    states = np.reshape([point.state for point in found.points], (-1, fishery.n))
    lasting = states[~fishery.invadable(_points(fishery, span, states, effort))]
    lines = (np.nan_to_num(continuum.points) for continuum in found.continua)
    return np.asarray(np.vstack([lasting, *lines]).any(axis=0))
