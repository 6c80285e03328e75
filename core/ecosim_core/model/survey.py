"""A glance at long text, so that what is plainly past a limit is refused before it is read.

It never counts too much. What it lets through is measured exactly once it has been parsed.
"""

import re
from collections.abc import Sequence

from ecosim_core.model.limits import MAX_STATES, MAX_TERMS, TOO_MANY, too_many_states
from ecosim_core.model.syntax import KEYWORDS, Position

_RATE = re.compile(r"\s*+(?:\w++\s*+['′]|d\s*+\w++\s*+/\s*+dt)\s*+=")
_TERM = re.compile(
    r"(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+−–]?\d++)?"
    rf"|(?:{'|'.join(KEYWORDS)})\b()"
    r"|[^\W\d][\w\u0300-\u036f]*+(\s*+[(\[{])?"  # before a bracket, it may be a function
)


def survey(lines: Sequence[str], starts: Sequence[Position]) -> None:
    """Raise `EquationError` if `lines` hold too many rates or terms as they stand."""
    rates = [index for index, line in enumerate(lines) if _RATE.match(line)]
    if len(rates) > MAX_STATES:
        raise _start(rates[MAX_STATES], starts).error(too_many_states(len(rates)))
    terms = 0
    for index, line in enumerate(lines):
        code = line.partition("#")[0]
        for match in _TERM.finditer(code, code.find("=") + 1):
            terms += match.lastindex is None
            if terms > MAX_TERMS:
                start = _start(index, starts)
                raise Position(start.line, start.column + match.start()).error(TOO_MANY)


def _start(index: int, starts: Sequence[Position]) -> Position:
    return starts[index] if starts else Position(index + 1, 1)
