"""Reads a model file into a `Study`.

Of its claims, conditions and bounds, only the form is checked here.
"""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from ecosim_core.errors import EquationError, InputError
from ecosim_core.files.study import stored_data
from ecosim_core.files.text import read_text
from ecosim_core.files.toml_reading import Fields, TomlSource
from ecosim_core.model import names
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.checks import Scope
from ecosim_core.model.constants import parse_number
from ecosim_core.model.lowering import lower, lower_formula
from ecosim_core.model.model import (
    DEFAULT_TOLERANCE,
    Bound,
    Claim,
    ClaimQuery,
    ClaimSetting,
    Condition,
    Control,
    Economics,
    Model,
    Printed,
    PrintedInequality,
    Quantity,
    Scenario,
    Statements,
    ViewSettings,
)
from ecosim_core.model.parser import parse, parse_formula, reserved_name
from ecosim_core.model.study import Study
from ecosim_core.model.syntax import RESERVED, Equations, Node, Statement
from ecosim_core.model.tokens import is_name
from ecosim_core.model.wording import shortened

FORMAT = 1
_DEFAULT_DURATION = 100.0
MAX_FILE_MEGABYTES = 16  # room for 1 MB of equations in UTF-32, and for notes; data come on top
_TOP_LEVEL = ("format", "title", "description", "citation", "nonnegative", "equations")
_TABLES = ("parameters", "initial", "history", "economics", "simulation", "view", "scenarios")
SESSION = "session"  # the window's table, which never stops a model from opening


def open_study(path: Path) -> Study:
    """The study in the model file or XPPAUT file at `path`."""
    more = stored_data.ROWS_MEGABYTES * stored_data.may_hold_rows(path, MAX_FILE_MEGABYTES)
    text = read_text(path, MAX_FILE_MEGABYTES + more)
    if not is_ode(path):
        return read_study(text.content, path.stem, file=path.name, warnings=text.warnings)
    from ecosim_core.files.xpp.importing import model_text

    converted, remarks = model_text(text.content, path.name)
    file = f"{path.name} as converted"  # its lines are not those of the file
    return read_study(converted, path.stem, file=file, warnings=(*text.warnings, *remarks))


def is_ode(path: Path) -> bool:
    """Whether the name is that of an XPPAUT file."""
    return path.suffix.lower() == ".ode"


def read_study(
    text: str,
    name: str = "untitled",
    *,
    file: str = "",
    group: str = "",
    warnings: Sequence[str] = (),
) -> Study:
    """The study that the text of a model file describes, or an `InputError` that says why not.

    Messages call it `file`, or else `name`. `warnings` are those met in getting the text.
    """
    source = TomlSource(text, file or name)
    root = Fields(source, source.data, (), list(warnings))
    _check_outline(root)
    data = stored_data.read_data(root)
    try:
        model = _model(root, name, group)
    except EquationError as error:
        raise InputError(f"{source.file}, {error}{_likely_cause(root)}") from error
    if data:
        model = replace(model, source=stored_data.without_rows(root))
    return _checked_study(root, model).with_data(data)


def _likely_cause(root: Fields) -> str:
    """A misspelt `[parameters]` or a wrong encoding first shows as an undefined name."""
    return f"\nAlso, {root.warnings[0]}" if root.warnings else ""


def _check_outline(root: Fields) -> None:
    root.require_format(FORMAT)
    root.expect((*_TOP_LEVEL, *_TABLES, *_STATEMENT_TABLES, stored_data.DATA, SESSION))
    # In TOML, a key written below a table's header belongs to that table.
    for table in (root.table(key) for key in _TABLES if key != "scenarios"):
        for key, kind in (("equations", str), ("nonnegative", bool)):
            if table.holds(key, kind):
                raise table.error(key, f"`{key}` must come before the first [table] of the file")
    if "equations" not in root:
        problem = 'the file has no equations; add `equations = """…"""` before the first [table].'
        raise root.error("equations", problem + _likely_cause(root))
    root.text("equations")


