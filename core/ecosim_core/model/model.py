"""A model as its file describes it."""

from dataclasses import dataclass, field

import sympy

from ecosim_core.model import names
from ecosim_core.model.statements import Statements
from ecosim_core.model.syntax import Equations
from ecosim_core.model.system import Switch, System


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
class View:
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
    view: View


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
    view: View
    scenarios: tuple[Scenario, ...]
    economics: Economics | None
    statements: Statements
    warnings: tuple[str, ...]  # doubtful readings and unknown keys
    source: str  # the file's text, with its comments and unknown keys
