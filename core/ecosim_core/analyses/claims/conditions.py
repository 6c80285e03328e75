"""A model's stated conditions and bounds, at a study's values."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from ecosim_core.analyses.claims.at_rest import lies_at
from ecosim_core.analyses.claims.formulas import Term, read_test, typeset
from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model.statements import Bound, Condition
from ecosim_core.model.study import Study
from ecosim_core.model.wording import number

_SLACK = 1e-6  # relative; the run's own error, where it approaches its bound
_FIGURES = 4


@dataclass(frozen=True)
class CheckedCondition:
    text: str
    formula: str  # typeset
    holds: bool | None  # None when it cannot be evaluated
    detail: str  # the values of its sides, or why it has none


@dataclass(frozen=True, eq=False)
class CheckedBound:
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
    """`found` supplies the study's equilibria, and is called only if a condition needs them."""
    search = cache(found or (lambda: equilibria(study)))
    return tuple(_condition(study, one, search) for one in study.model.statements.conditions)


def bounds(study: Study, run: Trajectory | None = None) -> tuple[CheckedBound, ...]:
    """With `run`, each is also compared with it."""
    return tuple(_bound(study, one, run) for one in study.model.statements.bounds)


def _condition(study: Study, one: Condition, search: Callable[[], Equilibria]) -> CheckedCondition:
    try:
        holds, detail = _evaluated(study, one.formula, one.where, lambda: _coexistence(search()))
    except (InputError, ComputationError) as error:
        return CheckedCondition(one.text, typeset(one.formula), None, str(error))
    return CheckedCondition(one.text, typeset(one.formula), holds, detail)


def _evaluated(
    study: Study, formula: str, where: str, point: Callable[[], Floats]
) -> tuple[bool, str]:
    test = read_test(study, formula, where)
    sides = [side for relation in test.relations for side in relation.sides]
    state = point() if any(side.states for side in sides) else study.initial_vector
    parts = []
    for relation in test.relations:
        values = [_finite(side, study, state) for side in relation.sides]
        parts.append(_as_they_stand(values))
    return bool(test.truth.at(study, state)), "; ".join(parts)


def _as_they_stand(values: list[float]) -> str:
    """With the signs that are true of them: 0.152 < 2.1."""
    text = number(values[0], _FIGURES)
    for before, value in pairwise(values):
        text += f" {'<' if before < value else '>' if before > value else '='} "
        text += number(value, _FIGURES)
    return text


def _finite(term: Term, study: Study, state: Floats) -> float:
    if not math.isfinite(value := term.at(study, state)):
        raise ComputationError("It has no finite value here.")
    return value


def _coexistence(found: Equilibria) -> Floats:
    inside = [one for one in found.equilibria if lies_at(found.study, one.state, {})]
    if len(inside) != 1:
        count = f"{len(inside)} were" if inside else "none was"
        raise ComputationError(f"It needs one coexistence equilibrium, and {count} found.")
    return np.array(list(inside[0].state.values()))


def _bound(study: Study, one: Bound, run: Trajectory | None) -> CheckedBound:
    formula = f"{typeset(one.formula)} {'eventually' if one.eventually else 'for all t'}"
    formula += f", if {typeset(one.when)}" * bool(one.when)
    blank = CheckedBound(one.text, formula, one.eventually, None, "")
    try:
        subject, constant, upper, on_left = _sides(study, one)
        if one.when and not _evaluated(study, one.when, one.where, _no_states)[0]:
            return replace(blank, detail=f"It applies only if {typeset(one.when)}.")
        limit = _finite(constant, study, study.initial_vector)
    except (InputError, ComputationError) as error:
        return replace(blank, detail=str(error))
    name = typeset(re.split("[<>≤≥]=?", one.formula)[0 if on_left else -1])
    state = subject.states[0] if subject.is_state else None
    checked = replace(blank, limit=limit, subject=name, state=state, upper=upper)
    return _beside(checked, run, subject.along(study, run.values)) if run else checked


def _no_states() -> Floats:
    raise InputError("`when` may use only parameters and initial values, such as `x(0)`.")


def _sides(study: Study, one: Bound) -> tuple[Term, Term, bool, bool]:
    """What is bounded, by what, whether from above, and whether it is written first."""
    relation, *others = read_test(study, one.formula, one.where).relations
    moving = [bool(side.states) for side in relation.sides]
    single = not others and not re.search(r"\bnot\b", one.formula)
    if not single or sorted(moving) != [False, True] or relation.signs[0][0] not in "<>":
        raise InputError("A bound is one inequality with states on one side, such as `x <= K`.")
    subject, constant = relation.sides if moving[0] else relation.sides[::-1]
    return subject, constant, ("<" in relation.signs[0]) == moving[0], moving[0]


def _beside(bound: CheckedBound, run: Trajectory, values: Floats) -> CheckedBound:
    assert bound.limit is not None
    start = run.t[-1] / 2 if bound.eventually else 0.0
    watched = values[run.t >= start]
    if not np.isfinite(watched).all():
        return replace(bound, values=values, detail="It has no finite value on part of the run.")
    extreme = float(watched.max() if bound.upper else watched.min())
    excess = extreme - bound.limit if bound.upper else bound.limit - extreme
    within = excess <= _SLACK * abs(bound.limit)
    stretch = f"after t = {number(start)}" if bound.eventually else "in this run"
    detail = f"{'Greatest' if bound.upper else 'Least'} {stretch}: {number(extreme, _FIGURES)}."
    kept = None if bound.eventually and not within else within
    return replace(bound, values=values, kept=kept, detail=detail)