def _model(root: Fields, name: str, group: str) -> Model:
    parameters = _parameters(root.table("parameters"))
    parameter_names = [parameter.name for parameter in parameters]
    text, starts = root.code("equations")
    equations = parse(text, parameter_names, starts)
    root.warnings.extend(f"{root.source.file}, {warning}" for warning in equations.warnings)
    scope = Scope(equations, parameter_names)
    history = root.table("history")
    pasts = {
        state: _formula(history, key, scope)
        for state, key in _keys_among(history, scope.states, "state").items()
    }
    system = lower(equations, scope, pasts)
    simulation = root.table("simulation")
    simulation.expect(("t_end", "time_unit"))
    t_end = _duration(simulation, _DEFAULT_DURATION)
    view = _view(root.table("view"), scope.states, ViewSettings())
    scenarios = root.table("scenarios")
    return Model(
        name=name,
        title=root.text("title").strip() or name,
        description=root.text("description").strip(),
        citation=root.text("citation").strip(),
        group=group,
        nonnegative=root.flag("nonnegative", True),
        equations=equations,
        system=system,
        parameters=parameters,
        states=_states(root.table("initial"), scope.states, root.flag("nonnegative", True)),
        t_end=t_end,
        time_unit=simulation.text("time_unit"),
        view=view,
        scenarios=tuple(_scenario(scenarios, key, scope, t_end, view) for key in scenarios),
        economics=_economics(root.table("economics"), scope) if "economics" in root else None,
        statements=_read_statements(root),
        warnings=tuple(root.warnings),  # last, since reading the other fields adds to them
        source=root.source.text,
    )


def _formula(table: Fields, key: str, scope: Scope) -> Node:
    """An expression that stands outside the equations but uses their names."""
    text, starts = table.code(key)
    formula = parse_formula(text, scope.equations, scope.parameters, starts)
    table.warnings.extend(f"{table.source.file}, {warning}" for warning in formula.warnings)
    return formula.body


def _parameters(table: Fields) -> tuple[Quantity, ...]:
    keys = table.by_name()
    for name, key in keys.items():
        if name in RESERVED:
            raise table.error(key, reserved_name(name))
        if not is_name(name):
            raise table.error(
                key, f"`{shortened(key)}` is not a name; use a letter, then letters, digits and `_`"
            )
    return tuple(_quantity(table, key, name, signed=False) for name, key in keys.items())


def _states(table: Fields, states: Sequence[str], nonnegative: bool) -> tuple[Quantity, ...]:
    keys = table.by_name()
    spare = [name for name in keys if name not in states]
    for state in states:
        if state not in keys:
            hint = f" (it has `{shortened(spare[0])}`, which is not a state)" if spare else ""
            raise table.error(
                state, f"`{state}` has no initial value; add `{state} = …` under [initial]{hint}"
            )
    table.expect([keys[state] for state in states])
    return tuple(_quantity(table, keys[state], state, not nonnegative) for state in states)


def _quantity(table: Fields, key: str, name: str, signed: bool) -> Quantity:
    if not table.holds(key, dict):
        value = table.number(key)
        return Quantity(name, value, *default_range(value, signed))
    entry = table.table(key)
    entry.expect(("value", "min", "max", "label", "unit"))
    value = entry.number("value")
    low, high = default_range(value, signed)
    span = high - low
    low, high = entry.number("min", low), entry.number("max", high)
    if low >= high:
        if "min" in entry and "max" in entry:
            raise entry.error("min", f"the `min` of `{name}` must be less than its `max`")
        low, high = (low, low + span) if "min" in entry else (high - span, high)
    if not low <= value <= high:
        entry.warn("value", f"`{name}` is outside its `min` and `max`, so the range is widened")
    low, high = min(low, value), max(high, value)
    return Quantity(name, value, low, high, entry.text("label"), entry.text("unit"))


def default_range(value: float, signed: bool) -> tuple[float, float]:
    """A slider's ends: zero and a round number at least twice `value`; both ways if `signed`."""
    exponent = int(f"{value:e}".partition("e")[2])
    steps = (float(f"{step}e{exponent}") for step in (1, 2, 5, 10, 20))
    reach = next(step for step in steps if step >= 2 * abs(value))
    reach = min(reach, max(abs(value), 1e307))  # so that the width of the range is finite
    return (-reach if signed or value < 0 else 0.0, reach if signed or value >= 0 else 0.0)


