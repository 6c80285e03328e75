"""Edits to a model's equations, history and economics, which may bring in or take out names.

An edit is made to the text of the model's file, so comments and unknown keys stay. The values
at which the study stands are carried over, and the model's own defaults are left as they were.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from ecosim_core.errors import EquationError, InputError
from ecosim_core.files.study.current_values import edited
from ecosim_core.files.study.set_aside import (
    ECONOMICS,
    RemovedKey,
    SetAside,
    TableReconciler,
    typed_among,
)
from ecosim_core.files.study.study_file import read_study
from ecosim_core.files.toml_editing import AsTyped, Data, number, put, table_at
from ecosim_core.files.toml_reading import Keys
from ecosim_core.model.checks import Scope, as_parameters, doubt, free_names
from ecosim_core.model.lowering import lower
from ecosim_core.model.model import Quantity
from ecosim_core.model.names import keys_by_name
from ecosim_core.model.parser import parse, parse_formula
from ecosim_core.model.study import Study
from ecosim_core.model.syntax import Call, Equations, Remark
from ecosim_core.model.wording import capitalised
from ecosim_core.progress import Progress, unwatched

Change = Callable[[Data], None]  # alters the plain data of a model file in place

_BLANK = '''format = 1
title = "My model"

equations = """
dx/dt = r*x*(1 - x/K)
"""

[parameters]
r = { value = 1, min = 0, max = 5 }
K = { value = 1, min = 0, max = 5 }

[initial]
x = { value = 0.5, min = 0, max = 5 }

[simulation]
t_end = 50
'''
_IN_FILE = re.compile(r"\A[^\n]*?, line \d+(?:, column \d+)?: ")
_FIXING = re.compile(
    r"(?P<name>[^=#()]+)=\s*(?P<value>-?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?)\s*(#(?P<label>.*))?"
)
_MOST_DOUBTED = 50  # of the newest names; a pasted model is not a run of slips


@dataclass(frozen=True)
class Revision:
    """An edited study, and what has been set aside, to be passed to the next edit."""

    study: Study
    set_aside: SetAside


def blank_study() -> Study:
    """The least model that draws a curve, to be typed over."""
    return read_study(_BLANK)


def with_equations(
    study: Study, aside: SetAside, text: str, progress: Progress = unwatched
) -> Revision:
    """Replace the equations by `text`.

    A new name becomes a parameter, and a new state gets an initial value. What belonged to a name
    that has gone is set aside. A mistake is an `EquationError` at its place in `text`.
    """
    known = {*study.values, *aside.parameters}
    equations = parse(text)
    uses = list(free_names(equations))
    parameters = as_parameters(uses, known)
    progress(0.1)
    if any(isinstance(use, Call) for use in uses):  # `r(1 - x)` is now known to be a product
        equations = parse(text, parameters)
    scope = Scope(equations, parameters)
    progress(0.2)

    def write(data: Data) -> None:
        progress(0.4)
        data["equations"] = f"{text}\n"

    try:
        return _revised(study, aside, write, equations)
    except InputError:
        lower(equations, scope)  # if the mistake is in the text, this says where
        raise


def with_history(study: Study, aside: SetAside, state: str, text: str) -> Revision:
    """Set a state before t = 0. Without `text` it stays at its initial value."""

    def write(data: Data) -> None:
        key = keys_by_name(table_at(data, ("history",))).get(state, state)
        put(data, ("history", key), text.strip() or None)

    return _with_formulas(study, aside, ("history", state), [text] if text.strip() else [], write)


def with_economics(
    study: Study,
    aside: SetAside,
    rent: str,
    discount: str,
    controls: Mapping[str, tuple[float, float]],
    note: str = "",
) -> Revision:
    """Set the economics, or without a `rent` remove them."""

    def write(data: Data) -> None:
        if not rent.strip():
            put(data, ECONOMICS, None)
            return
        bounds = {name: [number(low), number(high)] for name, (low, high) in controls.items()}
        values = {"rent": rent.strip(), "discount": discount.strip(), "controls": bounds}
        for key, value in {**values, "note": note.strip() or None}.items():
            if table_at(data, ECONOMICS).get(key) != value:
                put(data, (*ECONOMICS, key), value)

    if rent.strip() and not discount.strip():
        raise InputError("Give a discount rate, such as 0.05.")
    for name, (low, high) in controls.items():
        if not low < high:
            raise InputError(f"The least `{name}` must be below the most.")
    return _with_formulas(study, aside, ECONOMICS, [rent, discount] if rent.strip() else [], write)


def remarks(study: Study, aside: SetAside) -> tuple[Remark, ...]:
    """The doubtful readings, the new names that look like slips, and what has been set aside."""
    equations = parse(typed_equations(study), study.values)
    found = list(equations.warnings)
    uses = {use.name: use for use in reversed(list(free_names(equations)))}
    known = [*study.values, *(s.name for s in equations.statements), *aside.parameters]
    for place, name in list(enumerate(aside.added))[-_MOST_DOUBTED:]:
        later = set(aside.added[place:]) - set(study.state_names)
        if name in uses and (text := doubt(uses[name], [n for n in known if n not in later])):
            found.append(Remark(text, uses[name].at))
    hidden = [f"history of `{s}` is" for s in study.state_names if ("history", s) in aside.entries]
    hidden += ["economics are"] * (ECONOMICS in aside.entries)
    until = "until a name that you removed comes back"
    return (*found, *(Remark(f"The {what} set aside {until}.") for what in hidden))


def typed_equations(study: Study) -> str:
    """The equations as they stand in the model's file."""
    return study.model.equations.text.removesuffix("\n")


