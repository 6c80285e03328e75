"""A model as its file describes it."""

import operator
from dataclasses import dataclass, field

import sympy

from ecosim_core.model import names
from ecosim_core.model.syntax import Equations
from ecosim_core.model.system import Switch, System

DEFAULT_TOLERANCE = 0.01
# The quantities that depend on the bounds of the controls, or on the discount rate.
ECONOMIC = ("bionomic", "max-yield", "max-rent", "optimal-steady", "policy", "present-value")
SIGNS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}


@dataclass(frozen=True)
class PrintedInequality:
    """A printed value that is only bounded, such as "< 0"."""

    sign: str  # one of SIGNS
    limit: float

    def admits(self, value: float) -> bool:
        """Whether `value` satisfies the inequality."""
        return bool(SIGNS[self.sign](value, self.limit))

    def __str__(self) -> str:
        return f"{self.sign} {self.limit:.15g}"


Value = bool | float | str | list[float] | dict[str, float]
Printed = Value | PrintedInequality


@dataclass(frozen=True)
class ClaimQuery:
    """A quantity of a study."""

    quantity: str
    at: dict[str, float] = field(default_factory=dict)  # which equilibrium; 0 for an absent species
    vary: tuple[str, float, float] | None = None  # where to look for a bifurcation


@dataclass(frozen=True)
class ClaimSetting:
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
    setting: ClaimSetting
    query: ClaimQuery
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
    """What a file says about its model.

    Names in these are looked up only when they are evaluated, so they outlive edits of the model.
    """

    claims: tuple[Claim, ...] = ()
    conditions: tuple[Condition, ...] = ()
    bounds: tuple[Bound, ...] = ()


@dataclass(frozen=True)
class Quantity:
    """A parameter, or a state with its initial value. `low` and `high` only bound its slider."""

    name: str
    value: float
    low: float
    high: float
    label: str = ""
    unit: str = ""

    @property
    def symbol(self) -> str:
        """The name as it is shown: β₁ for beta1."""
        return names.display(self.name)


@dataclass(frozen=True)
class ViewSettings:
    """How a study is first shown. Empty axes stand for the first states."""

    phase: tuple[str, ...] = ()  # none or two states
    portrait: tuple[str, ...] = ()  # none or three states
    log_axis: bool = False


@dataclass(frozen=True)
class Scenario:
    """A named case: the values that differ from the model's own."""

    name: str
    title: str
    description: str
    parameters: tuple[tuple[str, float], ...]
    initial: tuple[tuple[str, float], ...]
    t_end: float
    view: ViewSettings


@dataclass(frozen=True)
class Control:
    """A parameter that a manager sets, within bounds."""

    name: str
    low: float
    high: float


@dataclass(frozen=True)
class Economics:
    """The rent that harvesting earns per unit of time, and how it is discounted."""

    rent: sympy.Expr  # in present states, parameters and the modes of `switches`
    switches: tuple[Switch, ...]
    discount: sympy.Expr  # in parameters
    controls: tuple[Control, ...]
    note: str
    written: Equations = field(compare=False)  # `rent = ...` as it was typed, to be shown


@dataclass(frozen=True, eq=False)
class Model:
    """Equations with default values and descriptions. Compared by identity."""

    name: str
    title: str
    description: str
    citation: str
    group: str
    nonnegative: bool
    equations: Equations
    system: System
    parameters: tuple[Quantity, ...]  # in the order of `system.parameters`
    states: tuple[Quantity, ...]  # in the order of `system.states`
    t_end: float
    time_unit: str
    view: ViewSettings
    scenarios: tuple[Scenario, ...]
    economics: Economics | None
    statements: Statements
    warnings: tuple[str, ...]  # doubtful readings and unknown keys
    source: str  # the file's text, with its comments and unknown keys
