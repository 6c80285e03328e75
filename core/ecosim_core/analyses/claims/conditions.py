"""A model's stated conditions and bounds: inequalities, evaluated at a study's values."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
import sympy

from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.errors import ComputationError, EquationError, InputError
from ecosim_core.model import names
from ecosim_core.model.checks import Scope
from ecosim_core.model.lowering import lower_formula
from ecosim_core.model.model import Bound, Condition
from ecosim_core.model.parser import parse, parse_formula
from ecosim_core.model.study import Study
from ecosim_core.model.syntax import And, Comparison, Node, Not, Or
from ecosim_core.model.system import System, per_system, symbols_in
from ecosim_core.model.wording import capitalised, number
from ecosim_core.native.functions import NativeFunction, compile_function

_SLACK = 1e-6  # relative; the run's own error, where it approaches its bound
_FIGURES = 4
_AT_START = re.compile(r"([^\W\d]\w*)\s*\(\s*0\s*\)")
_START = "_at_start"  # makes a name of x(0)
_TYPESET = {"<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "*": "·", "-": "−", "^2": "²", "^4": "⁴"}


@dataclass(frozen=True)
class CheckedCondition:
    """A stated condition on the parameters or the coexistence equilibrium, evaluated."""

    text: str
    formula: str  # typeset
    holds: bool | None  # None when it cannot be evaluated
    detail: str  # the values of its sides, or why it has none


@dataclass(frozen=True, eq=False)
class CheckedBound:
    """A stated bound on the states, evaluated and perhaps compared with a run."""

    text: str
    formula: str  # typeset, with when it is meant
    eventually: bool
    limit: float | None  # None when it does not apply, or cannot be evaluated
    detail: str  # why there is no limit, or how the run compares with it
    subject: str = ""  # what is bounded, typeset
    state: int | None = None  # its place, if that is just one state
    upper: bool = True
    values: Floats | None = None  # of the subject along the run
    kept: bool | None = None  # by the run; a finite run cannot break a bound on its limit


def conditions(
    study: Study, found: Callable[[], Equilibria] | None = None
) -> tuple[CheckedCondition, ...]:
    """Evaluate the model's stated conditions.

    `found` supplies the study's equilibria, and is called only if a condition needs them.
    """
    search = cache(found or (lambda: equilibria(study)))
    return tuple(_condition(study, one, search) for one in study.model.statements.conditions)


def bounds(study: Study, run: Trajectory | None = None) -> tuple[CheckedBound, ...]:
    """Evaluate the model's stated bounds, and compare each with `run` if there is one."""
    return tuple(_bound(study, one, run) for one in study.model.statements.bounds)


@dataclass(frozen=True, eq=False)
class _Term:
    """An expression in the states, the parameters and the initial values."""

    function: NativeFunction
    states: tuple[int, ...]  # those that it depends on
    is_state: bool  # whether it is just one state

    def along(self, study: Study, states: Floats) -> Floats:
        """The values, shape (times,), for `states` of shape (states, times)."""
        constants = np.concatenate([study.parameter_vector, study.initial_vector])
        rows = np.hstack([states.T, np.broadcast_to(constants, (states.shape[1], constants.size))])
        return self.function(rows)[:, 0]

    def at(self, study: Study, state: Floats) -> float:
        """The value at one state, or a `ComputationError` if it is not finite."""
        if not math.isfinite(value := float(self.along(study, state[:, None])[0])):
            raise ComputationError("It has no finite value here.")
        return value


@dataclass(frozen=True, eq=False)
class _Relation:
    """A chain of comparisons, such as a < b < c."""

    sides: tuple[_Term, ...]
    signs: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Predicate:
    """Relations joined by `and`, `or` and `not`."""

    truth: _Term  # 1 or 0
    relations: tuple[_Relation, ...]


def _typeset(formula: str) -> str:
    """`beta1 >= q*E` as β₁ ≥ q·E."""
    text = re.sub(r"(?<![\w.])[^\W\d]\w*", lambda name: names.display(name[0]), formula)
    text = re.sub(r"[<>=!]=|\*(?!\*)|-|\^[24](?![\d.])", lambda sign: _TYPESET[sign[0]], text)
    return " ".join(text.replace("*·", "^").split())


@per_system
def _compiled(system: System, equations: str, formula: str, where: str) -> _Predicate:
    """The compiled formula, or an `InputError`. It is cached, so a slider parses nothing."""
    states = [state.name for state in system.states]
    starts = [name + _START for name in states]
    constants = [*(parameter.name for parameter in system.parameters), *starts]
    inputs = [*system.states, *map(sympy.Symbol, constants)]

    def named(text: str) -> str:
        return _AT_START.sub(
            lambda use: use[1] + _START if names.canonical(use[1]) in states else use[0], text
        )

    def term(node: Node) -> _Term:
        expression, switches = lower_formula(node, scope, "formula", states=True)
        used = symbols_in([expression, *(switch.level for switch in switches)])
        places = tuple(i for i, state in enumerate(system.states) if state in used)
        function = compile_function(inputs, [expression], switches=switches)
        return _Term(function, places, expression in system.states)

    try:
        extended = parse(f"{equations}\n{named(where)}", constants)
        if len(extended.rates) > len(states):
            raise InputError("`where` may name quantities, but cannot add a state.")
        scope = Scope(extended, constants)
        body = parse_formula(named(formula), extended, constants).body
        relations = [_Relation(tuple(map(term, c.operands)), c.operators) for c in _relations(body)]
        return _Predicate(term(body), tuple(relations))
    except EquationError as error:
        raise InputError(capitalised(error.problem) + "." * (error.problem[-1] != "?")) from None


