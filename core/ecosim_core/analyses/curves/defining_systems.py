"""The equations that define curves of bifurcations in two parameters, with exact Jacobians.

A *place* is a vector of the n states, the two parameters and one more unknown, which on a Hopf
curve is the frequency. A *sheet* is a choice of species that are absent and of one piece of each
switch, so that on it equilibria move smoothly. A `Locus` has n + 2 equations in a place: the first
n say that the state is an equilibrium on a sheet, and the last two depend on the kind of
bifurcation.
"""

from abc import abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ecosim_core.analyses.curves.results import CurveKind
from ecosim_core.arrays import Floats, Integers, Numbers
from ecosim_core.dynamics.roots.linearisation import (
    eigenfunction,
    linearisation_of,
    strong_components,
)
from ecosim_core.dynamics.transforms import has_own_factor, per_capita_rates, undelayed
from ecosim_core.dynamics.vector_field import Jet, VectorField
from ecosim_core.model.study import Range, Study
from ecosim_core.numerics.continuation import DenseCurve, Point
from ecosim_core.numerics.precision import scatter

STATES, PARAMETERS, EXTRA = slice(None, -3), slice(-3, -1), -1  # the parts of a place

NEGLIGIBLE = 1e-8  # of its typical size; a state this small is zero but for the error of a point
_ASIDE = 0.03  # relative; a move that undoes coincidences, yet seldom leaves the model's domain

_STRIDE = 3.0  # times its size: the change in a state or frequency that counts as a whole range
_FLOOR = 0.1  # of the largest size so far; lets a shrinking unknown reach zero in a few steps
_TRACE = 1e-5  # of its typical size; a population that starts below this is about to appear
_SLOWEST = 1e-8  # of its scale; nearer zero, dividing by ω loses the Jacobian's digits
_UNMOVED = 1e-6  # scaled; parameters with less effect than this do not unfold a fold


@dataclass(frozen=True)
class Sheet:
    """Which states are absent, and the mode of each switch."""

    absent: tuple[bool, ...]
    modes: tuple[float, ...]


class ParameterPlane:
    """A model over a rectangle of two parameters. `typical` is a positive size for each state."""

    def __init__(self, study: Study, ranges: tuple[Range, Range], typical: Floats) -> None:
        self.study, self.ranges, self.typical = study, ranges, typical
        self.low = np.array([span.low for span in ranges])
        self.high = np.array([span.high for span in ranges])
        self.widths = self.high - self.low
        names = [span.name for span in ranges]
        steady = undelayed(study.model.system)
        self.divided = has_own_factor(steady)
        self.full = VectorField(study.model.system, names)
        self.steady = VectorField(per_capita_rates(steady), names)
        self._values = study.parameter_vector

    def values(self, place: Floats) -> Floats:
        """Every parameter's value at `place`."""
        values = self._values.copy()
        values[self.full.varied_places] = place[PARAMETERS]
        return values

    def shares(self, place: Floats) -> Floats:
        """The two parameters as fractions of their ranges."""
        shares: Floats = (place[..., PARAMETERS] - self.low) / self.widths
        return shares

    def sheet(self, place: Floats, modes: Floats | None = None) -> Sheet:
        """The sheet of `place`. A state at zero is absent if it stays so whatever the others do."""
        absent = np.abs(place[STATES]) <= NEGLIGIBLE * self.typical
        if modes is None:
            modes = self.full.modes(np.where(absent, 0.0, place[STATES]), self.values(place))
        while True:
            sheet = Sheet(tuple(absent.tolist()), tuple(modes.tolist()))
            staying = absent & (self.divided | (self._aside(place, sheet).rates == 0))
            if (staying == absent).all():
                return sheet
            absent = staying

    def blocks(self, place: Floats, sheet: Sheet) -> list[Integers]:
        """The sets of states that all affect each other. Each root belongs to one of them."""
        return strong_components((self._aside(place, sheet).layers != 0).any(axis=0))

    def typical_rate(self, place: Floats, sheet: Sheet) -> float:
        """A rate typical of the model near `place`, in the user's unit of time."""
        sizes = np.nan_to_num(np.abs(self._aside(place, sheet).layers).sum(axis=0))
        return float(np.abs(np.linalg.eigvals(sizes)).max()) or 1 / self.study.t_end

    def in_words(self, parameters: Floats) -> str:
        """Values of the two parameters, as in "K = 2, d = 0.4"."""
        symbols = [self.study.parameters[span.index].symbol for span in self.ranges]
        return ", ".join(f"{s} = {value:.4g}" for s, value in zip(symbols, parameters, strict=True))

    def _aside(self, place: Floats, sheet: Sheet) -> Jet:
        """At a point of the sheet near `place`, where nothing vanishes by accident."""
        moves = _ASIDE * np.abs(scatter(2, len(place))[0])
        moved = place.copy()
        moved[STATES] += moves[STATES] * np.maximum(np.abs(place[STATES]), _ASIDE * self.typical)
        moved[PARAMETERS] += moves[PARAMETERS] * np.copysign(self.widths, 0.5 - self.shares(place))
        state = np.where(sheet.absent, 0.0, moved[STATES])
        return self.full.jet(state, self.values(moved), np.array(sheet.modes))


