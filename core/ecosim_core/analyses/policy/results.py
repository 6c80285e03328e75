"""The best policy found, and a sentence that sums it up."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from ecosim_core.arrays import Floats
from ecosim_core.model.study import Study
from ecosim_core.model.wording import number

StretchKind = Literal["none", "least", "full", "singular", "interior"]
ComparisonKind = Literal["constant", "steady", "current"]

_SAME = 1e-4  # of the value; closer than this, two policies earn the same
_MANY_TIMES = 1.5  # from here on a ratio reads better than a percentage
_PULSES = 3  # times that a control returns to full effort after a pause


@dataclass(frozen=True)
class EffortStretch:
    """A time during which a control stays at one bound, or between them.

    "least" is a lower bound other than zero. Between the bounds, a control is "singular" if the
    rates and the rent are linear in it, and otherwise "interior".
    """

    control: str
    start: float
    end: float
    kind: StretchKind


@dataclass(frozen=True, eq=False)
class EffortComparison:
    """What a constant effort earns over the same horizon."""

    kind: ComparisonKind
    label: str
    controls: dict[str, float]
    present_value: float | None  # None when the run stops early
    flaw: str  # why it is infeasible, such as "takes x below its floor"; otherwise empty
    t: Floats
    accumulated: Floats


@dataclass(frozen=True, eq=False)
class Policy:
    """The best policy found. Its value and populations come from simulating it.

    Effort is constant on each step of a grid; `t` has a point on either side of every jump.
    """

    study: Study
    horizon: float
    floors: dict[str, float]
    ends_at_steady: bool
    present_value: float
    t: Floats
    controls: dict[str, Floats]
    states: dict[str, Floats]
    shadow_prices: dict[str, Floats]  # in current value; NaN where they are not determined
    switching: dict[str, Floats]  # ∂H/∂u in current value: more effort pays where it is positive
    accumulated: Floats  # the present value earned up to each time
    stretches: tuple[EffortStretch, ...]
    sell_off: float | None  # when the closing sell-off begins
    comparisons: tuple[EffortComparison, ...]
    warnings: tuple[str, ...]


def verdict(found: Policy) -> str:
    """What the policy earns, and how that compares with holding the effort constant."""
    if not any(efforts.any() for efforts in found.controls.values()):
        return f"The best policy found is not to harvest. It earns {_amount(found.present_value)}."
    manner = "harvests in pulses and " if is_pulsed(found) else ""
    opening = f"The best policy found {manner}earns {_amount(found.present_value)}"
    feasible = {c.kind: c for c in found.comparisons if not c.flaw}
    shown = [feasible[kind] for kind in ("steady", "constant") if kind in feasible]
    clauses = [_against(found.present_value, comparison) for comparison in shown]
    return f"{opening}. That is {', and '.join(clauses)}." if clauses else f"{opening}."


def is_pulsed(found: Policy) -> bool:
    """Whether some control returns to full effort after a pause several times."""
    for name in found.controls:
        kinds = [s.kind for s in found.stretches if s.control == name]
        pauses = [kind in ("none", "least") for kind in kinds if kind in ("none", "least", "full")]
        if sum(a and not b for a, b in pairwise(pauses)) >= _PULSES:
            return True
    return False


def _against(value: float, comparison: EffortComparison) -> str:
    name, other = f"the {comparison.label.lower()}", comparison.present_value or 0.0
    if abs(value - other) <= _SAME * abs(value):
        return f"the same as {name}"
    if other <= 0 or value < other:
        return f"{_amount(abs(value - other))} {'more' if value > other else 'less'} than {name}"
    if value >= _MANY_TIMES * other:
        return f"{_amount(value / other, 3)} times as much as {name}"
    return f"{_amount(100 * (value / other - 1), 2)}% more than {name}"


def _amount(value: float, figures: int = 5) -> str:
    return number(value, figures, grouped=True)
