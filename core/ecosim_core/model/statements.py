"""What a model file says about its model: published claims, conditions and bounds.

Names in them are looked up only when they are evaluated, so they outlive any edit of the model.
"""

import operator
from dataclasses import dataclass, field

DEFAULT_TOLERANCE = 0.01
# The quantities that depend on the bounds of the controls, or on the discount rate.
ECONOMIC = ("bionomic", "max-yield", "max-rent", "optimal-steady", "policy", "present-value")
SIGNS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}


@dataclass(frozen=True)
class Inequality:
    """A printed value that is only bounded, such as "< 0"."""

    sign: str  # one of SIGNS
    limit: float

    def admits(self, value: float) -> bool:
        return bool(SIGNS[self.sign](value, self.limit))

    def __str__(self) -> str:
        return f"{self.sign} {self.limit:.15g}"


Value = bool | float | str | list[float] | dict[str, float]
Printed = Value | Inequality


@dataclass(frozen=True)
class Query:
    """A quantity of a study."""

    quantity: str
    at: dict[str, float] = field(default_factory=dict)  # which equilibrium; 0 for an absent species
    vary: tuple[str, float, float] | None = None  # where to look for a bifurcation


@dataclass(frozen=True)
class Setting:
    """The values at which a claim is made: a scenario's or the model's own, then these."""

    scenario: str = ""
    parameters: dict[str, float] = field(default_factory=dict)
    initial: dict[str, float] = field(default_factory=dict)
    t_end: float | None = None
    controls: dict[str, tuple[float, float]] = field(default_factory=dict)
    discount: float | None = None


@dataclass(frozen=True)
class Claim:
    """A published result. Whether it holds is never stored."""

    name: str
    text: str
    setting: Setting
    query: Query
    printed: Printed
    tolerance: float = DEFAULT_TOLERANCE  # relative to the printed value


@dataclass(frozen=True)
class Condition:
    """Inequalities in the parameters. A state stands for its value at coexistence."""

    name: str
    text: str
    formula: str
    where: str = ""  # named quantities of its own, one a line


@dataclass(frozen=True)
class Bound:
    """An inequality between the states, on the left, and a constant."""

    name: str
    text: str
    formula: str
    where: str = ""
    eventually: bool = False  # as t → ∞, and not for all t
    when: str = ""  # the condition under which it is stated


@dataclass(frozen=True)
class Statements:
    claims: tuple[Claim, ...] = ()
    conditions: tuple[Condition, ...] = ()
    bounds: tuple[Bound, ...] = ()