def _keys_among(table: Fields, known: Collection[str], role: str) -> dict[str, str]:
    """The keys of `table` by name. Ignoring a misspelt one would change the results."""
    keys = table.by_name()
    for name, key in keys.items():
        if name not in known:
            raise table.error(key, _unknown(name, known, role))
    return keys


def _unknown(name: str, known: Collection[str], role: str) -> str:
    return f"the model has no {role} `{shortened(name)}`{names.suggestion(name, known)}"


def _duration(table: Fields, default: float) -> float:
    t_end = table.number("t_end", default)
    if t_end <= 0:
        raise table.error("t_end", f"`t_end` must be positive, not {t_end:g}")
    return t_end


def _view(table: Fields, states: Sequence[str], default: ViewSettings) -> ViewSettings:
    table.expect(("phase", "portrait", "log_axis"))
    return ViewSettings(
        phase=_axes(table, "phase", 2, states) if "phase" in table else default.phase,
        portrait=_axes(table, "portrait", 3, states) if "portrait" in table else default.portrait,
        log_axis=table.flag("log_axis", default.log_axis),
    )


def _axes(table: Fields, key: str, count: int, states: Sequence[str]) -> tuple[str, ...]:
    axes = tuple(map(names.canonical, table.texts(key)))
    for axis in axes:
        if axis not in states:
            raise table.error(key, _unknown(axis, states, "state"))
    if axes and not len(axes) == len(set(axes)) == count:
        raise table.error(key, f"`{key}` must name {count} different states")
    return axes


def _scenario(
    scenarios: Fields, name: str, scope: Scope, t_end: float, view: ViewSettings
) -> Scenario:
    table = scenarios.table(name)
    table.expect(("title", "description", "parameters", "initial", "t_end", "view"))
    return Scenario(
        name=name,
        title=table.text("title").strip() or name,
        description=table.text("description").strip(),
        parameters=named_values(table.table("parameters"), scope.parameters, "parameter"),
        initial=named_values(table.table("initial"), scope.states, "state"),
        t_end=_duration(table, t_end),
        view=_view(table.table("view"), scope.states, view),
    )


def named_values(table: Fields, known: Sequence[str], role: str) -> tuple[tuple[str, float], ...]:
    """The numbers in `table` by canonical name. A name that is no `known` `role` is an error."""
    return tuple((name, table.number(key)) for name, key in _keys_among(table, known, role).items())


def _economics(table: Fields, scope: Scope) -> Economics:
    table.expect(("rent", "discount", "controls", "note"))
    typed = _formula(table, "rent", scope)
    rent = lower_formula(typed, scope, "rent", states=True)
    discount = lower_formula(_formula(table, "discount", scope), scope, "discount rate")
    if discount.switches:
        raise table.error("discount", "the discount rate cannot hold a switch; make it a parameter")
    bounds = table.table("controls")
    controls = tuple(
        Control(name, *bounds.bounds(key))
        for name, key in _keys_among(bounds, scope.parameters, "parameter").items()
    )
    written = Equations((Statement("rent", typed),))
    return Economics(*rent, discount.expression, controls, table.text("note").strip(), written)


def _checked_study(root: Fields, model: Model) -> Study:
    """The model at its defaults, once they and every scenario are known to be usable."""
    initial = root.table("initial")
    for state, past in zip(model.states, model.system.history, strict=True):
        if model.nonnegative and state.value < 0:
            raise initial.error(initial.by_name()[state.name], _negative("initial value", state))
        if model.nonnegative and past is not None and past.is_number and evaluate(past, {}) < 0:
            history = root.table("history")
            raise history.error(history.by_name()[state.name], _negative("history", state))
    with root.blaming("parameters"):
        study = Study.of(model)
    for name in (scenarios := root.table("scenarios")):
        with scenarios.blaming(name, f"the scenario `{name}` cannot be used. "):
            study.with_scenario(name)
    return study


