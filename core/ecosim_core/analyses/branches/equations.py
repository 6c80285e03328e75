"""The equations of rest in the unknowns u = (states, parameter), on each face and piece."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.dynamics.rest import Rest
from ecosim_core.dynamics.roots.linearisation import scatter
from ecosim_core.model.derivatives import jacobian
from ecosim_core.model.factors import per_capita
from ecosim_core.model.ranges import Range
from ecosim_core.model.study import Study
from ecosim_core.model.system import SwitchKind, System, per_system, symbols_in
from ecosim_core.native.emitter import Emitter
from ecosim_core.native.functions import NativeFunction
from ecosim_core.native.instructions import Program
from ecosim_core.native.rounding import rounding_bounds
from ecosim_core.numerics.continuation import DenseCurve, Point

PARTS = 5  # the range is this many lengths of 1
NEAR_ZERO = 0.02  # of the range; towards zero a parameter is measured against itself, down to this
FINEST = 1e-3  # of the parameter; a shorter length of 1 would put rounding above the tolerance
FLOOR = 0.1  # of a state's size; above this it is measured against itself
GUARD_NOISE = 1e-12  # scaled distance within which a point is on a boundary
MOST_FACTORS = 3  # of a state, divided out of its rate


@dataclass(frozen=True, eq=False)
class _Compiled:
    """The entries of a table that are not zero as formulas, and where each belongs."""

    function: NativeFunction
    places: Integers  # in the flat table


@per_system
def _compiled(system: System, parameter: int, divided: bool) -> _Compiled:
    rates = [system.at_rest(rate) for rate in system.rates]
    if divided:
        rates = [_divided(rate, x) for rate, x in zip(rates, system.states, strict=True)]
    values = [*rates, *(system.at_rest(s.level) for s in system.switches), *system.delays]
    gradients = jacobian(values, [*system.states, system.parameters[parameter]])
    time, modes = system.arguments[0], [switch.mode for switch in system.switches]
    inputs = [*system.states, *modes, time, *system.parameters]
    program = Program()
    emitter = Emitter(program, inputs, ())
    entries = [entry for row in zip(gradients, values, strict=True) for entry in (*row[0], row[1])]
    places = [place for place, entry in enumerate(entries) if entry is not sympy.S.Zero]
    outputs = emitter.emit([*(entries[place] for place in places), *values])[: len(places)]
    outputs += rounding_bounds(program, emitter.values, values)
    function = NativeFunction(program, len(inputs), outputs, optimise=False)
    return _Compiled(function, np.append(places, len(entries) + np.arange(len(values))).astype(int))


def _divided(rate: sympy.Expr, state: sympy.Symbol) -> sympy.Expr:
    """Without the factor that lets the species be absent, its branch crosses zero regularly."""
    for _ in range(MOST_FACTORS):
        quotient = per_capita(rate, state)
        if quotient is None:
            break
        rate = quotient
    return rate


class Equations:
    """A study with one parameter set free."""

    def __init__(self, study: Study, span: Range) -> None:
        self.study, self.span = study, span
        self.system = study.model.system
        self.nonnegative = study.model.nonnegative
        self.size = len(study.states)
        self._compiled = _compiled(self.system, span.index, self.nonnegative)
        self._rest = Rest(study)
        self._values = study.parameter_vector
        self._height = self.size + len(self.system.switches) + len(self.system.delays)
        self._modes = slice(self.size, self.size + len(self.system.switches))
        self._inputs = np.append(np.zeros(self._modes.stop + 1), self._values)
        self._entries = self._height * (self.size + 2)

    @cached_property
    def moves_equilibria(self) -> bool:
        """False for a parameter that enters only delays."""
        used = symbols_in([*self.system.rates, *(s.level for s in self.system.switches)])
        return self.system.parameters[self.span.index] in used

    def table(self, u: Floats, modes: Floats) -> tuple[Floats, Floats]:
        """For each rate, level and delay a row of derivatives in u, then its value; and a bound on
        the rounding error of each value. `u` may be a stack of points.
        """
        stack = u.shape[:-1]
        inputs = np.empty((*stack, len(self._inputs)))
        inputs[...] = self._inputs
        inputs[..., : self.size], inputs[..., self._modes] = u[..., :-1], modes
        inputs[..., self._modes.stop + 1 + self.span.index] = u[..., -1]
        flat = np.zeros((*stack, self._entries + self._height))
        flat.T[self._compiled.places] = self._compiled.function(inputs).T
        table = flat[..., : self._entries].reshape(*stack, self._height, self.size + 2)
        return table, flat[..., self._entries :]

    def rest(self, points: Floats) -> Rest:
        """The full rates at the parameter's value in each row of `points`."""
        values = np.empty((len(points), len(self._values)))
        values[:] = self._values
        values[:, self.span.index] = points[:, -1]
        return self._rest.with_parameters(values)

    def modes(self, u: Floats) -> Floats:
        modes: Floats = self.rest(u[None]).modes(u[None, :-1])[0]
        return modes

    def study_at(self, value: float) -> Study:
        """Raises `InputError` where a delay is negative."""
        return self.study.with_values({self.span.name: value})

    def absent(self, u: Floats, modes: Floats) -> Flags:
        """The states that are zero at `u`, and stay so whatever the others and the parameter do."""
        absent: Flags = u[:-1] == 0
        wobble = 1 + 0.01 * scatter(2, len(u))
        while absent.any():
            probes = np.where(u == 0, 1e-3, u) * wobble
            probes[:, :-1][:, absent] = 0
            rates = self.rest(probes).rates(probes[:, :-1], modes)
            appearing = absent & (np.abs(rates) > 0).any(axis=0)
            if not appearing.any():
                break
            absent = absent & ~appearing
        return absent

    def face(self, u: Floats, sizes: Floats, modes: Floats | None = None) -> "Face":
        modes = self.modes(u) if modes is None else modes
        return Face(self, self.absent(u, modes), modes, sizes)

    def is_inside(self, value: float) -> bool:
        """Whether `value` is in the range, and can be told from both its ends."""
        margin = 1e-10 * self.span.width + 1e-14 * abs(value)
        return self.span.low + margin < value < self.span.high - margin