def with_frequency(place: Floats, omega: float) -> Floats:
    """A copy of `place` whose extra unknown is `omega`."""
    return np.append(place[:EXTRA], omega)


# The bordering in Govaerts, "Numerical Methods for Bifurcations of Dynamical Equilibria". It gives
# a smooth number that vanishes where a matrix of any size is singular, and the null vectors too.


@dataclass(frozen=True, eq=False)
class Singularity:
    """`gap` is zero where the matrix M is singular, and its derivative is `left` M′ `right`."""

    gap: complex
    left: Numbers
    right: Numbers


@dataclass(frozen=True, eq=False)
class Borders:
    """Real vectors near the null vectors of a matrix, once its rows and columns are scaled."""

    rows: Floats  # the size of each equation
    columns: Floats  # and of each unknown
    left: Floats
    right: Floats

    @classmethod
    def of(cls, matrix: Numbers, rows: Floats, columns: Floats, previous: Self | None) -> Self:
        """Borders from the singular vectors of `matrix`.

        They point the way that `previous` do, so that test functions keep their signs.
        """
        lefts, _, rights = np.linalg.svd(matrix * columns / rows[:, None])
        left, right = _most_real(lefts[:, -1]), _most_real(rights[-1])
        if previous is not None:
            left = left if left @ previous.left >= 0 else -left
            right = right if right @ previous.right >= 0 else -right
        return cls(rows, columns, left, right)

    def singularity(self, matrix: Numbers) -> Singularity:
        """How near `matrix` is to singular, from one inversion of the bordered matrix."""
        inverse = self._inverse(matrix)
        left, right = inverse[-1, :-1] / self.rows, inverse[:-1, -1] * self.columns
        return Singularity(-inverse[-1, -1], left, right)

    def solve(self, matrix: Numbers, vector: Numbers) -> Numbers:
        """A solution for the part of `vector` that the singular `matrix` can reach."""
        solution: Numbers = self._inverse(matrix)[:-1, :-1] @ (vector / self.rows) * self.columns
        return solution

    def _inverse(self, matrix: Numbers) -> Numbers:
        bordered = np.zeros((len(matrix) + 1,) * 2, dtype=matrix.dtype)
        bordered[:-1, :-1] = matrix * self.columns / self.rows[:, None]
        bordered[:-1, -1], bordered[-1, :-1] = self.left, self.right
        return np.linalg.inv(bordered)


def _most_real(vector: Numbers) -> Floats:
    """The real part, at the phase that makes it longest."""
    real: Floats = (vector * np.exp(-0.5j * np.angle(vector @ vector))).real
    return real


Conditions = tuple[Floats, Floats]  # residuals, and a row of derivatives for each


# The defining systems


