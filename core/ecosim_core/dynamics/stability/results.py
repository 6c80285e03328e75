"""Equilibria and their stability, Hopf points and critical delays, as results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from ecosim_core.arrays import Complexes, Floats, Integers
from ecosim_core.dynamics.roots.linearisation import Linearisation
from ecosim_core.model.study import Study

EquilibriumKind = Literal["node", "focus", "saddle", "non-hyperbolic", "non-smooth"]


@dataclass(frozen=True)
class Equilibrium:
    """An isolated equilibrium and its stability at the study's delays."""

    state: dict[str, float]
    kind: EquilibriumKind  # "non-smooth": on a switch, or where the rates have no derivative
    stable: bool | None  # asymptotically; None where the linearisation cannot tell
    roots: tuple[complex, ...]  # rightmost first, a conjugate pair once, with imag >= 0
    note: str = ""  # a sentence on anything that limits the verdict


@dataclass(frozen=True, eq=False)
class Continuum:
    """A line, curve or surface made of equilibria."""

    dimension: int
    description: str  # such as "x₁ = 0, x₄ = 0, x₃ = 2.5 x₂"
    points: Floats  # members, one per row; in order along it when it is a curve, NaN at a gap


@dataclass(frozen=True, eq=False)
class Equilibria:
    """Every equilibrium found. Those with the most species present come first."""

    study: Study
    equilibria: tuple[Equilibrium, ...]
    continua: tuple[Continuum, ...]
    complete: bool  # whether none can have been missed
    method: str  # a sentence on how they were sought
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Hopf:
    """A Hopf point's normal form, for one varied parameter, in unscaled time.

    The coefficients other than `l1` are those of Hassard, Kazarinoff and Wan, "Theory and
    Applications of Hopf Bifurcation", with the first non-zero component of q equal to 1.
    """

    omega: float
    q: Complexes  # Δ(iω) q = 0, so scaled
    c1: complex  # with that q; NaN where the normal form does not exist
    l1: float  # Re c₁/ω with ‖q‖ = 1
    speed: complex  # λ′, the derivative of the critical root in the parameter
    mu2: float
    beta2: float
    T2: float
    supercritical: bool | None  # None at a degenerate point, and the note says why
    note: str = ""
    others_stable: bool | None = None  # whether every other root has Re λ < 0, if that is known


@dataclass(frozen=True)
class Crossing:
    """A critical delay τₖ, at which ±iω are roots."""

    delay: float
    omega: float
    direction: int  # +1 to the right as the delay grows, −1 to the left, 0 for a touch
    k: int  # its place among those of the same frequency, from 0


@dataclass(frozen=True, eq=False)
class DelayAnalysis:
    """The stability of one equilibrium along one delay, from zero up."""

    study: Study
    state: dict[str, float]
    parameter: str
    system: Linearisation  # with the parameter at zero
    unit: float  # each delay grows by a whole multiple of this times the parameter
    multiples: Integers  # one for each of the system's delays
    up_to: float
    crossings: tuple[Crossing, ...]  # all of them as far as `up_to`, in order
    stable: tuple[tuple[float, float], ...]  # every stable interval as far as `known_to`
    known_to: float  # infinite unless stability switches too often to follow
    always: Literal["stable", "unstable"] | None  # only when that is assured
    assured: bool  # whether no frequency can have been missed
    note: str = ""

    def system_at(self, value: float) -> Linearisation:
        """The linearisation with the parameter at `value`."""
        return replace(self.system, delays=self.system.delays + self.unit * self.multiples * value)


@dataclass(frozen=True, eq=False)
class LocatedEquilibrium:
    """An isolated equilibrium, and how far each of its states may be off."""

    state: Floats
    error: Floats


@dataclass(frozen=True, eq=False)
class LocatedEquilibria:
    """What a search finds, before stability is worked out. The fields are as in `Equilibria`."""

    points: Sequence[LocatedEquilibrium]
    continua: Sequence[Continuum]
    complete: bool
    method: str
    warnings: tuple[str, ...] = ()
