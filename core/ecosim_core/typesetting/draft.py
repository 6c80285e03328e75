"""What the writer of every section is handed. A writer is `write(draft) -> Iterable[Block]`."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import sympy

from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.study import Study
from ecosim_core.model.syntax import Comparison
from ecosim_core.model.system import TIME, Switch, SwitchKind
from ecosim_core.progress import Progress, portion, unwatched
from ecosim_core.typesetting.document import Block, Cell
from ecosim_core.typesetting.notation import LONGEST, WIDEST, Notation, width
from ecosim_core.typesetting.prose import listed

MOST_CONDITIONS = 6  # of switches, that a sentence can list

Modes = dict[sympy.Symbol, sympy.Expr]  # the value at which each switch is held
Writer = Callable[["Draft"], Iterable[Block]]
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")
Shared = Callable[Concatenate["Draft", Arguments], Result]


class Draft:
    """One report in the making. A section reads the study, and may add warnings and settings."""

    def __init__(self, study: Study) -> None:
        self.study, self.system, economics = study, study.model.system, study.economics
        # The switches of the rates, and then those of the rent.
        self.switches = (*self.system.switches, *(economics.switches if economics else ()))
        self.progress: Progress = unwatched  # of the section being written
        self.warnings: list[str] = []
        self.settings: list[tuple[str, str]] = []  # that a section chose, for the closing one
        self.memo: dict[Hashable, Any] = {}  # of the functions that are `shared`

    def known(self, compute: Callable[["Draft"], Result]) -> Result | None:
        """The result of a `shared` function, if an earlier section has called it."""
        return self.memo.get((compute,))

    @cached_property
    def notation(self) -> Notation:
        """The one notation of the report, so that a symbol means the same in every section."""
        return Notation(self.study)

    @cached_property
    def run(self) -> Trajectory:
        """The run from the study's initial values. The report takes over its warnings."""
        run = integrate(self.study, progress=portion(self.progress, 0.0, 0.5))
        self.warnings += run.warnings
        return run

    def check_cancelled(self, fraction: float = 0.0) -> None:
        """A chance to cancel, from work whose share of the section is not known."""
        self.progress(0.0)

    def values_at(self, point: Mapping[str, float]) -> dict[str, float]:
        """The value of every symbol, at t = 0 with delayed states equal to present ones.

        `point` gives the states, and may change parameters too.
        """
        values = {TIME.name: 0.0, **self.study.values, **point}
        for lag in self.system.lagged:
            values[lag.symbol.name] = values[self.system.states[lag.state].name]
        for switch in self.switches:
            values[switch.mode.name] = _mode(switch, evaluate(switch.level, values))
        return values

    def modes(self, values: Mapping[str, float], more: Sequence[Switch] = ()) -> Modes:
        """The mode of each of the model's switches, and of `more`, as `values` have them."""
        switches = (*self.system.switches, *more)
        return {switch.mode: sympy.Integer(int(values[switch.mode.name])) for switch in switches}

    def switch_conditions(self, modes: Modes, point: str = "that point") -> list[Cell]:
        """A sentence on where `modes` hold, as parts of a paragraph. Empty without switches."""
        notation = self.notation
        held = [switch for switch in self.switches if switch.mode in modes]
        opening = " The model has switches, and these formulas hold as long as "
        unlisted: list[Cell] = [f"{opening}each stays as it is at {point}."]
        if notation.size(switch.mode for switch in held) > 4 * LONGEST:
            return unlisted
        nodes = [
            Comparison((notation.tree(s.mode), notation.tree(modes[s.mode])), ("=",))
            if s.kind is SwitchKind.FLOOR
            else notation.condition(s.mode if modes[s.mode] else 1 - s.mode, modes)
            for s in held
            if not s.level.xreplace(modes).is_number
        ]
        conditions = list(dict.fromkeys(map(notation.inline, nodes)))
        if len(conditions) > MOST_CONDITIONS or any(width(node) > WIDEST for node in nodes):
            return unlisted
        return [opening, *listed(conditions), "."] if conditions else []


def shared(compute: Shared[Arguments, Result]) -> Shared[Arguments, Result]:
    """Decorates a function that several sections need, to run once a report for given arguments."""

    @wraps(compute)
    def once(draft: Draft, /, *arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        key = (once, *map(repr, (*arguments, *named.items())))
        if key not in draft.memo:
            draft.memo[key] = compute(draft, *arguments, **named)
        return cast(Result, draft.memo[key])

    return once


def _mode(switch: Switch, level: float) -> float:
    if switch.kind is SwitchKind.FLOOR:
        return float(math.floor(level)) if math.isfinite(level) else 0.0
    return float(level > 0 if switch.kind is SwitchKind.POSITIVE else level >= 0)