def _relations(node: Node) -> Iterator[Comparison]:
    match node:
        case Comparison():
            yield node
        case And() | Or():
            for part in node.operands:
                yield from _relations(part)
        case Not():
            yield from _relations(node.operand)
        case _:
            raise node.at.error("the formula must be an inequality, such as `r > q*E`")


def _condition(study: Study, one: Condition, search: Callable[[], Equilibria]) -> CheckedCondition:
    try:
        holds, detail = _evaluated(study, one.formula, one.where, lambda: _coexistence(search()))
    except (InputError, ComputationError) as error:
        return CheckedCondition(one.text, _typeset(one.formula), None, str(error))
    return CheckedCondition(one.text, _typeset(one.formula), holds, detail)


def _evaluated(
    study: Study, formula: str, where: str, point: Callable[[], Floats]
) -> tuple[bool, str]:
    predicate = _compiled(study.model.system, study.model.equations.text, formula, where)
    sides = [side for relation in predicate.relations for side in relation.sides]
    state = point() if any(side.states for side in sides) else study.initial_vector
    values = ([side.at(study, state) for side in one.sides] for one in predicate.relations)
    return bool(predicate.truth.at(study, state)), "; ".join(map(_with_true_signs, values))


def _with_true_signs(values: list[float]) -> str:
    """The values joined by the signs that are true of them: 0.152 < 2.1."""
    text = number(values[0], _FIGURES)
    for before, value in pairwise(values):
        text += f" {'<' if before < value else '>' if before > value else '='} "
        text += number(value, _FIGURES)
    return text


def _coexistence(found: Equilibria) -> Floats:
    signed = not found.study.model.nonnegative
    inside = [one for one in found.equilibria if signed or all(one.state.values())]
    if len(inside) != 1:
        count = f"{len(inside)} were" if inside else "none was"
        raise ComputationError(f"It needs one coexistence equilibrium, and {count} found.")
    return np.array(list(inside[0].state.values()))


def _bound(study: Study, one: Bound, run: Trajectory | None) -> CheckedBound:
    formula = f"{_typeset(one.formula)} {'eventually' if one.eventually else 'for all t'}"
    formula += f", if {_typeset(one.when)}" * bool(one.when)
    blank = CheckedBound(one.text, formula, one.eventually, None, "")
    try:
        subject, constant, upper, on_left = _sides(study, one)
        if one.when and not _evaluated(study, one.when, one.where, _no_states)[0]:
            return replace(blank, detail=f"It applies only if {_typeset(one.when)}.")
        limit = constant.at(study, study.initial_vector)
    except (InputError, ComputationError) as error:
        return replace(blank, detail=str(error))
    name = _typeset(re.split("[<>≤≥]=?", one.formula)[0 if on_left else -1])
    state = subject.states[0] if subject.is_state else None
    checked = replace(blank, limit=limit, subject=name, state=state, upper=upper)
    return _compared_with_run(checked, run, subject.along(study, run.values)) if run else checked


def _no_states() -> Floats:
    raise InputError("`when` may use only parameters and initial values, such as `x(0)`.")


def _sides(study: Study, one: Bound) -> tuple[_Term, _Term, bool, bool]:
    """What is bounded, by what, whether from above, and whether it is written first."""
    predicate = _compiled(study.model.system, study.model.equations.text, one.formula, one.where)
    relation, *others = predicate.relations
    moving = [bool(side.states) for side in relation.sides]
    single = not others and not re.search(r"\bnot\b", one.formula)
    if not single or sorted(moving) != [False, True] or relation.signs[0][0] not in "<>":
        raise InputError("A bound is one inequality with states on one side, such as `x <= K`.")
    subject, constant = relation.sides if moving[0] else relation.sides[::-1]
    return subject, constant, ("<" in relation.signs[0]) == moving[0], moving[0]


def _compared_with_run(bound: CheckedBound, run: Trajectory, values: Floats) -> CheckedBound:
    assert bound.limit is not None
    start = run.t[-1] / 2 if bound.eventually else 0.0
    watched = np.append(np.interp(start, run.t, values), values[run.t > start])
    if not np.isfinite(watched).all():
        return replace(bound, values=values, detail="It has no finite value on part of the run.")
    extreme = float(watched.max() if bound.upper else watched.min())
    excess = extreme - bound.limit if bound.upper else bound.limit - extreme
    within = excess <= _SLACK * abs(bound.limit)
    stretch = f"after t = {number(start)}" if bound.eventually else "in this run"
    detail = f"{'Greatest' if bound.upper else 'Least'} {stretch}: {number(extreme, _FIGURES)}."
    kept = None if bound.eventually and not within else within
    return replace(bound, values=values, kept=kept, detail=detail)
