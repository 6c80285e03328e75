"""The normal form z′ = iωz + c₁z|z|² of a Hopf point, with or without delays.

The formulas need only Δ(λ): see Bosschaert, Janssens and Kuznetsov, "Switching to nonhyperbolic
cycles from codimension two bifurcations of equilibria of delay differential equations".
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ecosim_core.arrays import Complexes, Flags, Floats, Numbers
from ecosim_core.dynamics.roots.characteristic_roots import characteristic_roots
from ecosim_core.dynamics.roots.linearisation import Linearisation, eigenfunction, linearisation_of
from ecosim_core.dynamics.stability.results import Hopf
from ecosim_core.dynamics.vector_field import VectorField
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, unwatched

CANCELLED = 1e-10  # a sum this small beside its terms is rounding, after two linear solves
GRAZING = 1e-7  # the same for Re λ′: a tangency is located only to the root of the rounding error
RESONANT = 1e-8  # times ω; a root this near to 0 or 2iω cannot be told from one that is there
ON_THE_AXIS = 1e-6  # times ω; the critical pair of a located point is far nearer than this
MARGIN = 100  # on the error that the point's own inaccuracy is estimated to cause

NOT_A_ROOT = "No pair of roots lies on the imaginary axis at this frequency."
NOT_SMOOTH = "The rates are not smooth enough here for a normal form."
ZERO_ROOT = "Zero is a root too, so the Hopf normal form does not apply."
DOUBLE_FREQUENCY = "A second pair of roots has twice the frequency, so the two resonate."
REPEATED = "The critical pair of roots is repeated, so the Hopf normal form does not apply."
FLAT = "The first Lyapunov coefficient is zero within its error, so higher terms decide."
TOUCHING = "The roots do not cross the imaginary axis at a speed that can be told from zero."

_UNKNOWN = complex(math.nan, math.nan)


@dataclass(frozen=True, eq=False)
class CubicCoefficient:
    """c₁ and the first Lyapunov coefficient for ‖q‖ = 1, with no judgement of their accuracy."""

    c1: complex
    l1: float
    size: float  # what l1 would be if none of its terms cancelled
    q: Complexes  # Δ(iω) q = 0
    p: Complexes  # p Δ(iω) = 0 and p Δ′(iω) q = 1


def cubic_coefficient(
    field: VectorField, state: Floats, values: Floats, modes: Floats | None, omega: float
) -> CubicCoefficient:
    """The normal form's c₁ where iω is a simple root. NaN where a derivative does not exist."""
    jet = field.jet(state, values, modes)
    linear = linearisation_of(jet)
    with np.errstate(all="ignore"):
        at_zero, at_root, at_double = linear.inverse(1j * omega * np.arange(3))
        p, q = _null_vectors(at_root, linear.characteristic_derivative(1j * omega))
        wave = eigenfunction(q, 1j * omega, jet.delays)
        bend = field.second(state, values, modes, wave).layers
        mean = eigenfunction(at_zero @ _applied(bend, wave.conj()), 0, jet.delays)
        overtone = eigenfunction(at_double @ _applied(bend, wave), 2j * omega, jet.delays)
        third, terms = field.third(state, values, modes, wave)
        c1 = complex(p @ (third + _applied(bend.conj(), overtone) + 2 * _applied(bend, mean))) / 2
        terms += _applied(np.abs(bend), np.abs(overtone) + 2 * np.abs(mean))
        return CubicCoefficient(c1, c1.real / omega, float(np.abs(p) @ terms) / (2 * omega), q, p)


def hopf_point(
    study: Study, state: Floats, omega: float, parameter: str, *, progress: Progress = unwatched
) -> Hopf:
    """The direction of the Hopf point at `study`'s values, as `parameter` varies.

    A degenerate point has no `supercritical`, NaN for what does not exist, and a note on why.
    """
    point = _HopfCandidate(
        VectorField(study.model.system, [parameter]), state, study.parameter_vector, omega
    )
    with np.errstate(all="ignore"):
        return point.hopf(progress)


