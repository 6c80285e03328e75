"""What the search for the best policy returns."""

from dataclasses import dataclass
from typing import Literal

from ecosim_core.arrays import Floats
from ecosim_core.model.study import Study

StretchKind = Literal["none", "least", "full", "singular", "interior"]
ComparisonKind = Literal["constant", "steady", "current"]


@dataclass(frozen=True)
class Stretch:
    """A time during which a control stays at one bound, or between them.

    "least" is a lower bound other than zero. Between the bounds, a control is "singular" if the
    rates and the rent are linear in it, and otherwise "interior".
    """

    control: str
    start: float
    end: float
    kind: StretchKind


@dataclass(frozen=True, eq=False)
class Comparison:
    """What a constant effort earns over the same horizon."""

    kind: ComparisonKind
    label: str
    controls: dict[str, float]
    present_value: float | None  # None when the run stops early
    flaw: str  # why it is no rival, such as "takes x below its floor"; empty if it is one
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
    stretches: tuple[Stretch, ...]
    sell_off: float | None  # when the closing sell-off begins
    comparisons: tuple[Comparison, ...]
    warnings: tuple[str, ...]
