"""The equilibrium equations in the unknowns u = (n states, the parameter).

A *face* is a choice of species that are absent and of one piece of each switch. On a face the
equilibria form smooth curves.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.transforms import per_capita_rates, switch_levels, undelayed, with_rates
from ecosim_core.dynamics.vector_field import VectorField
from ecosim_core.model.study import Range, Study
from ecosim_core.model.system import System, per_system, symbols_in
from ecosim_core.numerics.continuation import DenseCurve, Point
from ecosim_core.numerics.precision import scatter

PARTS = 5  # the range is this many lengths of 1
NEAR_ZERO = 0.02  # of the range; towards zero a parameter is measured against itself, down to this
FINEST = 1e-3  # of the parameter; a shorter length of 1 would put rounding above the tolerance
FLOOR = 0.1  # of a state's size; above this it is measured against itself
GUARD_NOISE = 1e-12  # scaled distance within which a point is on a boundary
MOST_FACTORS = 3  # of a state, divided out of its rate


@per_system
def _tabulated(system: System, nonnegative: bool) -> System:
    """The rates at rest, then the levels of the switches, then the delays.

    Without the factor that lets a species be absent, its branch crosses zero regularly.
    """
    steady = undelayed(system)
    rates = per_capita_rates(steady, MOST_FACTORS).rates if nonnegative else steady.rates
    return with_rates(steady, [*rates, *switch_levels(steady).rates, *system.delays])


class BranchEquations:
    """A study's rates, switches and delays as functions of u, with the parameter of `span` free."""

    def __init__(self, study: Study, span: Range) -> None:
        self.study, self.span = study, span
        self.system = study.model.system
        self.nonnegative = study.model.nonnegative
        self.size = len(study.states)
        self.field = VectorField(self.system)
        self._tabulated = VectorField(_tabulated(self.system, self.nonnegative), [span.name])
        self._values = study.parameter_vector

    @cached_property
    def moves_equilibria(self) -> bool:
        """Whether the parameter enters the rates or switches, and not only the delays."""
        used = symbols_in([*self.system.rates, *(s.level for s in self.system.switches)])
        return self.system.parameters[self.span.index] in used

    def values(self, u: Floats) -> Floats:
        """Every parameter's value at `u`, which may be a stack of points."""
        values = np.empty((*u.shape[:-1], len(self._values)))
        values[...] = self._values
        values[..., self.span.index] = u[..., -1]
        return values

    def table(self, u: Floats, modes: Floats) -> Floats:
        """(..., rows, n + 2): of each rate, level and delay, its derivatives in u and its value."""
        values, gradients = self._tabulated.gradients(u[..., :-1], self.values(u), modes)
        return np.concatenate([gradients, values[..., None]], axis=-1)

    def rounding(self, u: Floats, modes: Floats) -> Floats:
        """A bound on the rounding error of each value in `table`."""
        return self._tabulated.bounded_rates(u[..., :-1], self.values(u), modes)[1]

    def rates(self, u: Floats, modes: Floats | None = None) -> Floats:
        """The model's own rates, with no factor divided out."""
        return self.field.rates(u[..., :-1], self.values(u), modes)

    def modes(self, u: Floats) -> Floats:
        """The piece in which `u` lies."""
        return self.field.modes(u[..., :-1], self.values(u))

    def study_at(self, value: float) -> Study:
        """The study with the parameter at `value`. Raises `InputError` if a delay is negative."""
        return self.study.with_values({self.span.name: value})

    def absent(self, u: Floats, modes: Floats) -> Flags:
        """The states that are zero at `u`, and stay so whatever the others and the parameter do."""
        absent: Flags = u[:-1] == 0
        wobble = 1 + 0.01 * scatter(2, len(u))
        while absent.any():
            probes = np.where(u == 0, 1e-3, u) * wobble
            probes[:, :-1][:, absent] = 0
            rates = self.rates(probes, modes)
            appearing = absent & (np.abs(rates) > 0).any(axis=0)
            if not appearing.any():
                break
            absent = absent & ~appearing
        return absent

    def face(self, u: Floats, sizes: Floats, modes: Floats | None = None) -> "Face":
        """The face on which `u` lies. `sizes` are typical of the states, and scale them."""
        modes = self.modes(u) if modes is None else modes
        return Face(self, self.absent(u, modes), modes, sizes)

    def is_inside(self, value: float) -> bool:
        """Whether `value` is in the range, and can be told from both its ends."""
        margin = 1e-10 * self.span.width + 1e-14 * abs(value)
        return self.span.low + margin < value < self.span.high - margin