class Locus(DenseCurve):
    """The bifurcations of one kind on one sheet. `block` holds the states whose root is critical.

    Scales and borders suit the neighbourhood of one place; `near` gives a copy for another.
    """

    kind: ClassVar[CurveKind]

    def __init__(self, plane: ParameterPlane, sheet: Sheet, block: Integers, place: Floats) -> None:
        self.plane, self.sheet, self.block = plane, sheet, block
        self.absent, self.modes = np.array(sheet.absent), np.array(sheet.modes)
        self.typical_rate = plane.typical_rate(place, sheet)
        sizes = np.abs(place[STATES])
        settled = plane.study.model.nonnegative & (sizes > _TRACE * plane.typical)
        frequency = abs(place[EXTRA]) or self.typical_rate
        self._largest = np.array([*np.where(settled, sizes, plane.typical), 0, 0, frequency])
        self._borders: Borders | None = None
        self._fit(place)

    def near(self, place: Floats) -> Self:
        """A copy whose scales and borders suit `place`."""
        locus = copy(self)
        locus._fit(place)
        return locus

    def adapted(self, point: Point) -> tuple[Self, Point]:
        return self.near(point.u), point

    def scales(self, u: Floats) -> Floats:
        return self._scales

    def at(self, place: Floats) -> tuple[Floats, Floats, Floats]:
        """The states, parameters and modes, as `VectorField` takes them."""
        return np.where(self.absent, 0.0, place[STATES]), self.plane.values(place), self.modes

    def evaluate(self, u: Floats) -> Conditions:
        steady = self.plane.steady.jet(*self.at(u))
        residual, jacobian = np.empty(len(u) - 1), np.zeros((len(u) - 1, len(u)))
        residual[:-2], jacobian[:-2, :EXTRA] = steady.rates, full_jacobian(steady)
        residual[-2:], jacobian[-2:] = self._conditions(u, steady)
        absent = np.flatnonzero(self.absent)
        jacobian[absent], jacobian[:, absent] = 0, 0
        residual[absent], jacobian[absent, absent] = u[absent], 1
        return residual, jacobian

    def is_proper(self, place: Floats) -> bool:
        """Whether a solution of the equations is a bifurcation of this kind."""
        return True

    @abstractmethod
    def _conditions(self, place: Floats, steady: Jet) -> Conditions:
        """The last two equations."""

    def _fit(self, place: Floats) -> None:
        self._largest = np.maximum(self._largest, np.abs(place))
        self._scales: Floats = _STRIDE * np.maximum(np.abs(place), _FLOOR * self._largest)
        self._scales[PARAMETERS] = self.plane.widths

    def _border(self, matrix: Numbers, sizes: Floats | float = 0.0) -> None:
        """Fit the borders to `matrix`, whose rows have these `sizes`, or typical ones if 0."""
        rows = np.where(sizes > 0, sizes, self.typical_rate * self._scales[STATES])
        columns = self._scales[self.block]
        self._borders = Borders.of(self._own(matrix), rows[self.block], columns, self._borders)

    @property
    def borders(self) -> Borders:
        """Those of the block. Only the kinds defined by a singular matrix have them."""
        assert self._borders is not None
        return self._borders

    def singularity(self, matrix: Numbers) -> Singularity:
        """`Borders.singularity` of the block of `matrix`, with the vectors padded to n states."""
        found = self.borders.singularity(self._own(matrix))
        return Singularity(found.gap, self._padded(found.left), self._padded(found.right))

    def _own(self, matrix: Numbers) -> Numbers:
        return matrix[self.block[:, None], self.block]

    def _padded(self, part: Numbers) -> Numbers:
        whole = np.zeros(len(self.absent), dtype=part.dtype)
        whole[self.block] = part
        return whole


class HopfLocus(Locus):
    """Δ(iω) is singular.

    The imaginary part of the gap is divided by ω. That removes the folds, at which ω = 0 solves
    it trivially, so the curve passes through a double zero root regularly and can stop there.
    """

    kind = "hopf"

    def _fit(self, place: Floats) -> None:
        super()._fit(place)
        system = linearisation_of(self.plane.full.jet(*self.at(place)))
        self._border(system.characteristic(1j * place[EXTRA]))

    def _conditions(self, place: Floats, steady: Jet) -> Conditions:
        omega = np.copysign(max(abs(place[EXTRA]), _SLOWEST * self._scales[EXTRA]), place[EXTRA])
        root, arguments = 1j * omega, self.at(place)
        jet = self.plane.full.jet(*arguments)
        null = self.singularity(linearisation_of(jet).characteristic(root))
        past = eigenfunction(null.right, root, jet.delays)
        pulls = np.einsum("i,kij,kj->k", null.left, jet.layers[1:], past[1:])
        gradient = np.empty(len(place), dtype=complex)
        gradient[:EXTRA] = -null.left @ full_jacobian(self.plane.full.second(*arguments, past))
        gradient[PARAMETERS] += root * pulls @ jet.delays_by_parameter
        gradient[EXTRA] = 1j * (null.left @ null.right + pulls @ jet.delays)
        odd = null.gap.imag / omega
        rows = np.array([gradient.real, gradient.imag / omega])
        rows[1, EXTRA] -= odd / omega
        return np.array([null.gap.real, odd]), rows


class InvasionLocus(Locus):
    """Δ(0) is singular in a block of absent species: they can just invade."""

    kind = "transcritical"

    def _fit(self, place: Floats) -> None:
        super()._fit(place)
        self._border(self.plane.full.jet(*self.at(place)).jacobian)

    def _conditions(self, place: Floats, steady: Jet) -> Conditions:
        null = self.singularity(self.plane.full.jet(*self.at(place)).jacobian)
        second = self.plane.full.second(*self.at(place), null.right[None])
        return _alone(place, null.gap.real, null.left @ full_jacobian(second))


