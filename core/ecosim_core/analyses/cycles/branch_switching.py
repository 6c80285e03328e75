"""Branch switching: onto cycles at each Hopf point of a range, and at their period doublings.

A branch starts along the critical eigenvector, and `continuation` follows it from there.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ecosim_core.analyses.branches.results import Cycle, Diagram, SpecialPoint
from ecosim_core.analyses.cycles.collocation import (
    NEWTON_TOLERANCE,
    Collocation,
    CountWork,
    CyclePoint,
    Scaling,
    TooManyUnknowns,
)
from ecosim_core.analyses.cycles.continuation import (
    AT_DOUBLING,
    AT_HOPF,
    FIRST_SIZE,
    CycleContinuation,
)
from ecosim_core.analyses.cycles.cycle_field import CycleField, keeps_positive
from ecosim_core.analyses.cycles.mesh import Mesh
from ecosim_core.analyses.cycles.orbit import FEWEST_INTERVALS, PeriodicOrbit
from ecosim_core.arrays import Complexes, Flags, Floats
from ecosim_core.dynamics.stability.results import Hopf
from ecosim_core.model import names, wording
from ecosim_core.model.study import Range, Study
from ecosim_core.numerics.continuation import Stuck, correct
from ecosim_core.numerics.executor import Pacer
from ecosim_core.progress import Progress

_GENERATIONS = 2  # of doubled branches: up to four times the period
# Work is counted in unknowns solved for, not in seconds, so that the answer is always the same.
_MOST_WORK = 6e6  # some tens of seconds
_OVERHEAD = 300  # of each solution, however small
_BRANCH_SHARE = 0.35  # of that, for any one branch
_USUAL_WORK = 1e5  # about half a branch; how long one is cannot be known beforehand
_MOST_BRANCHES = 24
_SAME_START = 0.02  # scaled distance from a branch's last, tiny cycle to the point that it ends at
_SAME_END = 1e-4  # between two findings of one cycle on the edge of the range
_SAME_POINT = 1e-6  # scaled distance between two findings of one bifurcation

_BRANCH_TOLERANCE = 1e-6  # of the mesh; periods and parameters come out some 100 times better
_RANGE_SHARE = 0.4  # of the parameter's range counts as a length of 1
_LEAST_SHARE = 1e-2  # and at least this much of its value, or a narrow range would be all rounding
_NONLINEAR = 0.5  # the change of the Jacobian, relative to the frequency, at a "large" cycle
_DECADES, _HALVINGS = 100, 16  # the search for that size: how far each way, and how finely
_LEAST_FLOOR = 1e-3  # of a state's level: its scale if the oscillation hardly moves it
_LEFT_OUT = 1e-9  # an absent species with less of the eigenvector than this takes no part


@dataclass(frozen=True, eq=False)
class _BranchPoint:
    """A Hopf point or a period doubling, at which a branch of cycles starts."""

    point: SpecialPoint
    cycle: Cycle
    parent: CyclePoint | None = None  # the cycle that doubles, unless this is a Hopf point
    generation: int = 0


class CycleSearch:
    """Follows the cycles born at the Hopf points of a diagram, and those that double them.

    It stops within a budget of work. `partial` is given the diagram so far, every so often.
    """

    def __init__(
        self, found: Diagram, progress: Progress, partial: Callable[[Diagram], None] | None = None
    ) -> None:
        self._found, self._study, self._span = found, found.study, found.range
        self._progress, self._partial, self._pacer = progress, partial, Pacer()
        self._starts = [_BranchPoint(p, _resting_cycle(p, p.hopf)) for p in found.points if p.hopf]
        self._waiting = [s for s in self._starts if not _is_unreachable(found.study, s.point)]
        self._branches: list[CycleContinuation] = []
        self._points: list[SpecialPoint] = []
        self._warnings: list[str] = []
        self._work = self._work_before = self._fraction = 0.0
        self._finished = 0

    def run(self) -> Diagram:
        """The diagram with its cycles."""
        if negative := [start for start in self._starts if start not in self._waiting]:
            self._warnings.append(
                f"The cycles born at {self._where(negative)} swing about a population of zero, so "
                "no run can reach them. They were not followed."
            )
        while self._waiting and self._work < _MOST_WORK and len(self._branches) < _MOST_BRANCHES:
            self._work_before = self._work
            self._follow(self._waiting.pop(0))
            self._finished += 1
        if self._waiting:
            self._warnings.append(
                f"To bound the time taken, the cycles born at {self._where(self._waiting)} were "
                "not followed. Choose a narrower range to see them."
            )
        return self._so_far()

    def _follow(self, start: _BranchPoint) -> None:
        try:
            if start.parent:
                first = _from_doubling(start.parent)
            else:
                first = _from_hopf(self._study, self._span, start.point, self._count_work)
        except (Stuck, np.linalg.LinAlgError) as error:
            fault = (
                "need too many unknowns"
                if isinstance(error, TooManyUnknowns)
                else "would not converge"
            )
            self._warnings.append(f"The cycles born at {self._where([start])} {fault}.")
            return
        branch = self._continue(start, start.cycle, first)
        while self._has_budget() and (back := branch.reentry()) and not self._is_an_end(back):
            branch = self._continue(start, None, back)

    def _continue(
        self, start: _BranchPoint, born: Cycle | None, first: CyclePoint
    ) -> CycleContinuation:
        """Follow a branch from `first`, and queue the period doublings on it."""
        branch = CycleContinuation(start.point, born, first, self._span, start.parent is not None)
        self._branches.append(branch)
        branch.run(self._after_step)
        if branch.end in (AT_HOPF, AT_DOUBLING):
            self._close(branch)
        for bifurcation in branch.bifurcations:
            point, found = bifurcation.point, bifurcation.location
            known = (p.cycle for p in self._points if p.cycle and p.kind == point.kind)
            if any(_distance(found, cycle) < _SAME_POINT for cycle in known):
                continue
            self._points.append(point)
            if point.cycle and bifurcation.kind == "period-doubling":
                self._starts.append(_BranchPoint(point, point.cycle, found, start.generation + 1))
                if start.generation < _GENERATIONS:
                    self._waiting.append(self._starts[-1])
        return branch

    def _is_an_end(self, found: CyclePoint) -> bool:
        ends = (branch.points[k].cycle for branch in self._branches for k in (0, -1))
        return any(_distance(found, cycle) < _SAME_END for cycle in ends)

    def _close(self, branch: CycleContinuation) -> None:
        """Join a branch to the point that it ends at, so that it is not followed back."""
        last, laps = branch.points[-1], 2 if branch.doubled else 1
        distances = {
            start: _distance(last, start.cycle, laps)
            for start in self._starts
            if start.point is not branch.origin and (start.parent is not None) == branch.doubled
        }
        if distances and min(distances.values()) < _SAME_START:
            nearest = min(distances, key=distances.__getitem__)
            branch.last_cycle = nearest.cycle
            self._waiting = [start for start in self._waiting if start is not nearest]

    def _count_work(self, work: int) -> None:
        self._work += work + _OVERHEAD
        own = (self._work - self._work_before) / _USUAL_WORK
        share = (self._finished + own / (1 + own)) / (self._finished + 1 + len(self._waiting))
        self._fraction = min(max(self._fraction, share, self._work / _MOST_WORK), 1.0)
        self._progress(self._fraction)

    def _after_step(self) -> bool:
        if self._partial and self._pacer.due():
            self._partial(self._so_far())
        return self._has_budget()

    def _has_budget(self) -> bool:
        return self._work < min(self._work_before + _BRANCH_SHARE * _MOST_WORK, _MOST_WORK)

    def _so_far(self) -> Diagram:
        found, name = self._found, self._span.name
        warnings = [warning for branch in self._branches for warning in branch.warnings]
        return replace(
            found,
            cycle_branches=tuple(branch.result for branch in self._branches),
            points=tuple(sorted([*found.points, *self._points], key=lambda p: p.parameters[name])),
            warnings=(*found.warnings, *dict.fromkeys(warnings + self._warnings)),
        )

    def _where(self, starts: list[_BranchPoint]) -> str:
        values = sorted(start.point.parameters[self._span.name] for start in starts)
        listed = wording.abridged([f"{value:.6g}" for value in values], rest=" and {} more")
        return f"{names.display(self._span.name)} = {listed}"


def _distance(found: CyclePoint, cycle: Cycle, laps: int = 1) -> float:
    """The scaled distance from `found` to `laps` times round `cycle`."""
    field, (value,) = found.orbit.field, cycle.parameters.values()
    gaps = [
        (found.value - value) / found.curve.scaling.parameter,
        math.log(found.orbit.period / (laps * cycle.period)),
    ]
    highest = np.array(list(cycle.max.values()))
    with np.errstate(all="ignore"):
        gaps += list((field.coordinates(highest) - found.extremes[1]) / found.curve.sizes)
    return float(np.nan_to_num(np.abs(gaps), nan=math.inf).max())


# The first cycle of a branch


def _from_hopf(study: Study, span: Range, point: SpecialPoint, count_work: CountWork) -> CyclePoint:
    """A small cycle, heading away from the Hopf point. Raises `Stuck` if there is none."""
    hopf = point.hopf
    assert hopf is not None
    value, state = point.parameters[span.name], np.array(list(point.state.values()))
    swing = np.abs(hopf.q) * _about_zero(state, hopf.q)
    field = CycleField.around(
        study.with_values(point.parameters), span.index, state - swing, state + swing
    )
    mesh, centre = Mesh.even(FEWEST_INTERVALS), field.coordinates(state)
    q = hopf.q[list(field.present)] / np.where(field.logs, state[list(field.present)], 1.0)
    rest = PeriodicOrbit(
        field, mesh, np.tile(centre, (len(mesh.nodes), 1)), 2 * math.pi / hopf.omega, value
    )
    with np.errstate(all="ignore"):
        size, floors = _large_cycle(rest, q)
    scale = max(_RANGE_SHARE * span.width, _LEAST_SHARE * abs(value))
    scaling = Scaling(floors, centre, scale, _BRANCH_TOLERANCE, count_work)
    return _departed(rest, size * _wave(q, mesh.nodes), scaling)


def _is_unreachable(study: Study, point: SpecialPoint) -> bool:
    """Whether a Hopf point's cycles take below zero a population that can never get there."""
    state = np.array(list(point.state.values()))
    if point.hopf is None or not study.model.nonnegative:
        return False
    swinging = _about_zero(state, point.hopf.q)
    sizes = np.where(swinging, np.abs(point.hopf.q), state)
    return bool(swinging.any()) and keeps_positive(study.with_values(point.parameters), sizes)


