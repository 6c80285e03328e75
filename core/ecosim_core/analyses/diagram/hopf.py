"""The direction of Hopf points, in words and as a table."""

import math
from collections.abc import Sequence

from ecosim_core.analyses.branches.results import SpecialPoint
from ecosim_core.dynamics.stability.results import Hopf
from ecosim_core.model import names, wording
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Table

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


def hopf_in_words(point: SpecialPoint) -> str:
    """Such as "Stable small cycles appear above τ = 0.0854, with period 4.28." """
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
