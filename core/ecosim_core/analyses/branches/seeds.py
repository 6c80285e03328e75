"""Equilibria from which branches are traced.

They come from searches at chosen values of the parameter, from the crossings on branches already
traced, and from Newton's method with the parameter free.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ecosim_core.analyses.branches.equations import BranchEquations, Face
from ecosim_core.analyses.equilibria.equilibria import search
from ecosim_core.analyses.equilibria.newton import typical_sizes
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.dynamics.stability.results import LocatedEquilibria
from ecosim_core.errors import InputError
from ecosim_core.model import names
from ecosim_core.model.wording import number
from ecosim_core.numerics.continuation import TOLERANCE, Point, Stuck, correct, norm
from ecosim_core.numerics.newton import Update, iterate
from ecosim_core.progress import CheckCancelled

MIDDLE = 0.4871  # of the range; no simple fraction, since models degenerate at round values
EXACT_VALUES = 8  # searched inside the range, where a search is exact and takes milliseconds
SMALL = 4  # states; with more, a search that is not exact takes seconds
MOST_EXACT, MOST_SMALL, MOST_LARGE = 120, 10, 4  # searches in all
INSET = 1.013e-6  # of the range; its very ends are often degenerate, as K = 0 is
NEAR_ENDS = (INSET, 1 - INSET)

# Of the other seeds
ASIDE = (1e-3, 1e-5, 1e-7)  # scaled distances from a crossing at which its other branch is sought
STARTS = 160  # of the search with the parameter free, for a small model
START_WORK = 2_000_000  # in cubed numbers of states, for a large one
ITERATIONS = 40  # from afar a small loop looks like a double root, which gains a bit in each
LONGEST_STEP = 0.6  # scaled; below 1, so that a population stays positive
DECADES = 1.5  # either side of a state's size, over which starts are spread
WITHIN = (1e-5, 1e5)  # times a state's size; further out, Newton's method chases limits
ZERO = 1e-9  # of a state's size; ten times the tolerance
MARGIN = 1e-4  # of the range; nearer its ends, solutions are mostly degenerate


@dataclass
class EquilibriumSearches:
    """The searches for equilibria at fixed values of the parameter, and what they could not do."""

    equations: BranchEquations
    check_cancelled: CheckCancelled
    # At each value searched, what was found, or why nothing could be.
    results: dict[float, LocatedEquilibria | str] = field(default_factory=dict)

    @property
    def exact(self) -> bool:
        """Whether every search so far was complete."""
        return all(r.complete for r in self.results.values() if isinstance(r, LocatedEquilibria))

    @property
    def affordable(self) -> int:
        """How many more searches are worth their time."""
        most = (
            MOST_EXACT if self.exact else MOST_SMALL if self.equations.size <= SMALL else MOST_LARGE
        )
        return max(most - len(self.results), 0)

    def across(self) -> list[Floats]:
        """Equilibria at values spread over the range, from the middle outwards."""
        found = self._at_shares([MIDDLE])
        if found and not self.equations.moves_equilibria and self._delays_hold():
            return found
        count = EXACT_VALUES if self.exact else 2 * (self.equations.size <= SMALL)
        shares = (np.arange(count) + MIDDLE) / max(count, 1)
        ordered = sorted(shares.tolist(), key=lambda share: abs(share - 0.5))
        return found + self._at_shares([*ordered, *NEAR_ENDS])

    def at(self, values: Iterable[float]) -> list[Floats]:
        """The equilibria at these values of the parameter, each as u."""
        found = []
        for value in values:
            result = self.results[value] = self._search(value)
            if isinstance(result, LocatedEquilibria):
                found += [np.append(point.state, value) for point in result.points]
        return found

    def sizes(self, found: list[Floats]) -> Floats:
        """The usual size of each state among the equilibria `found`."""
        sizes = typical_sizes(self.equations.study)
        for place, column in enumerate(np.abs(np.array(found)).T[:-1]):
            if column.any():
                sizes[place] = np.median(column[column > 0])
        return sizes

    def warnings(self) -> list[str]:
        """One sentence for each kind of trouble, with the values at which it was met."""
        span = self.equations.span
        if self.exact and self.equations.moves_equilibria:
            self.at([span.low, span.high])
        troubles: dict[str, list[float]] = {}
        for value, result in sorted(self.results.items()):
            for trouble in _troubles(result):
                troubles.setdefault(trouble, []).append(value)
        return [self._placed(trouble, values) for trouble, values in troubles.items()]

    def _at_shares(self, shares: Iterable[float]) -> list[Floats]:
        span = self.equations.span
        return self.at(span.low + share * span.width for share in shares)

    def _delays_hold(self) -> bool:
        span = self.equations.span
        try:
            for value in (span.low, span.high):
                self.equations.study_at(value)
        except InputError:
            return False
        return True

    def _search(self, value: float) -> LocatedEquilibria | str:
        try:
            study = self.equations.study_at(value)
        except InputError:
            return "A delay is negative or undefined."
        found = search(study, lambda _: self.check_cancelled())
        if found.points or found.continua or found.warnings:
            return found
        probes = np.append(typical_sizes(study), value) * np.ones((9, 1))
        probes[:, :-1] *= np.logspace(-4, 4, 9)[:, None]
        defined = np.isfinite(self.equations.rates(probes)).all(axis=1).any()
        return found if defined else "The rates are undefined at these parameter values."

    def _placed(self, trouble: str, values: list[float]) -> str:
        symbol = names.display(self.equations.span.name)
        first, last = (number(values[end], 6, powers=True) for end in (0, -1))
        if len(values) == len(self.results):
            return trouble
        if first == last:
            return f"At {symbol} = {first}: {trouble}"
        return f"At {len(values)} values of {symbol} tried, from {first} to {last}: {trouble}"


def _troubles(result: LocatedEquilibria | str) -> list[str]:
    if isinstance(result, str):
        return [result]
    continuum = "There is a line or surface of equilibria, which the diagram leaves out."
    return [*result.warnings, *([continuum] if result.continua else [])]


@dataclass(frozen=True, eq=False)
class BranchSeed:
    """An equilibrium from which to trace a branch."""

    u: Floats
    sizes: Floats  # of the states on its branch


def invading(face: Face, u: Floats, members: Integers, usual: Floats) -> Iterator[BranchSeed]:
    """A seed on the branch along which the absent `members` appear at `u`, if one is found."""
    equations = face.equations
    sizes = np.where(face.absent, usual, face.sizes)
    scales = Face(equations, face.absent, face.modes, sizes).scales(u)
    direction = np.zeros(len(u))
    direction[members] = scales[members]
    if len(members) > 1:
        matrix = equations.field.jacobian(u[:-1], equations.values(u), face.modes)
        matrix = matrix[members[:, None], members] * scales[members] / scales[members, None]
        if np.isfinite(matrix).all():
            null = np.linalg.svd(matrix)[2][-1]
            direction[members] *= null * np.sign(null[np.abs(null).argmax()])
    return _aside(equations.face(u + ASIDE[0] * direction, sizes, face.modes), u, direction)


def crossing(face: Face, point: Point) -> Iterator[BranchSeed]:
    """Seeds on the other branch through a crossing within `face`, one on each side."""
    u, scales = point.u, face.scales(point.u)
    tangent = point.tangent / scales
    nearby = np.abs(face.evaluate(u + ASIDE[0] * point.tangent)[1] * scales).max(axis=1)
    matrix = np.vstack([face.evaluate(u)[1] * scales / nearby[:, None], tangent / norm(tangent)])
    if np.isfinite(matrix).all():
        direction = np.linalg.svd(matrix)[2][-1] * scales
        direction[:-1][face.absent] = 0
        yield from _aside(face, u, direction)
        yield from _aside(face, u, -direction)


def _aside(face: Face, u: Floats, direction: Floats) -> Iterator[BranchSeed]:
    for distance in ASIDE:
        try:
            point = correct(face, u + distance * direction, direction)
        except Stuck:
            continue
        if face.admits(point):
            yield BranchSeed(_snapped(point.u, face.equations, face.sizes), face.sizes)
            return


def _snapped(u: Floats, equations: BranchEquations, sizes: Floats) -> Floats:
    """A state that may have either sign is zero where only rounding keeps it from that."""
    return u if equations.nonnegative else np.where(np.abs(u) < np.append(ZERO * sizes, 0), 0.0, u)


def with_parameter_free(
    equations: BranchEquations,
    faces: Sequence[Flags],
    usual: Floats,
    check_cancelled: CheckCancelled,
) -> Iterator[Floats]:
    """Equilibria by least-norm Newton steps in states and parameter together.

    They reach a closed loop that lies between two of the values searched, however small it is.
    """
    random, span, size = np.random.default_rng(0), equations.span, equations.size
    count = int(np.clip(START_WORK // size**3, 4, STARTS))
    absent = np.array(faces)[np.arange(count) % len(faces)]
    states = usual * 10 ** random.uniform(-DECADES, DECADES, (count, size))
    if not equations.nonnegative:
        states *= random.choice([-1, 1], states.shape)
    starts = np.column_stack([states * ~absent, random.uniform(span.low, span.high, count)])

    def step(u: Floats, rows: Integers, _iteration: int) -> Update:
        check_cancelled()
        arrived, steps = _least_steps(equations, u, absent[rows], usual)
        u = np.where(arrived[:, None], u, u - steps)
        ratios = np.abs(u[:, :-1]) / usual
        large = (ratios > WITHIN[0]) | absent[rows] | (not equations.nonnegative)
        within = (large & (ratios < WITHIN[1])).all(axis=1)
        within &= np.abs((u[:, -1] - span.low) / span.width - 0.5) < 0.5 - MARGIN
        return Update(u, arrived, ~within)

    ends = iterate(step, starts, ITERATIONS)
    quickest = np.argsort(ends.steps[ends.converged], kind="stable")
    yield from _snapped(ends.points[ends.converged][quickest], equations, usual)


def _least_steps(
    equations: BranchEquations, u: Floats, absent: Flags, usual: Floats
) -> tuple[Flags, Floats]:
    """Which points are equilibria already, and the least-norm Newton step from each."""
    size = equations.size
    table = equations.table(u, equations.modes(u))[:, :size]
    lengths = np.abs(u[:, :-1]) + (0 if equations.nonnegative else usual)
    scales = np.column_stack([lengths * ~absent, np.full(len(u), equations.span.width / 4)])
    idle = absent[:, :, None] | (scales == 0)[:, None, :]
    matrices = np.where(idle, 0.0, table[..., :-1] * scales[:, None, :])
    rows = np.where(absent, 1.0, np.abs(matrices).max(axis=2))
    matrices /= rows[:, :, None]
    residuals = np.where(absent, 0.0, table[..., -1] / rows)
    defined = np.isfinite(matrices.sum(axis=(1, 2)) + residuals.sum(axis=1))
    matrices[~defined] = 0
    normal = matrices @ matrices.swapaxes(1, 2) + 1e-13 * np.eye(size)
    steps = (matrices.swapaxes(1, 2) @ np.linalg.solve(normal, residuals[..., None]))[..., 0]
    longest = np.abs(steps).max(axis=1, keepdims=True)
    arrived = defined & (np.abs(residuals).max(axis=1) < TOLERANCE) & (longest[:, 0] < TOLERANCE)
    damped = steps * np.minimum(1, LONGEST_STEP / longest) * scales
    return arrived, np.where(defined[:, None], damped, np.nan)
