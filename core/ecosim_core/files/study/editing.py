"""Edits to a model's equations, history and economics, which may bring in or take out names.

An edit is made to the text of the model's file, so comments and unknown keys stay. The values
at which the study stands are carried over, and the model's own defaults are left as they were.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import tomlkit

from ecosim_core.errors import EquationError, InputError
from ecosim_core.files.study import draft
from ecosim_core.files.study.set_aside import Entry, Shelf
from ecosim_core.files.study.study_file import read_study
from ecosim_core.files.study.toml_edits import inline, number
from ecosim_core.files.study.upkeep import (
    ECONOMICS,
    Path,
    Upkeep,
    is_untouched,
    keys_by_name,
    put,
    table_at,
)
from ecosim_core.model.checks import Scope
from ecosim_core.model.lowering import lower
from ecosim_core.model.model import Quantity
from ecosim_core.model.new_names import as_parameters, doubt, free_names
from ecosim_core.model.parser import parse, parse_formula
from ecosim_core.model.study import Study
from ecosim_core.model.syntax import Call, Equations, Position
from ecosim_core.model.wording import capitalised
from ecosim_core.progress import Progress, unwatched

Change = Callable[[tomlkit.TOMLDocument], None]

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
_PLACED = re.compile(r"line (\d+), column (\d+): (.*)", re.DOTALL)
_MOST_DOUBTED = 50  # of the newest names; a pasted model is not a run of slips


@dataclass(frozen=True)
class Remark:
    """Something to look at again, and where it is in the equations, if it has a place."""

    text: str
    at: Position | None = None


@dataclass(frozen=True)
class Revision:
    """An edited study, and the shelf to pass to the next edit."""

    study: Study
    shelf: Shelf


def blank_study() -> Study:
    """The least model that draws a curve, to be typed over."""
    return read_study(_BLANK)


def with_equations(
    study: Study, shelf: Shelf, text: str, progress: Progress = unwatched
) -> Revision:
    """A new name becomes a parameter, and a new state gets an initial value. What belonged to
    a name that has gone is shelved. A mistake is an `EquationError` at its place in `text`.
    """
    known = {*study.values, *_shelved_parameters(shelf)}
    equations = parse(text)
    uses = list(free_names(equations))
    parameters = as_parameters(uses, known)
    progress(0.1)
    if any(isinstance(use, Call) for use in uses):  # `r(1 - x)` is now known to be a product
        equations = parse(text, parameters)
    scope = Scope(equations, parameters)
    progress(0.2)

    def write(document: tomlkit.TOMLDocument) -> None:
        progress(0.4)
        document["equations"] = _as_lines(text)

    try:
        return _revised(study, shelf, write, equations)
    except InputError:
        lower(equations, scope)  # if the mistake is in the text, this says where
        raise


def with_history(study: Study, shelf: Shelf, state: str, text: str) -> Revision:
    """Set a state before t = 0. Without `text` it stays at its initial value."""

    def write(document: tomlkit.TOMLDocument) -> None:
        key = keys_by_name(table_at(document, ("history",))).get(state, state)
        put(document, ("history", key), text.strip() or None)

    return _with_formulas(study, shelf, ("history", state), [text] if text.strip() else [], write)


def with_economics(
    study: Study,
    shelf: Shelf,
    rent: str,
    discount: str,
    controls: Mapping[str, tuple[float, float]],
    note: str = "",
) -> Revision:
    """Set the economics, or without a `rent` remove them."""

    def write(document: tomlkit.TOMLDocument) -> None:
        if not rent.strip():
            put(document, ECONOMICS, None)
            return
        bounds = {name: [number(low), number(high)] for name, (low, high) in controls.items()}
        values = {"rent": rent.strip(), "discount": discount.strip(), "controls": bounds}
        for key, value in {**values, "note": note.strip() or None}.items():
            if table_at(document, ECONOMICS).get(key) != value:
                put(document, (*ECONOMICS, key), value)

    if rent.strip() and not discount.strip():
        raise InputError("Give a discount rate, such as 0.05.")
    for name, (low, high) in controls.items():
        if not low < high:
            raise InputError(f"The least `{name}` must be below the most.")
    return _with_formulas(study, shelf, ECONOMICS, [rent, discount] if rent.strip() else [], write)


def remarks(study: Study, shelf: Shelf) -> tuple[Remark, ...]:
    """The doubtful readings, the new names that look like slips, and what has been set aside."""
    equations = parse(typed_equations(study), study.values)
    found = [_placed(warning) for warning in equations.warnings]
    uses = {use.name: use for use in reversed(list(free_names(equations)))}
    known = [*study.values, *(s.name for s in equations.statements), *_shelved_parameters(shelf)]
    for place, name in list(enumerate(shelf.added))[-_MOST_DOUBTED:]:
        later = set(shelf.added[place:]) - set(study.state_names)
        if name in uses and (text := doubt(uses[name], [n for n in known if n not in later])):
            found.append(Remark(text, uses[name].at))
    aside = [f"history of `{s}` is" for s in study.state_names if ("history", s) in shelf.entries]
    aside += ["economics are"] * (ECONOMICS in shelf.entries)
    until = "until a name that you removed comes back"
    return (*found, *(Remark(f"The {what} set aside {until}.") for what in aside))


def typed_equations(study: Study) -> str:
    """The equations as they stand in the model's file."""
    return study.model.equations.text.removesuffix("\n")


