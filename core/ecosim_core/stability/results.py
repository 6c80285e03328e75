"""What the search for equilibria returns."""

from dataclasses import dataclass
from typing import Literal

from ecosim_core.arrays import Floats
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
