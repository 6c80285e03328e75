"""A chart in two parameters: its curves of bifurcations, special points and regions."""

from dataclasses import dataclass
from typing import Literal

from ecosim_core.analyses.branches.results import SpecialPoint
from ecosim_core.analyses.parameter_maps.regions import RegionGrid
from ecosim_core.arrays import Floats, Integers
from ecosim_core.model.study import Range, Study

CurveKind = Literal["hopf", "fold", "transcritical", "border"]

SUPERCRITICAL, SUBCRITICAL, UNDECIDED = -1, 1, 0  # the sign of l1


@dataclass(frozen=True, eq=False)
class BifurcationCurve:
    """Bifurcations of one equilibrium, in order along a curve."""

    kind: CurveKind
    values: Floats  # a row for each of the two parameters
    states: Floats  # one row per state
    omega: Floats  # NaN except on a Hopf curve
    l1: Floats  # likewise, and where it does not exist
    criticality: Integers  # of the segment from each point to the next
    ends: tuple[str, str]  # why it begins and ends where it does, in words


@dataclass(frozen=True, eq=False)
class Chart:
    """The bifurcations of equilibria over a rectangle of two parameters."""

    study: Study
    ranges: tuple[Range, Range]
    curves: tuple[BifurcationCurve, ...]
    points: tuple[SpecialPoint, ...]  # of codimension two, by the first parameter's value
    regions: RegionGrid | None  # None until they are known
    warnings: tuple[str, ...]  # what is missing, and why