def _resting_cycle(point: SpecialPoint, hopf: Hopf) -> Cycle:
    """A Hopf point as a cycle of no size."""
    period = 2 * math.pi / hopf.omega
    values = np.array([[level, level] for level in point.state.values()])
    times, note = np.array([0.0, period]), "This is the Hopf point."
    return Cycle(point.parameters, period, point.state, point.state, (), None, times, values, note)


def _from_doubling(found: CyclePoint) -> CyclePoint:
    """A cycle of twice the period, heading away from `found`. Raises `Stuck` or LinAlgError."""
    once, scaling = found.orbit, replace(found.curve.scaling, tolerance=_BRANCH_TOLERANCE)
    edges = once.mesh.edges
    later = tuple(anchor._replace(edge=anchor.edge + len(once.mesh)) for anchor in once.anchors)
    twice = replace(
        once,
        mesh=Mesh(np.append(edges, edges[1:] + 1) / 2),
        z=np.vstack([once.z, once.z]),
        period=2 * once.period,
        anchors=once.anchors + later,
    )
    # The equations are singular here, so solving them for anything gives the new direction.
    curve = Collocation(twice, scaling)
    along = found.curve.nodal(found.point.tangent)
    border = curve.unknowns(np.vstack([along, along]), *found.point.tangent[-2:])
    scales = curve.scales(curve.origin)
    _, solve = curve.linearise(curve.origin, border / scales**2)
    (null,) = solve(np.random.default_rng(0).normal(size=(1, len(border))) * scales)
    null /= np.linalg.norm(null / scales)
    return CyclePoint(
        curve, correct(curve, curve.origin + FIRST_SIZE * null, null, NEWTON_TOLERANCE)
    )