def rewritten(study: Study, change: Change, as_typed: AsTyped | None = None) -> Study:
    """The study of the model with `change` made to its file, at the model's own defaults.

    If those do not suit it, as when they would make a delay negative, the study's values take
    their place.
    """
    defaults = replace(Study.of(study.model), economics=study.economics, data=study.data)
    try:
        try:
            return edited(defaults, change, as_typed)
        except InputError:
            if not _moved(study):
                raise
            return edited(study, change, as_typed)
    except InputError as error:
        problem = _IN_FILE.sub("", str(error)).partition("\nAlso, ")[0]  # the user sees no file
        raise InputError(capitalised(problem)) from None


def carried_over(old: Study, new: Study, removed: Mapping[str, Quantity] | None = None) -> Study:
    """`new` with the values, ranges, duration, axes, data and scenario of `old`, where they fit."""
    before = {**(removed or {}), **_moved(old)}

    def kept(quantity: Quantity, signed: bool = True) -> Quantity:
        was = before.get(quantity.name, quantity)
        fits = signed or was.value >= 0 or quantity.name in old.initial
        return replace(quantity, value=was.value, low=was.low, high=was.high) if fits else quantity

    def axes(chosen: tuple[str, ...], default: tuple[str, ...]) -> tuple[str, ...]:
        return chosen if chosen and set(chosen) <= set(new.state_names) else default

    return replace(
        new,
        parameters=tuple(map(kept, new.parameters)),
        states=tuple(kept(state, not new.model.nonnegative) for state in new.states),
        t_end=old.t_end,
        data=old.data,
        view=replace(
            old.view,
            phase=axes(old.view.phase, new.view.phase),
            portrait=axes(old.view.portrait, new.view.portrait),
        ),
        scenario=old.scenario if old.scenario in [s.name for s in new.model.scenarios] else None,
    )


def _with_formulas(
    study: Study, aside: SetAside, path: Keys, texts: Sequence[str], write: Change
) -> Revision:
    equations = study.model.equations
    try:
        bodies = [parse_formula(text, equations, study.values).body for text in texts]
        as_parameters(free_names(equations, bodies), study.values)
    except EquationError as error:
        raise InputError(capitalised(error.problem)) from None
    entries = {key: entry for key, entry in aside.entries.items() if key != path}
    return _revised(study, replace(aside, entries=entries), write, equations, path)


def _revised(
    study: Study, aside: SetAside, write: Change, equations: Equations, typed: Keys = ()
) -> Revision:
    """Make the edit `write`, and fit the file's other tables to `equations`."""
    entries: dict[Keys, RemovedKey] = {}
    as_typed = dict(aside.as_typed)

    def change(data: Data) -> None:
        entries.clear()
        entries.update(aside.entries)
        reconciler = TableReconciler(data, entries, typed)
        used = reconciler.parameters_in_use(study.model.equations)
        write(data)
        reconciler.follow(equations, [name for name in study.values if name not in used])

    new = carried_over(study, rewritten(study, change, as_typed), aside.quantities)
    present = {**new.values, **new.initial}
    moved = {**aside.quantities, **_moved(study)}
    for name in set(aside.added) - moved.keys():  # a half-typed name leaves nothing behind
        for path in (("parameters", name), ("initial", name)):
            if path in entries and entries[path].is_untouched:
                del entries[path]
    known = {*study.values, *study.initial, *aside.parameters}
    added = [name for name in present if name not in known]
    return Revision(
        new,
        SetAside(
            entries,
            {name: quantity for name, quantity in moved.items() if name not in present},
            (*(name for name in aside.added if name in present and name not in moved), *added),
            typed_among(as_typed, entries),
        ),
    )


def _moved(study: Study) -> dict[str, Quantity]:
    """The parameters and initial values that do not stand at the model's own."""
    defaults = (*study.model.parameters, *study.model.states)
    pairs = zip((*study.parameters, *study.states), defaults, strict=True)
    return {quantity.name: quantity for quantity, default in pairs if quantity != default}


def fixed_numbers(study: Study) -> dict[str, re.Match[str]]:
    """The line of each name that the equations set to a plain number."""
    matches = map(_FIXING.fullmatch, typed_equations(study).split("\n"))
    lines = {line["name"].strip(): line for line in matches if line}
    defined = study.model.equations.definitions
    return {name: lines[key] for name, key in keys_by_name(lines).items() if name in defined}


def with_sliders(study: Study, aside: SetAside, progress: Progress = unwatched) -> Revision:
    """Make a parameter of each line such as `r = 1.5`. Its comment becomes the label."""
    fixed = fixed_numbers(study)
    gone = {line.string for line in fixed.values()}
    text = "\n".join(line for line in typed_equations(study).split("\n") if line not in gone)
    revision = with_equations(study, aside.without(fixed), text, progress)

    def write(data: Data) -> None:
        keys = keys_by_name(table_at(data, ("parameters",)))
        for name, line in fixed.items():
            value, label = number(float(line["value"])), (line["label"] or "").strip()
            entry = {"value": value, "label": label} if label else value
            put(data, ("parameters", keys.get(name, name)), entry)

    valued = carried_over(revision.study, rewritten(revision.study, write))
    return Revision(valued, revision.set_aside.without(fixed))