@dataclass(frozen=True, eq=False)
class Guards:
    """Quantities that are positive where a face holds, with their derivatives along a tangent.

    In order: the two ends of the range, the delays, the states, then each switch twice.
    """

    values: Floats
    derivatives: Floats
    noise: Floats  # a value within this may be zero


@dataclass(frozen=True, eq=False)
class Face(DenseCurve):
    """The equilibria of one piece at which the `absent` states are exactly zero.

    `evaluate` and `rounding` also take a stack of points.
    """

    equations: BranchEquations
    absent: Flags
    modes: Floats
    sizes: Floats  # of the states

    def scales(self, u: Floats) -> Floats:
        scales: Floats = np.abs(u)
        scales[:-1] += FLOOR * self.sizes
        scales[-1] = self.parameter_scale(u.item(-1))
        return scales

    def parameter_scale(self, value: float) -> float:
        """The change of the parameter near `value` that counts as a length of 1."""
        size, width = abs(value), self.equations.span.width
        return max(min(width / PARTS, 2 * size + NEAR_ZERO * width), FINEST * size)

    def evaluate(self, u: Floats) -> tuple[Floats, Floats]:
        rows = self.equations.table(u, self.modes)[..., : len(self.absent), :]
        if self.absent.any():  # such a state's equation is that it does not move
            held = self.absent[:, None] | np.append(self.absent, [False, False])
            rows = np.where(held, np.eye(*held.shape), rows)
            by_parameter = rows[..., -2]
            by_parameter[np.isnan(by_parameter)] = 0  # as 0^p has, in p
        return rows[..., -1], rows[..., :-1]

    def rounding(self, u: Floats) -> Floats:
        """Bounds on the errors of the residuals."""
        bounds = self.equations.rounding(u, self.modes)[..., : len(self.absent)]
        return np.where(self.absent, 0.0, np.nan_to_num(bounds))

    def guards(self, point: Point) -> Guards:
        """The margins by which `point` lies within the range and on this face."""
        u, size = point.u, len(self.absent)
        table = self.equations.table(u, self.modes)
        table[:, :size][:, self.absent] = 0
        levels, delays = table[size : size + len(self.modes)], table[size + len(self.modes) :]
        rows = self._own_guards.copy()
        rows[:, -1] += rows[:, :-1] @ u
        rows[2 : 2 + len(delays)] = delays
        noise = np.zeros(len(rows))
        if len(levels):
            signs, offsets = self._sides
            sides = rows[-len(signs) :]
            sides[:] = levels.repeat(2, axis=0) * signs[:, None]
            sides[:, -1] += offsets
            bounds = self.equations.rounding(u, self.modes)
            noise[-len(signs) :] = 4 * bounds[size : size + len(levels)].repeat(2)
        noise += GUARD_NOISE * (np.abs(rows[:, :-1]) @ self.scales(u))
        parts = np.array([rows[:, -1], rows[:, :-1] @ point.tangent, noise])
        return Guards(*np.where(np.isfinite(parts.sum(axis=0)), parts, 0.0))

    def guard(self, place: int, point: Point) -> float:
        """The value of one guard. Those of the range and the states need no formula."""
        row = self._own_guards[place]
        if row.any():
            return float(row[-1] + row[:-1] @ point.u)
        return float(self.guards(point).values[place])

    def admits(self, point: Point) -> bool:
        """Whether a point of the curve is an equilibrium of the model, within the range."""
        guards = self.guards(point)
        return bool((guards.values >= -guards.noise).all())

    @cached_property
    def _own_guards(self) -> Floats:
        """A row for every guard, filled in for the range and the states, which are linear."""
        size, span = len(self.absent), self.equations.span
        first = 2 + self.equations.field.delay_count
        rows = np.zeros((first + size + 2 * len(self.modes), size + 2))
        rows[:2, size:] = (1, -span.low), (-1, span.high)
        rows[first : first + size, :size] = np.diag(~self.absent & self.equations.nonnegative)
        return rows

    @cached_property
    def _sides(self) -> tuple[Floats, Floats]:
        """The sign and offset that turn each level into its two guards."""
        sides: list[tuple[float, float]] = []
        for stepped, mode in zip(self.equations.field.stepped, self.modes.tolist(), strict=True):
            if stepped:
                sides += [(1, -mode), (-1, mode + 1)]
            else:
                sides += [(1 if mode else -1, 0), (0, 0)]
        signs, offsets = np.array(sides, dtype=float).reshape(-1, 2).T
        return signs, offsets
