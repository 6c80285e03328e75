"""A bifurcation diagram in one parameter: its branches, cycles and special points."""

from dataclasses import dataclass
from typing import Literal

from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.stability.results import Hopf
from ecosim_core.model.study import Range, Study

PointKind = Literal[
    "hopf",
    "fold",
    "transcritical",  # any crossing of branches
    "border",  # an equilibrium meets a switch
    "cycle-fold",
    "period-doubling",
    "torus",
    "generalised-hopf",
    "bogdanov-takens",
    "cusp",
    "zero-hopf",
    "double-hopf",
]

STABLE, UNSTABLE, UNDECIDED = 1, 0, -1


@dataclass(frozen=True, eq=False)
class Cycle:
    """A periodic orbit."""

    parameters: dict[str, float]  # those that were varied
    period: float
    min: dict[str, float]
    max: dict[str, float]
    multipliers: tuple[complex, ...]  # largest first, a pair once, without the trivial one
    stable: bool | None
    t: Floats  # from 0 to the period, closely enough to plot
    values: Floats  # one row per state
    note: str = ""  # anything that limits the answer


@dataclass(frozen=True, eq=False)
class SpecialPoint:
    """A bifurcation. One that could not be located is a warning on its diagram, never a point."""

    kind: PointKind
    parameters: dict[str, float]  # those that were varied
    state: dict[str, float]  # the equilibrium, or a point of the cycle
    hopf: Hopf | None = None
    cycle: Cycle | None = None
    note: str = ""


@dataclass(frozen=True, eq=False)
class Branch:
    """Equilibria along a curve, in order. Its special points are among them."""

    values: Floats  # of the parameter
    states: Floats  # one row per state
    stability: Integers  # of the segment from each point to the next: STABLE, UNSTABLE, UNDECIDED
    ends: tuple[str, str]  # why it begins and ends where it does, in words


@dataclass(frozen=True, eq=False)
class CycleBranch:
    """Cycles along a curve, in order from where it is born. Its special points are among them."""

    cycles: tuple[Cycle, ...]
    stability: Integers  # of the segment from each cycle to the next
    origin: SpecialPoint | None
    end: str  # why it ends, in words


@dataclass(frozen=True, eq=False)
class Diagram:
    """The branches of equilibria and of cycles over the range of one parameter."""

    study: Study
    range: Range
    branches: tuple[Branch, ...]
    cycle_branches: tuple[CycleBranch, ...]
    points: tuple[SpecialPoint, ...]  # by the parameter's value
    warnings: tuple[str, ...]  # what is missing, and why