def _negative(what: str, state: Quantity) -> str:
    return (
        f"the {what} of `{state.name}` is negative; if it is not a population, put "
        "`nonnegative = false` at the top of the file"
    )


_STATEMENT_TABLES = ("claims", "conditions", "bounds")
_QUERY_KEYS = ("quantity", "at", "vary")
_SETTING_KEYS = ("scenario", "parameters", "initial", "t_end", "controls", "discount")
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
_INEQUALITY = re.compile(r"([<>]=?)(.*)", re.DOTALL)
_SEPARATOR = re.compile(r";|,(?![0-9])")  # between two digits, a comma is a decimal point
_MOST_NUMBERS = 1000


def _read_statements(root: Fields) -> Statements:
    claims, conditions, bounds = (root.table(key) for key in _STATEMENT_TABLES)
    return Statements(
        tuple(read_claim(claims.table(name), name) for name in claims),
        tuple(_condition(conditions.table(name), name) for name in conditions),
        tuple(_bound(bounds.table(name), name) for name in bounds),
    )


def _read_query(table: Fields) -> ClaimQuery:
    """From the `_QUERY_KEYS` of `table`."""
    ranges = _ranges(table.table("vary"))
    if len(ranges) > 1:
        raise table.error("vary", "`vary` takes one parameter, as in `vary = { K = [5, 25] }`")
    vary = next(((name, low, high) for name, (low, high) in ranges.items()), None)
    written = unicodedata.normalize("NFKC", _required(table, "quantity")).lower()
    quantity = re.sub(r"[\s_]+", "-", written.removesuffix("."))
    return ClaimQuery(quantity, _numbers(table.table("at")), vary)


def parse_printed(text: str) -> Printed:
    """A published value: `yes`, `0.5`, `< 0`, `(3.1, 2.5)`, `x = 3.1, y = 2.5` or a word."""
    text = text.strip().replace("≤", "<=").replace("≥", ">=")
    if text.isalpha() and text != "pi":
        return _TRUTHS.get(text.lower(), text.lower())
    if inequality := _INEQUALITY.fullmatch(text):
        return PrintedInequality(inequality[1], parse_number(inequality[2]))
    if "=" in text:
        return parse_named(text)
    if not _SEPARATOR.search(text):
        if text.startswith(("(", "[")) and "," in text:
            raise InputError(f"Put a space after each comma that parts `{shortened(text)}`.")
        return parse_number(text)
    inner = text[1:-1] if text[0] + text[-1] in ("()", "[]") else text
    return [parse_number(part) for part in _parts(inner)]


def parse_named(text: str) -> dict[str, float]:
    """The values in `x = 3.1, y = 2.5` by name; none in empty text."""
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
    """The claim in one table of a model file or a lesson."""
    table.expect(("text", *_SETTING_KEYS, *_QUERY_KEYS, "printed", "tolerance"))
    setting = ClaimSetting(
        scenario=table.text("scenario").strip(),
        parameters=_numbers(table.table("parameters")),
        initial=_numbers(table.table("initial")),
        t_end=table.number("t_end") if "t_end" in table else None,
        controls=_ranges(table.table("controls")),
        discount=table.number("discount") if "discount" in table else None,
    )
    text = _sentence(table) or name
    return Claim(name, text, setting, _read_query(table), _printed(table), _tolerance(table))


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
        with table.blaming(key, f"in `{key}`, "):
            return parse_printed(table.text(key))
    if table.holds(key, dict | list):
        values = _numbers(table.table(key)) if table.holds(key, dict) else table.numbers(key)
        if not values:
            raise table.error(key, f"`{key}` is empty")
        return values
    return table.number(key)


def _tolerance(table: Fields) -> float:
    key = "tolerance"
    if table.holds(key, str) and (text := table.text(key).strip()).endswith("%"):
        with table.blaming(key, f"in `{key}`, "):
            share = parse_number(text[:-1]) / 100
    else:
        share = table.number(key, DEFAULT_TOLERANCE)
    if not 0 < share < 1:
        raise table.error(key, f'`{key}` must lie between 0 and 1; for 5%, write 0.05 or "5%"')
    return share