@dataclass(frozen=True, eq=False)
class Guards:
    """Quantities that are positive where a face holds, with their slopes along a tangent.

    In order: the two ends of the range, the delays, the states, then each switch twice.
    """

    values: Floats
    slopes: Floats
    noise: Floats


@dataclass(frozen=True, eq=False)
class Face(DenseCurve):
    """The equilibria of one piece at which the `absent` states are exactly zero.

    `evaluate` and `rounding` also take a stack of points.
    """

    equations: Equations
    absent: Flags
    modes: Floats
    sizes: Floats  # of the states

    def scales(self, u: Floats) -> Floats:
        scales: Floats = np.abs(u) + self._floors
        scales[-1] = self.parameter_scale(u.item(-1))
        return scales

    def parameter_scale(self, value: float) -> float:
        size, width = abs(value), self.equations.span.width
        return max(min(width / PARTS, 2 * size + NEAR_ZERO * width), FINEST * size)

    def evaluate(self, u: Floats) -> tuple[Floats, Floats]:
        rows = self._rates(self.equations.table(u, self.modes)[0])
        return rows[..., -1], rows[..., :-1]

    def rounding(self, u: Floats) -> Floats:
        """Bounds on the errors of the residuals."""
        bounds = self.equations.table(u, self.modes)[1][..., : len(self.absent)]
        return np.where(self.absent, 0.0, np.nan_to_num(bounds))

    def guards(self, point: Point) -> Guards:
        u, size = point.u, len(self.absent)
        table, bounds = self.equations.table(u, self.modes)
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

    def _rates(self, table: Floats) -> Floats:
        rows = table[..., : len(self.absent), :]
        if self._any_absent:
            rows = np.where(self._held, self._holding, rows)
            slopes = rows[..., -2]
            slopes[np.isnan(slopes)] = 0  # as 0^p has, in p
        return rows

    @cached_property
    def _any_absent(self) -> bool:
        return bool(self.absent.any())

    @cached_property
    def _held(self) -> Flags:
        """The rows and columns of absent states in a table of rates."""
        held: Flags = self.absent[:, None] | np.append(self.absent, [False, False])
        return held

    @cached_property
    def _holding(self) -> Floats:
        return np.eye(*self._held.shape)

    @cached_property
    def _floors(self) -> Floats:
        return np.append(FLOOR * self.sizes, 0.0)

    @cached_property
    def _own_guards(self) -> Floats:
        """A row for every guard, filled in for the range and the states, which are linear."""
        size, span = len(self.absent), self.equations.span
        first = 2 + len(self.equations.system.delays)
        rows = np.zeros((first + size + 2 * len(self.modes), size + 2))
        rows[:2, size:] = (1, -span.low), (-1, span.high)
        rows[first : first + size, :size] = np.diag(~self.absent & self.equations.nonnegative)
        return rows

    @cached_property
    def _sides(self) -> tuple[Floats, Floats]:
        """The sign and offset that turn each level into its two guards."""
        sides: list[tuple[float, float]] = []
        for switch, mode in zip(self.equations.system.switches, self.modes.tolist(), strict=True):
            if switch.kind is SwitchKind.FLOOR:
                sides += [(1, -mode), (-1, mode + 1)]
            else:
                sides += [(1 if mode else -1, 0), (0, 0)]
        signs, offsets = np.array(sides, dtype=float).reshape(-1, 2).T
        return signs, offsets
