"""Text to tokens, one list for each statement. Typeset signs become plain ones here."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from ecosim_core.model import names
from ecosim_core.model.syntax import (
    KEYWORDS,
    MAX_BYTES,
    MAX_NESTING,
    MAX_STATES,
    MAX_TERMS,
    TOO_DEEP,
    TOO_LONG,
    TOO_MANY,
    Position,
    too_many_states,
)
from ecosim_core.model.wording import shortened

BRACKETS = {"(": ")", "[": "]", "{": "}"}
LINE_BREAK = re.compile("\r\n|[\n\r\v\f\x85\u2028\u2029]")

_QUICKLY_READ = 20_000  # characters, which take under a tenth of a second
_SIGNS = {
    **{sign: sign for sign in ("<=", ">=", "==", "!=", *"+-*/^<>=,'()[]{}")},
    **dict.fromkeys("−–—‐‑‒﹣－", "-"),
    **dict.fromkeys("·×⋅∙•∗＊", "*"),
    **dict.fromkeys("÷⁄∕／", "/"),
    **dict.fromkeys("′’‘´ʹʼ", "'"),
    **dict.fromkeys("≤⩽≦", "<="),
    **dict.fromkeys("≥⩾≧", ">="),
    **dict(zip("＋＝（），＜＞ˆ", "+=(),<>^", strict=True)),
    "**": "^",
    "≠": "!=",
}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_RAISED_LETTERS = "ⁿⁱªº\u02b0-\u02ff\u1d2c-\u1d61\u1d9b-\u1dbf"
_LETTER = rf"[^\W{_RAISED}{_RAISED_LETTERS}¼-¾⅐-⅟]"
_TOKEN = re.compile(
    r"(?P<space>[\s\u200b-\u200f\u2060-\u2062\ufeff]+|#.*)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?)"
    rf"|(?P<sign>{'|'.join(map(re.escape, sorted(_SIGNS, key=len, reverse=True)))})"
    rf"|(?P<raised>[⁻⁺]?(?:[{_RAISED}]+|ⁿ)(?![{_RAISED}{_RAISED_LETTERS}⁻⁺]))"
    rf"|(?P<name>√|{_LETTER}(?:{_LETTER}|[\u0300-\u036f])*)"
    r"|(?P<other>.)"
)
_ADVICE = {
    "&": "write `and`",
    "|": "write `or`, or `abs(x)` for an absolute value",
    "!": "write `not`, or `!=` for unequal",
    "%": "write `mod(a, b)` for a remainder; a comment begins with `#`",
    ";": "put each statement on a line of its own",
    "\\": "write names plainly, as in `alpha`, and end a line with an operator to continue it",
    "∂": "write a rate as `dx/dt = …`",
}


class Token(NamedTuple):
    """A number, name or sign in its plain spelling. A `raised` one is a typeset exponent."""

    kind: Literal["number", "name", "sign", "raised", "end"]
    text: str
    at: Position


def tokenize(text: str, starts: Sequence[Position] = ()) -> list[list[Token]]:
    """The tokens of each statement, closed by an `end` token. Brackets are known to match.

    `starts` gives the place of each line of `text` in the file that it came from.
    """
    if len(text) > MAX_BYTES or len(text.encode(errors="replace")) > MAX_BYTES:
        raise (starts[0] if starts else Position()).error(TOO_LONG)
    statements: list[list[Token]] = []
    tokens: list[Token] = []
    opened: list[Token] = []
    lines = LINE_BREAK.split(text)
    starts = starts or [Position(index + 1) for index in range(len(lines))]
    if len(text) > _QUICKLY_READ:
        _check_size_unparsed(lines, starts)
    for index, line in enumerate(lines):
        for token in _line_tokens(line, starts[index]):
            if token.kind == "sign":
                _match_brackets(token, opened)
            tokens.append(token)
        if tokens and not opened and not _continues(tokens[-1]):
            statements.append(_ended(tokens))
            tokens = []
    if opened:
        raise _never_closed(opened[-1])
    return [*statements, _ended(tokens)] if tokens else statements


def _line_tokens(line: str, start: Position) -> Iterator[Token]:
    for match in _TOKEN.finditer(line):
        kind, text = match.lastgroup, match.group()
        if kind == "space":
            continue
        at = Position(start.line, start.column + match.start())
        if kind == "sign":
            yield Token("sign", _SIGNS[text], at)
        elif kind == "number":
            plain = text.replace("−", "-").replace("–", "-")
            check_number(plain, at)
            yield Token("number", plain, at)
        elif kind == "name":
            name = _name(text, at)
            yield Token("sign" if name in KEYWORDS else "name", name, at)
        elif kind == "raised":
            plain = unicodedata.normalize("NFKC", text).lstrip("+")
            yield Token("raised", plain.replace("−", "-"), at)
        else:
            raise at.error(_stray(text))


def words(line: str) -> Iterator[tuple[str, int, int]]:
    """Each name in any line, and "#" for its comment, with where they start and end."""
    for match in _TOKEN.finditer(line):
        if match.lastgroup == "name":
            yield names.canonical(match.group()), *match.span()
        elif match.group().startswith("#"):
            yield "#", *match.span()


def check_number(text: str, at: Position) -> None:
    """Refuse a literal that double precision would turn into infinity or zero."""
    value = float(text)
    if math.isinf(value):
        raise at.error(f"the number `{shortened(text)}` is too large; the largest is about 1e308")
    if value == 0 and text.lower().partition("e")[0].strip("0."):
        raise at.error(f"the number `{shortened(text)}` is too small to tell from zero")


def _name(written: str, at: Position) -> str:
    name = "sqrt" if written == "√" else names.canonical(written)
    if not name.isidentifier():
        raise at.error(f"`{shortened(written)}` is not a name; use letters, digits and `_`")
    return name


def is_name(text: str) -> bool:
    """Whether an equation could refer to something called `text`."""
    match = _TOKEN.fullmatch(text)
    return match is not None and match.lastgroup == "name" and names.canonical(text).isidentifier()


def _stray(character: str) -> str:
    shown = f"`{character}`" if character.isprintable() else f"the character U+{ord(character):04X}"
    raised = character in "⁻⁺" + _RAISED or "<super>" in unicodedata.decomposition(character)
    advice = "write this power with `^`" if raised else _ADVICE.get(character)
    return f"{shown} cannot be used here" + (f"; {advice}" if advice else "")


def _match_brackets(token: Token, opened: list[Token]) -> None:
    if token.text in BRACKETS:
        opened.append(token)
        if len(opened) > MAX_NESTING:
            raise token.at.error(TOO_DEEP)
    elif token.text in BRACKETS.values():
        if not opened:
            raise token.at.error(f"this `{token.text}` closes no bracket")
        opening = opened.pop().text
        if BRACKETS[opening] != token.text:
            raise token.at.error(f"`{opening}` is closed by `{token.text}`; use a matching pair")
    elif token.text == "=" and opened and opened[-1].at.line < token.at.line:
        raise _never_closed(opened[-1])


def _never_closed(opening: Token) -> Exception:
    return opening.at.error(
        f"this `{opening.text}` is never closed; add a `{BRACKETS[opening.text]}`"
    )


def _continues(last: Token) -> bool:
    return last.kind == "sign" and last.text not in (*BRACKETS.values(), "'")


def _ended(tokens: list[Token]) -> list[Token]:
    last = tokens[-1]
    return [*tokens, Token("end", "", Position(last.at.line, last.at.column + len(last.text)))]


_RATE = re.compile(r"\s*+(?:\w++\s*+['′]|d\s*+\w++\s*+/\s*+dt)\s*+=")
_TERM = re.compile(
    r"(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+−–]?\d++)?"
    rf"|(?:{'|'.join(KEYWORDS)})\b()"
    r"|[^\W\d][\w\u0300-\u036f]*+(\s*+[(\[{])?"  # before a bracket, it may be a function
)


def _check_size_unparsed(lines: Sequence[str], starts: Sequence[Position]) -> None:
    """Refuse long text that plainly has too many rates or terms, before it is parsed.

    This never counts too much. What it lets through is measured exactly once it has been parsed.
    """
    rates = [index for index, line in enumerate(lines) if _RATE.match(line)]
    if len(rates) > MAX_STATES:
        raise starts[rates[MAX_STATES]].error(too_many_states(len(rates)))
    terms = 0
    for index, line in enumerate(lines):
        code = line.partition("#")[0]
        for match in _TERM.finditer(code, code.find("=") + 1):
            terms += match.lastindex is None
            if terms > MAX_TERMS:
                start = starts[index]
                raise Position(start.line, start.column + match.start()).error(TOO_MANY)
