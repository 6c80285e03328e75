"""Numbers as people type them, such as `1.1/300` or `2 pi`."""

import math
import re

from ecosim_core.errors import EquationError, InputError
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.checks import Scope
from ecosim_core.model.lowering import lower_formula
from ecosim_core.model.parser import parse_formula
from ecosim_core.model.syntax import FUNCTIONS, Call, Delayed, Equations, Name, walk
from ecosim_core.model.wording import shortened

_DECIMAL_COMMA = re.compile(r"(?<=[0-9]),(?=[0-9])")
_MAYBE_THOUSANDS = re.compile(r"(?<![0-9.])[1-9][0-9]{0,2},[0-9]{3}(?![0-9eE])")
_CALL = re.compile(r"[a-z]\s*\(")


def parse_number(text: str) -> float:
    """The value of `1e-5`, `1.1/300`, `2 pi` or `0,5`. Anything else raises `InputError`."""
    shown = shortened(text.strip())
    if not shown:
        raise InputError("A number is needed here.")
    if not _CALL.search(text):  # in a call, commas separate the arguments
        if doubtful := _MAYBE_THOUSANDS.search(text):
            whole, decimal = doubtful[0].replace(",", ""), doubtful[0].replace(",", ".")
            raise InputError(f"`{doubtful[0]}` could be {whole} or {decimal}; write one of those.")
        text = _DECIMAL_COMMA.sub(".", text)
    try:
        value = _value(text)
    except EquationError as error:
        raise InputError(f"`{shown}` is not a number: {error.problem}.") from None
    if not math.isfinite(value):
        raise InputError(f"`{shown}` is too large; the largest number is about 1e308.")
    return value


def _value(text: str) -> float:
    formula = parse_formula(text)
    for node in walk(formula.body):
        if isinstance(node, Name | Call | Delayed) and node.name not in (*FUNCTIONS, "pi"):
            raise node.at.error("write a value such as 0.5, 1e-5 or 1.1/300")
    if formula.warnings:
        raise formula.body.at.error("use `*` and brackets to show what is divided")
    return evaluate(lower_formula(formula.body, Scope(Equations(()), ()), "number").expression, {})