class FoldLocus(Locus):
    """The equilibrium equations are singular in the states that are present."""

    kind: ClassVar[CurveKind] = "fold"

    def is_proper(self, place: Floats) -> bool:
        """The equations also hold at a pitchfork, and wherever else branches cross."""
        plane = self.plane
        steady = plane.steady.jet(*self.at(place))
        unfolding = (
            np.abs(self.singularity(steady.jacobian).left @ steady.by_parameter) @ plane.widths
        )
        vanishing = np.abs(place[STATES]) <= NEGLIGIBLE * plane.typical
        return bool(unfolding > _UNMOVED and not (vanishing & plane.divided & ~self.absent).any())

    def _fit(self, place: Floats) -> None:
        super()._fit(place)
        steady = self.plane.steady.jet(*self.at(place))
        # An equation's first derivatives may all vanish here, so its size includes the second.
        reach = self._scales[:EXTRA] * np.append(~self.absent, [True, True])
        second = self.plane.steady.second(*self.at(place), reach[None, :-2] / _STRIDE**2)
        sizes = np.nan_to_num(np.abs(full_jacobian(steady)) + np.abs(full_jacobian(second))) @ reach
        self._border(steady.jacobian, sizes)

    def _conditions(self, place: Floats, steady: Jet) -> Conditions:
        null = self.singularity(steady.jacobian)
        second = self.plane.steady.second(*self.at(place), null.right[None])
        return _alone(place, null.gap.real, null.left @ full_jacobian(second))


class CrossingLocus(FoldLocus):
    """Two branches cross with the same species present, as a symmetry can make them do.

    A crossing is one condition too many, so the equilibrium equations may miss by the extra unknown
    (Moore, "The numerical treatment of non-trivial bifurcation points"). Where the crossing
    persists, that stays zero. `across` is a direction in the parameters that leaves the curve.
    """

    kind = "transcritical"

    def __init__(
        self, plane: ParameterPlane, sheet: Sheet, block: Integers, place: Floats, across: Floats
    ) -> None:
        self._across = across
        super().__init__(plane, sheet, block, place)

    def is_proper(self, place: Floats) -> bool:
        return True

    def adapted(self, point: Point) -> tuple[Self, Point]:
        locus, widths = self.near(point.u), self.plane.widths
        along = point.tangent[PARAMETERS] / widths
        locus._across = np.array([-along[1], along[0]]) * widths / np.hypot(*along)
        return locus, point

    def evaluate(self, u: Floats) -> Conditions:
        residual, jacobian = super().evaluate(u)
        unreached = self.borders.left * self.borders.rows
        residual[self.block] += u[EXTRA] * unreached
        jacobian[self.block, EXTRA] = unreached
        return residual, jacobian

    def _fit(self, place: Floats) -> None:
        self._largest[EXTRA] = 1.0
        super()._fit(place)

    def _conditions(self, place: Floats, steady: Jet) -> Conditions:
        residual, rows = super()._conditions(place, steady)
        left = self.singularity(steady.jacobian).left
        push = steady.by_parameter @ self._across
        move = self._padded(self.borders.solve(self._own(steady.jacobian), -push[self.block]))
        second = self.plane.steady.second(*self.at(place), move[None], self._across)
        residual[1] = left[self.block] @ push[self.block]
        rows[1] = np.append(left @ full_jacobian(second), 0)
        return residual, rows


class VanishingLocus(Locus):
    """The population in `block` is zero on a sheet where it is otherwise present.

    This follows a crossing from the side of the branch that leaves, for when the other side is a
    line of equilibria and so cannot be followed.
    """

    kind = "transcritical"

    def _conditions(self, place: Floats, steady: Jet) -> Conditions:
        (state,) = self.block
        return _alone(place, place[state], np.eye(len(place) - 1)[state])


class BorderLocus(Locus):
    """The level of a switch is at a value where its mode changes."""

    kind = "border"

    def __init__(
        self, plane: ParameterPlane, sheet: Sheet, place: Floats, switch: int, level: float
    ) -> None:
        super().__init__(plane, sheet, np.zeros(0, dtype=np.int64), place)
        self.switch, self.level = switch, level

    def _conditions(self, place: Floats, steady: Jet) -> Conditions:
        levels = self.plane.steady.levels.jet(*self.at(place))
        return _alone(
            place, levels.rates[self.switch] - self.level, full_jacobian(levels)[self.switch]
        )


def full_jacobian(jet: Jet) -> Numbers:
    """(..., m, n + 2): the derivatives in the states, then in the two parameters."""
    return np.concatenate([jet.jacobian, jet.by_parameter], axis=-1)


def _alone(place: Floats, residual: float, gradient: Floats) -> Conditions:
    """One condition, and a second that holds the extra unknown at zero."""
    rows = np.zeros((2, len(place)))
    rows[0, :EXTRA], rows[1, EXTRA] = gradient, 1
    return np.array([residual, place[EXTRA]]), rows
