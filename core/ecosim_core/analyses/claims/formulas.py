"""The inequalities of conditions and bounds, ready to be evaluated."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy

from ecosim_core.arrays import Floats
from ecosim_core.errors import EquationError, InputError
from ecosim_core.model import names
from ecosim_core.model.checks import Scope
from ecosim_core.model.lowering import lower_formula
from ecosim_core.model.parser import parse, parse_formula
from ecosim_core.model.study import Study
from ecosim_core.model.syntax import And, Comparison, Node, Not, Or
from ecosim_core.model.system import System, per_system, symbols_in
from ecosim_core.model.wording import capitalised
from ecosim_core.native.functions import NativeFunction, compile_function

_AT_START = re.compile(r"([^\W\d]\w*)\s*\(\s*0\s*\)")
_START = "_at_start"  # makes a name of x(0)
_TYPESET = {"<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "*": "·", "-": "−", "^2": "²", "^4": "⁴"}


@dataclass(frozen=True, eq=False)
class Term:
    """An expression in the states, the parameters and the initial values."""

    function: NativeFunction
    states: tuple[int, ...]  # those that it depends on
    is_state: bool  # whether it is just one state

    def along(self, study: Study, states: Floats) -> Floats:
        """For each column of `states`."""
        constants = np.concatenate([study.parameter_vector, study.initial_vector])
        rows = np.hstack([states.T, np.broadcast_to(constants, (states.shape[1], constants.size))])
        return self.function(rows)[:, 0]

    def at(self, study: Study, state: Floats) -> float:
        return float(self.along(study, state[:, None])[0])


@dataclass(frozen=True, eq=False)
class Relation:
    """Such as a < b < c."""

    sides: tuple[Term, ...]
    signs: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Test:
    """Relations joined by `and`, `or` and `not`."""

    truth: Term  # 1 or 0
    relations: tuple[Relation, ...]


def read_test(study: Study, formula: str, where: str = "") -> Test:
    """Or an `InputError`. Either answer is kept, so that a slider parses nothing."""
    found = _compiled(study.model.system, study.model.equations.text, formula, where)
    if isinstance(found, str):
        raise InputError(found)
    return found


def typeset(formula: str) -> str:
    """`beta1 >= q*E` as β₁ ≥ q·E."""
    text = re.sub(r"(?<![\w.])[^\W\d]\w*", lambda name: names.display(name[0]), formula)
    text = re.sub(r"[<>=!]=|\*(?!\*)|-|\^[24](?![\d.])", lambda sign: _TYPESET[sign[0]], text)
    return " ".join(text.replace("*·", "^").split())


@per_system
def _compiled(system: System, equations: str, formula: str, where: str) -> Test | str:
    states = [state.name for state in system.states]
    starts = [name + _START for name in states]
    constants = [*(parameter.name for parameter in system.parameters), *starts]
    inputs = [*system.states, *map(sympy.Symbol, constants)]

    def named(text: str) -> str:
        return _AT_START.sub(
            lambda use: use[1] + _START if names.canonical(use[1]) in states else use[0], text
        )

    def term(node: Node) -> Term:
        expression, switches = lower_formula(node, scope, "formula", states=True)
        used = symbols_in([expression, *(switch.level for switch in switches)])
        places = tuple(i for i, state in enumerate(system.states) if state in used)
        function = compile_function(inputs, [expression], switches=switches)
        return Term(function, places, expression in system.states)

    try:
        extended = parse(f"{equations}\n{named(where)}", constants)
        if len(extended.rates) > len(states):
            return "`where` may name quantities, but cannot add a state."
        scope = Scope(extended, constants)
        body = parse_formula(named(formula), extended, constants).body
        relations = [Relation(tuple(map(term, c.operands)), c.operators) for c in _relations(body)]
        return Test(term(body), tuple(relations))
    except EquationError as error:
        return capitalised(error.problem) + "." * (error.problem[-1] != "?")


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
