"""What special points are called, and the table of them."""

import math
from collections.abc import Sequence

from ecosim_core.analyses.branches.results import PointKind, SpecialPoint
from ecosim_core.analyses.diagram.hopf import hopf_in_words
from ecosim_core.model import names
from ecosim_core.plotting.figure import Table

POINT_NAMES: dict[PointKind, str] = {
    "hopf": "Hopf point",
    "fold": "Fold",
    "transcritical": "Branch crossing",
    "border": "Border point",
    "cycle-fold": "Fold of cycles",
    "period-doubling": "Period doubling",
    "torus": "Torus point",
    "generalised-hopf": "Generalised Hopf point",
    "bogdanov-takens": "Bogdanov–Takens point",
    "cusp": "Cusp",
    "zero-hopf": "Zero–Hopf point",
    "double-hopf": "Double Hopf point",
}
POINT_LABELS: dict[PointKind, str] = {
    "hopf": "H",
    "fold": "F",
    "transcritical": "X",
    "border": "B",
    "cycle-fold": "FC",
    "period-doubling": "PD",
    "torus": "T",
    "generalised-hopf": "GH",
    "bogdanov-takens": "BT",
    "cusp": "C",
    "zero-hopf": "ZH",
    "double-hopf": "HH",
}
_MEANINGS: dict[PointKind, str] = {
    "hopf": "A pair of roots crosses the imaginary axis.",
    "fold": "Two equilibria meet and vanish.",
    "transcritical": "Two branches of equilibria cross.",
    "border": "The equilibrium meets a switch.",
    "cycle-fold": "Two cycles meet and vanish.",
    "period-doubling": "A cycle of twice the period branches off.",
    "torus": "Oscillations with a second frequency branch off.",
    "generalised-hopf": "The Hopf point changes between supercritical and subcritical.",
    "bogdanov-takens": "A curve of Hopf points ends on a curve of folds.",
    "cusp": "Two curves of folds meet.",
    "zero-hopf": "A zero root and an imaginary pair occur together.",
    "double-hopf": "Two imaginary pairs of roots occur together.",
}


def point_in_words(point: SpecialPoint) -> str:
    """What happens there. The note of a point on an equilibrium's branch says it all."""
    if point.hopf is not None:
        return hopf_in_words(point)
    if point.note and point.kind in ("fold", "transcritical", "border"):
        return point.note
    return f"{_MEANINGS[point.kind]} {point.note}".strip()


def period_at(point: SpecialPoint) -> float | None:
    """Of the cycle that the point lies on, or of those born there."""
    if point.cycle is not None:
        return point.cycle.period
    return math.tau / point.hopf.omega if point.hopf is not None else None


def points_table(points: Sequence[SpecialPoint]) -> Table:
    """A row for each point, in order."""
    if not points:
        return Table("Special points", ("Kind", "What happens"), (), "No special point was found.")
    timed = any(period_at(point) is not None for point in points)
    rows = tuple(
        (
            POINT_NAMES[point.kind],
            *point.parameters.values(),
            *point.state.values(),
            *([period_at(point)] if timed else []),
            point_in_words(point),
        )
        for point in points
    )
    symbols = map(names.display, [*points[0].parameters, *points[0].state])
    columns = ("Kind", *symbols, *(["Period"] if timed else []), "What happens")
    return Table("Special points", columns, rows)