class _HopfCandidate:
    """A supposed Hopf point, and the tests of whether its normal form applies."""

    def __init__(self, field: VectorField, state: Floats, values: Floats, omega: float) -> None:
        self.field, self.values, self.omega = field, values, float(omega)
        self.state = np.asarray(state, dtype=float)
        self.modes = field.modes(self.state, values)
        self.jet = field.jet(self.state, values, self.modes)
        self.linear = linearisation_of(self.jet)
        self.cubic = cubic_coefficient(field, self.state, values, self.modes, omega)

    def hopf(self, progress: Progress) -> Hopf:
        nan = math.nan
        blank = Hopf(self.omega, self.cubic.q, _UNKNOWN, nan, _UNKNOWN, nan, nan, nan, None)
        if not np.isfinite(self.jet.layers).all():
            return replace(blank, note=NOT_SMOOTH)
        if not self._miss() <= ON_THE_AXIS:
            return replace(blank, note=NOT_A_ROOT)
        q = np.where(_moving(self.linear, self.cubic.q, self.omega), self.cubic.q, 0)
        lead = q[np.flatnonzero(q)[0]]
        pairs, others_stable = self._other_roots(progress)
        blank = replace(blank, q=q / lead, others_stable=others_stable)
        if obstacle := REPEATED if pairs > 1 else self._obstacle(q):
            return replace(blank, note=obstacle)
        c1 = self.cubic.c1 / float(abs(lead)) ** 2
        speed, crosses = self._speed()
        mu2 = -c1.real / speed.real if crosses else nan
        note = FLAT if self._is_flat() else "" if crosses else TOUCHING
        return replace(
            blank,
            c1=c1,
            l1=self.cubic.l1,
            speed=speed,
            mu2=mu2,
            beta2=2 * c1.real,
            T2=-(c1.imag + mu2 * speed.imag) / self.omega,
            supercritical=None if note else c1.real < 0,
            note=note,
        )

    def _miss(self) -> float:
        """How far the critical root is from iω, relative to ω."""
        residual = self.cubic.p @ self.linear.characteristic(1j * self.omega) @ self.cubic.q
        return float(abs(residual)) / self.omega

    def _other_roots(self, progress: Progress) -> tuple[int, bool | None]:
        """How many pairs lie at ±iω, and whether all other roots are left of the axis."""
        found = characteristic_roots(self.linear, 2, progress=progress)
        if sum(root.real > 0 for root in found.roots) > 1:  # the list may stop short of the axis
            found = characteristic_roots(self.linear, progress=progress)
        critical = [r for r in found.roots if abs(r - 1j * self.omega) <= ON_THE_AXIS * self.omega]
        parts = [root.real for root in found.roots if root not in critical]
        rightmost = max(parts, default=-math.inf)
        if abs(rightmost) <= RESONANT * self.omega:
            return len(critical), None
        if rightmost > 0:
            return len(critical), False
        return len(critical), True if found.assured and len(critical) == 1 else None

    def _obstacle(self, q: Complexes) -> str:
        for root, note in ((0j, ZERO_ROOT), (2j * self.omega, DOUBLE_FREQUENCY)):
            if not abs(self.linear.log_derivative(root)) * RESONANT * self.omega < 1:
                return note
        return "" if np.isfinite(self.cubic.c1) and not self._swings_a_switch(q) else NOT_SMOOTH

    def _swings_a_switch(self, q: Complexes) -> bool:
        """Whether the equilibrium lies on a switch that the smallest cycle would cross."""
        if not self.field.switch_count:
            return False
        levels = self.field.levels.jet(self.state, self.values, self.modes)
        gaps = np.abs(levels.rates - np.where(self.field.stepped, np.rint(levels.rates), 0))
        gradients = np.abs(levels.layers).sum(axis=0)
        on = gaps <= CANCELLED * gradients @ np.abs(self.state)
        return bool((on & (gradients @ np.abs(q) != 0)).any())

    def _speed(self) -> tuple[complex, bool]:
        """λ′ along the branch of equilibria, and whether its real part differs from zero."""
        jet, root, p = self.jet, 1j * self.omega, self.cubic.p
        wave = eigenfunction(self.cubic.q, root, jet.delays)
        bend = self.field.second(self.state, self.values, self.modes, wave)
        drift = self._correction(jet.by_parameter[:, 0])
        lagging = -root * np.einsum(
            "k,kij,kj->ik", jet.delays_by_parameter[:, 0], jet.layers[1:], wave[1:]
        )
        terms = p[:, None] * np.hstack([bend.jacobian * drift, bend.by_parameter, lagging])
        speed = complex(terms.sum())
        return speed, bool(abs(speed.real) > GRAZING * np.abs(terms).sum())

    def _correction(self, rates: Floats) -> Floats:
        """The move of the equilibrium that makes up for a small addition to the rates."""
        move: Floats = (self.linear.inverse(0j) @ rates).real
        return move

    def _is_flat(self) -> bool:
        better = self.state + self._correction(self.jet.rates)
        again = cubic_coefficient(self.field, better, self.values, self.modes, self.omega)
        inaccuracy = abs(again.l1 - self.cubic.l1) + self._miss() * self.cubic.size
        return not abs(self.cubic.l1) > CANCELLED * self.cubic.size + MARGIN * inaccuracy


def _applied(layers: Numbers, direction: Numbers) -> Numbers:
    total: Numbers = np.einsum("kij,kj->i", layers, direction)
    return total


def _null_vectors(inverse: Complexes, derivative: Complexes) -> tuple[Complexes, Complexes]:
    """p and q by inverse iteration, which unlike singular vectors is indifferent to units."""
    step = inverse @ derivative
    pivot = np.argmax(np.abs(step.diagonal()))
    step /= step[pivot, pivot]
    q, p = step @ step[:, pivot], step[pivot] @ inverse
    q /= np.linalg.norm(q)
    return p / (p @ derivative @ q), q


def _moving(linear: Linearisation, q: Complexes, omega: float) -> Flags:
    """The states that take part in the oscillation, judged in a way that no units alter.

    Such a state is driven by another that does, by terms that do not cancel.
    """
    sizes = np.abs(linear.layers).sum(axis=0) + omega * np.eye(len(q))
    terms = sizes * np.abs(q)
    responds = terms.diagonal() > CANCELLED * terms.sum(axis=1)
    root = 1j * omega
    shares = linear.inverse(root) @ linear.characteristic_derivative(root)
    moving: Flags = np.arange(len(q)) == np.argmax(np.abs(shares.diagonal()))
    while (fresh := responds & ~moving & terms[:, moving].any(axis=1)).any():
        moving |= fresh
    return moving