def _about_zero(state: Floats, q: Complexes) -> Flags:
    """Which states the eigenvector `q` swings about zero."""
    swinging: Flags = (state == 0) & (np.abs(q) > _LEFT_OUT * np.abs(q).max())
    return swinging


def _departed(rest: PeriodicOrbit, wave: Floats, scaling: Scaling) -> CyclePoint:
    """The small cycle near `rest` plus a multiple of `wave`. A switch may spoil the first size."""
    for size in (FIRST_SIZE, FIRST_SIZE / 30):
        curve = Collocation(replace(rest, z=rest.z + size * wave), scaling)
        try:
            point = correct(curve, curve.origin, curve.unknowns(wave), NEWTON_TOLERANCE)
            return CyclePoint(*curve.adapted(point))
        except Stuck:
            continue
    raise Stuck


def _wave(q: Complexes, phases: Floats) -> Floats:
    wave: Floats = (q * np.exp(2j * math.pi * phases[..., None])).real
    return wave


def _large_cycle(rest: PeriodicOrbit, q: Complexes) -> tuple[float, Floats]:
    """The multiple of q at which the equations are clearly nonlinear, and each coordinate's scale.

    Eigenvalues judge that, so the user's units do not matter, even where the equilibrium is zero.
    """
    field, centre, omega = rest.field, rest.z[0], 2 * math.pi / rest.period
    wave = _wave(q, np.arange(5)[:, None] / 5 - rest.lags)

    def probe(size: float) -> tuple[Floats, Floats]:
        rates, entries, _ = field.rates(field.arguments(centre + size * wave, rest.value))
        return rates, field.rates.summed(entries)

    linear = probe(0.0)[1][0]
    response = np.linalg.inv(omega * (1 + 1j) * np.eye(len(q)) - linear)
    levels = np.where(field.logs, 1.0, np.abs(centre))
    usual = levels.max() / np.abs(q[levels.argmax()]) if levels.max() else 1 / np.abs(q).max()
    usual = usual if math.isfinite(usual) else 1 / np.abs(q).max()
    low, high = -float(_DECADES), float(_DECADES)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        change = response @ (probe(usual * 10**middle)[1] - linear)
        slight = np.isfinite(change).all() and np.abs(np.linalg.eigvals(change)).max() < _NONLINEAR
        low, high = (middle, high) if slight else (low, middle)
    size = usual * 10**low if high < _DECADES else usual
    driven = np.abs(probe(size)[0]).max(axis=0) / (omega + np.abs(np.diag(linear)))
    floors = np.fmax(np.fmax(size * np.abs(q), driven), _LEAST_FLOOR * levels)
    floors[field.logs] = min(floors.max(), 1.0) if field.logs.all() else 1.0
    floors[floors == 0] = 1.0
    return 1 / float((np.abs(q) / floors).max()), floors
