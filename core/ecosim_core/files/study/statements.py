"""The claims, conditions and bounds of a model file. Only their form is checked here."""

import re
import unicodedata

from ecosim_core.errors import InputError
from ecosim_core.files.study.toml_reading import Fields
from ecosim_core.model import names
from ecosim_core.model.constants import parse_number
from ecosim_core.model.statements import (
    DEFAULT_TOLERANCE,
    Bound,
    Claim,
    Condition,
    Inequality,
    Printed,
    Query,
    Setting,
    Statements,
)
from ecosim_core.model.wording import shortened

TABLES = ("claims", "conditions", "bounds")
QUERY_KEYS = ("quantity", "at", "vary")
_SETTING_KEYS = ("scenario", "parameters", "initial", "t_end", "controls", "discount")
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
_INEQUALITY = re.compile(r"([<>]=?)(.*)", re.DOTALL)
_SEPARATOR = re.compile(r";|,(?![0-9])")  # between two digits, a comma is a decimal point
_MOST_NUMBERS = 1000


def read_statements(root: Fields) -> Statements:
    claims, conditions, bounds = (root.table(key) for key in TABLES)
    return Statements(
        tuple(read_claim(claims.table(name), name) for name in claims),
        tuple(_condition(conditions.table(name), name) for name in conditions),
        tuple(_bound(bounds.table(name), name) for name in bounds),
    )


def read_query(table: Fields) -> Query:
    """From the `QUERY_KEYS` of `table`."""
    ranges = _ranges(table.table("vary"))
    if len(ranges) > 1:
        raise table.error("vary", "`vary` takes one parameter, as in `vary = { K = [5, 25] }`")
    vary = next(((name, low, high) for name, (low, high) in ranges.items()), None)
    written = unicodedata.normalize("NFKC", _required(table, "quantity")).lower()
    quantity = re.sub(r"[\s_]+", "-", written.removesuffix("."))
    return Query(quantity, _numbers(table.table("at")), vary)


def parse_printed(text: str) -> Printed:
    """`yes`, `0.5`, `< 0`, `(3.1, 2.5)`, `x = 3.1, y = 2.5` or a word."""
    text = text.strip().replace("≤", "<=").replace("≥", ">=")
    if text.isalpha() and text != "pi":
        return _TRUTHS.get(text.lower(), text.lower())
    if inequality := _INEQUALITY.fullmatch(text):
        return Inequality(inequality[1], parse_number(inequality[2]))
    if "=" in text:
        return parse_named(text)
    if not _SEPARATOR.search(text):
        if text.startswith(("(", "[")) and "," in text:
            raise InputError(f"Put a space after each comma that parts `{shortened(text)}`.")
        return parse_number(text)
    inner = text[1:-1] if text[0] + text[-1] in ("()", "[]") else text
    return [parse_number(part) for part in _parts(inner)]


def parse_named(text: str) -> dict[str, float]:
    """`x = 3.1, y = 2.5`, or nothing."""
    pairs = [part.partition("=") for part in _parts(text) if part.strip()]
    if not all(name.strip() and equals for name, equals, _ in pairs):
        raise InputError(f"Write `{shortened(text)}` as names with values, such as x = 3, y = 0.")
    return {names.canonical(name.strip()): parse_number(value) for name, _, value in pairs}


def _parts(text: str) -> list[str]:
    parts = _SEPARATOR.split(text)
    if len(parts) > _MOST_NUMBERS:
        raise InputError(f"A printed value has at most {_MOST_NUMBERS} numbers.")
    return parts


def read_claim(table: Fields, name: str) -> Claim:
    table.expect(("text", *_SETTING_KEYS, *QUERY_KEYS, "printed", "tolerance"))
    setting = Setting(
        scenario=table.text("scenario").strip(),
        parameters=_numbers(table.table("parameters")),
        initial=_numbers(table.table("initial")),
        t_end=table.number("t_end") if "t_end" in table else None,
        controls=_ranges(table.table("controls")),
        discount=table.number("discount") if "discount" in table else None,
    )
    text = _sentence(table) or name
    return Claim(name, text, setting, read_query(table), _printed(table), _tolerance(table))


def _condition(table: Fields, name: str) -> Condition:
    table.expect(("text", "formula", "where"))
    return Condition(name, _sentence(table), _required(table, "formula"), table.text("where"))


def _bound(table: Fields, name: str) -> Bound:
    table.expect(("text", "formula", "where", "eventually", "when"))
    formula, where = _required(table, "formula"), table.text("where")
    eventually, when = table.flag("eventually", False), table.text("when").strip()
    return Bound(name, _sentence(table), formula, where, eventually, when)


def _sentence(table: Fields) -> str:
    return " ".join(table.text("text").split())


def _required(table: Fields, key: str) -> str:
    if not (text := table.text(key).strip()):
        raise table.error(key, f"`{key}` is missing")
    return text


def _numbers(table: Fields) -> dict[str, float]:
    return {name: table.number(key) for name, key in table.by_name().items()}


def _ranges(table: Fields) -> dict[str, tuple[float, float]]:
    return {name: table.bounds(key) for name, key in table.by_name().items()}


def _printed(table: Fields) -> Printed:
    key = "printed"
    if table.holds(key, bool):
        return table.flag(key, False)
    if table.holds(key, str):
        try:
            return parse_printed(table.text(key))
        except InputError as error:
            raise table.error(key, f"in `{key}`, {error}") from None
    if table.holds(key, dict | list):
        values = _numbers(table.table(key)) if table.holds(key, dict) else table.numbers(key)
        if not values:
            raise table.error(key, f"`{key}` is empty")
        return values
    return table.number(key)


def _tolerance(table: Fields) -> float:
    key = "tolerance"
    if table.holds(key, str) and (text := table.text(key).strip()).endswith("%"):
        try:
            share = parse_number(text[:-1]) / 100
        except InputError as error:
            raise table.error(key, f"in `{key}`, {error}") from None
    else:
        share = table.number(key, DEFAULT_TOLERANCE)
    if not 0 < share < 1:
        raise table.error(key, f'`{key}` must lie between 0 and 1; for 5%, write 0.05 or "5%"')
    return share
