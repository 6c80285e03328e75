"""Special points in words and as tables, with the normal forms of Hopf points."""

import math
from collections.abc import Sequence

from ecosim_core.analyses.branches.results import PointKind, SpecialPoint
from ecosim_core.dynamics.stability.results import Hopf
from ecosim_core.model import names, wording
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Table

_NAMES_AND_LABELS: dict[PointKind, tuple[str, str]] = {
    "hopf": ("Hopf point", "H"),
    "fold": ("Fold", "F"),
    "transcritical": ("Branch crossing", "X"),
    "border": ("Border point", "B"),
    "cycle-fold": ("Fold of cycles", "FC"),
    "period-doubling": ("Period doubling", "PD"),
    "torus": ("Torus point", "T"),
    "generalised-hopf": ("Generalised Hopf point", "GH"),
    "bogdanov-takens": ("Bogdanov–Takens point", "BT"),
    "cusp": ("Cusp", "C"),
    "zero-hopf": ("Zero–Hopf point", "ZH"),
    "double-hopf": ("Double Hopf point", "HH"),
}
POINT_NAMES = {kind: name for kind, (name, _) in _NAMES_AND_LABELS.items()}
POINT_LABELS = {kind: label for kind, (_, label) in _NAMES_AND_LABELS.items()}
_MEANINGS: dict[PointKind, str] = {  # for the other kinds, the note or the normal form says it all
    "cycle-fold": "Two cycles meet and vanish.",
    "period-doubling": "A cycle of twice the period branches off.",
    "torus": "Oscillations with a second frequency branch off.",
    "generalised-hopf": "The Hopf point changes between supercritical and subcritical.",
    "bogdanov-takens": "A curve of Hopf points ends on a curve of folds.",
    "cusp": "Two curves of folds meet.",
    "zero-hopf": "A zero root and an imaginary pair occur together.",
    "double-hopf": "Two imaginary pairs of roots occur together.",
}

_TYPES = {True: "supercritical", False: "subcritical", None: "degenerate"}
_COLUMNS = (
    *("Type", "ω", "Period", "l₁", "μ₂", "β₂", "T₂"),
    *("Re λ′", "Im λ′", "Re C₁(0)", "Im C₁(0)"),
)
_SCALED_COLUMNS = ("Re τ*·C₁(0)", "Im τ*·C₁(0)")
_CONVENTIONS = (
    "l₁ takes ‖q‖ = 1. The rest take the first non-zero component of q as 1, in unscaled time."
)
_SCALED = "Papers that rescale time by the delay τ* print τ*·C₁(0) as C₁(0)."


def point_in_words(point: SpecialPoint) -> str:
    """A sentence or two on what happens at `point`."""
    if point.hopf is not None:
        return hopf_in_words(point)
    return f"{_MEANINGS.get(point.kind, '')} {point.note}".strip()


def period_at(point: SpecialPoint) -> float | None:
    """The period of the cycle that the point lies on, or of those born there."""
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


def hopf_in_words(point: SpecialPoint) -> str:
    """The direction of a Hopf point: "Stable small cycles appear above τ = 0.0854, with …"."""
    place, hopf = wording.coordinates(point.parameters), point.hopf
    if hopf is None:
        return f"There is a Hopf point at {place}."
    period = f"period {wording.number(math.tau / hopf.omega)}"
    if hopf.supercritical is None:
        return f"The Hopf point at {place}, with {period}, has no certain direction. {hopf.note}"
    where = f"{'above' if hopf.mu2 > 0 else 'below'} {place}, with {period}"
    if not hopf.supercritical:
        beyond = " On the other side, a disturbance grows with no small cycle to hold it."
        return f"Unstable small cycles exist {where}." + (beyond if hopf.others_stable else "")
    if hopf.others_stable:
        return f"Stable small cycles appear {where}."
    if hopf.others_stable is None:
        return f"Small cycles appear {where}. The other roots leave their stability undecided."
    return f"Small cycles appear {where}. They are unstable, because other roots are."


def hopf_table(study: Study, points: Sequence[SpecialPoint]) -> Table:
    """A row for each of `points` that has a normal form."""
    found = [(point, point.hopf) for point in points if point.hopf]
    varied = list(dict.fromkeys(name for point, _ in found for name in point.parameters))
    delayed = bool(study.model.system.delays)
    rows = tuple(
        (
            *(point.parameters.get(name) for name in varied),
            *_coefficients(hopf),
            *(_parts(_time_scale(study, point) * hopf.c1) if delayed else ()),
            hopf_in_words(point),
        )
        for point, hopf in found
    )
    columns = (*map(names.display, varied), *_COLUMNS, *_SCALED_COLUMNS * delayed, "In words")
    return Table("Hopf points", columns, rows, f"{_CONVENTIONS} {_SCALED * delayed}".strip())


def _coefficients(hopf: Hopf) -> tuple[float | str, ...]:
    return (
        *(_TYPES[hopf.supercritical], hopf.omega, math.tau / hopf.omega),
        *(hopf.l1, hopf.mu2, hopf.beta2, hopf.T2),
        *(*_parts(hopf.speed), *_parts(hopf.c1)),
    )


def _parts(number: complex) -> tuple[float, float]:
    return number.real, number.imag


def _time_scale(study: Study, point: SpecialPoint) -> float:
    """τ*: the varied parameter if it is a delay, or else the only delay. NaN without one."""
    formulas, values = study.model.system.delays, study.values | point.parameters
    varied = [delay for delay in formulas if delay.is_Symbol and delay.name in point.parameters]
    delays = {evaluate(delay, values) for delay in varied or formulas} - {0.0}
    return delays.pop() if len(delays) == 1 else math.nan