def rewritten(study: Study, change: Change) -> Study:
    """The model with `change` made to its file, at its own defaults. If those no longer suit
    it, as when they would make a delay negative, the study's values take their place.
    """
    defaults = replace(Study.of(study.model), economics=study.economics, data=study.data)
    try:
        try:
            return draft.edited(defaults, change)
        except InputError:
            if not _moved(study):
                raise
            return draft.edited(study, change)
    except InputError as error:
        problem = _IN_FILE.sub("", str(error)).partition("\nAlso, ")[0]  # the user sees no file
        raise InputError(capitalised(problem)) from None


def carried_over(old: Study, new: Study, shelved: Mapping[str, Quantity] | None = None) -> Study:
    """`new` with the values, ranges, duration, axes, data and scenario of `old`, where they fit."""
    before = {**(shelved or {}), **_moved(old)}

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
    study: Study, shelf: Shelf, path: Path, texts: Sequence[str], write: Change
) -> Revision:
    equations = study.model.equations
    try:
        bodies = [parse_formula(text, equations, study.values).body for text in texts]
        as_parameters(free_names(equations, bodies), study.values)
    except EquationError as error:
        raise InputError(capitalised(error.problem)) from None
    entries = {key: entry for key, entry in shelf.entries.items() if key != path}
    return _revised(study, replace(shelf, entries=entries), write, equations, path)


def _revised(
    study: Study, shelf: Shelf, write: Change, equations: Equations, typed: Path = ()
) -> Revision:
    entries: dict[Path, Entry] = {}

    def change(document: tomlkit.TOMLDocument) -> None:
        entries.clear()
        entries.update(shelf.entries)
        upkeep = Upkeep(document, entries, typed)
        used = upkeep.parameters_in_use(study.model.equations)
        write(document)
        upkeep.follow(equations, [name for name in study.values if name not in used])

    new = carried_over(study, rewritten(study, change), shelf.quantities)
    present = {**new.values, **new.initial}
    moved = {**shelf.quantities, **_moved(study)}
    for name in set(shelf.added) - moved.keys():  # a half-typed name leaves nothing behind
        for path in (("parameters", name), ("initial", name)):
            if path in entries and is_untouched(entries[path]):
                del entries[path]
    known = {*study.values, *study.initial, *_shelved_parameters(shelf)}
    added = [name for name in present if name not in known]
    return Revision(
        new,
        Shelf(
            entries,
            {name: quantity for name, quantity in moved.items() if name not in present},
            (*(name for name in shelf.added if name in present and name not in moved), *added),
        ),
    )


def _moved(study: Study) -> dict[str, Quantity]:
    """The parameters and initial values that do not stand at the model's own."""
    defaults = (*study.model.parameters, *study.model.states)
    pairs = zip((*study.parameters, *study.states), defaults, strict=True)
    return {quantity.name: quantity for quantity, default in pairs if quantity != default}


def _shelved_parameters(shelf: Shelf) -> list[str]:
    return [path[1] for path in shelf.entries if path[0] == "parameters"]


def _as_lines(text: str) -> object:
    """A TOML string that shows each line of `text` on a line of its own."""
    lines = [inline(line)[1:-1] for line in text.split("\n")]
    return tomlkit.value("\n".join(['"""', *lines, '"""']))


def _placed(warning: str) -> Remark:
    placed = _PLACED.fullmatch(warning)
    return (
        Remark(placed[3], Position(int(placed[1]), int(placed[2]))) if placed else Remark(warning)
    )
