"""What a quantity is asked of, and the form of its answer."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from ecosim_core.errors import InputError
from ecosim_core.model import names
from ecosim_core.model.statements import Inequality, Printed, Query, Value
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress

T = TypeVar("T")

Shown = Literal["run", "equilibria", "delays", "diagram", "cycle", "harvests", "policy"]


@dataclass(frozen=True)
class Measurement:
    """The answer to a query. One that cannot be decided is a `ComputationError` instead."""

    value: Value | None  # None: there is no such thing
    note: str = ""
    state: dict[str, float] | None = None  # the equilibrium that it is about
    at_least: bool = False  # a count, from a search that may have missed some


@dataclass(frozen=True)
class Inquiry:
    study: Study
    query: Query
    printed: Printed | None  # of several answers, the nearest to this is meant
    progress: Progress
    memory: dict[Hashable, Any] = field(default_factory=dict)  # shared by one model's inquiries

    def analysis(self, analyse: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """`analyse(study, ...)`, computed once for all who ask."""
        study = self.study
        values = (*study.values.values(), *study.initial.values(), study.t_end, study.economics)
        key = (analyse, study.model, values, repr((arguments, options)))
        if key not in self.memory:
            self.memory[key] = analyse(study, *arguments, **options, progress=self.progress)
        found: T = self.memory[key]
        return found

    @property
    def printed_number(self) -> float | None:
        printed = self.printed[0] if isinstance(self.printed, list) else self.printed
        if isinstance(printed, Inequality):
            return printed.limit
        return float(printed) if isinstance(printed, int | float) else None

    @property
    def printed_point(self) -> dict[str, float]:
        """The printed value as named coordinates, if it can be read so."""
        printed = self.printed
        if isinstance(printed, dict):
            return printed
        listed = [printed] if isinstance(printed, float) else printed
        if isinstance(listed, list) and len(listed) == len(self.study.states):
            return dict(zip(self.study.state_names, listed, strict=True))
        return {}


def check_names(used: Iterable[str], known: Sequence[str], role: str) -> None:
    for name in used:
        if name not in known:
            hint = names.suggestion(name, known) or "."
            raise InputError(f"The model has no {role} `{name}`{hint}")


def nearest(
    items: Sequence[T], place: Callable[[T], Mapping[str, float]], target: Mapping[str, float]
) -> T:
    """By relative differences, so that no unit outweighs another."""

    def distance(item: T) -> float:
        pairs = ((place(item)[name], wanted) for name, wanted in target.items())
        return math.hypot(*((a - b) / (abs(a) + abs(b) or 1.0) for a, b in pairs))

    return min(items, key=distance)
