"""Edits that leave a model's names alone: its labels, its description and its scenarios."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import Any

from ecosim_core.errors import InputError
from ecosim_core.files.study.current_values import setting_between
from ecosim_core.files.study.editing import carried_over, rewritten
from ecosim_core.files.study.set_aside import ECONOMICS, SetAside
from ecosim_core.files.toml_editing import Data, number, plain, put, table_at
from ecosim_core.files.toml_reading import Keys
from ecosim_core.model.constants import parse_number
from ecosim_core.model.names import keys_by_name
from ecosim_core.model.study import Study


@dataclass(frozen=True)
class Formulas:
    """The history and the economics as they were typed, even if they have been set aside."""

    history: Mapping[str, str]
    rent: str
    discount: str
    controls: Mapping[str, tuple[float, float]]
    note: str


def formulas(study: Study, aside: SetAside) -> Formulas:
    """The history and the economics for the editor's fields, with the study's own bounds."""
    data = tomllib.loads(study.model.source)
    history = data.get("history", {})
    pasts = {path[1]: entry.value for path, entry in aside.entries.items() if path[0] == "history"}
    pasts |= {name: history[key] for name, key in keys_by_name(history).items()}
    removed = aside.entries.get(ECONOMICS)
    table: Mapping[str, Any] = data.get("economics") or (removed.value if removed else {})
    discount = str(table.get("discount", ""))
    if study.economics and study.model.economics:
        controls = {c.name: (c.low, c.high) for c in study.economics.controls}
        if study.economics.discount != study.model.economics.discount:
            discount = str(number(study.discount_rate))
    else:
        bounds = table.get("controls", {})
        controls = {
            name: (parse_number(str(bounds[key][0])), parse_number(str(bounds[key][1])))
            for name, key in keys_by_name(bounds).items()
        }
    rent, note = str(table.get("rent", "")), str(table.get("note", ""))
    return Formulas({state: str(x) for state, x in pasts.items()}, rent, discount, controls, note)


def with_text(study: Study, path: Keys, text: str) -> Study:
    """Set the title, the description or the like. Empty text removes the key."""
    return with_key(study, path, text.strip() or None)


def with_nonnegative(study: Study, nonnegative: bool) -> Study:
    """Set whether the states are populations, which cannot be negative."""
    for state in study.states if nonnegative else ():
        if state.value < 0:
            raise InputError(f"`{state.name}` starts at {state.value:g}, so it is no population.")
    return with_key(study, ("nonnegative",), nonnegative)


def with_caption(study: Study, name: str, field: str, text: str) -> Study:
    """Set the `label` or the `unit` of a parameter or state."""
    table = "initial" if name in study.state_names else "parameters"

    def change(data: Data) -> None:
        entries = table_at(data, (table,))
        if (key := keys_by_name(entries).get(name)) is None:
            raise InputError(f"The model no longer has `{name}`.")
        if isinstance(entries[key], Mapping):
            put(data, (table, key, field), text.strip() or None)
        elif text.strip():
            put(data, (table, key), {"value": entries[key], field: text.strip()})

    return carried_over(study, rewritten(study, change))


def with_new_scenario(study: Study, title: str) -> Study:
    """Keep the study's values under `title`. The model's defaults stay as they are."""
    _check_title(study, title)
    model = study.model
    name = fresh_name(title, "scenario", {scenario.name for scenario in model.scenarios})
    table = {"title": title.strip(), **setting_between(study, Study.of(model))}
    if view := {key: x for key, x in vars(study.view).items() if x != vars(model.view)[key]}:
        table["view"] = plain(view)
    return replace(with_key(study, ("scenarios", name), table), scenario=name)


def with_scenario_title(study: Study, name: str, title: str) -> Study:
    """Retitle a scenario. Its name stays, since scripts and commands may refer to it."""
    _check_title(study, title, but=name)
    return with_text(study, ("scenarios", name, "title"), title)


def without_scenario(study: Study, name: str) -> Study:
    """Remove a scenario. The claims that are made in it take its values along."""
    claims = [claim for claim in study.model.statements.claims if claim.setting.scenario == name]

    def change(data: Data) -> None:
        put(data, ("scenarios", name), None)
        for claim in claims:
            own = claim.setting
            case, defaults = study.with_scenario(name), Study.of(study.model)
            keys = setting_between(case, defaults, claim.query.quantity)
            for key, values in (("parameters", own.parameters), ("initial", own.initial)):
                keys[key] = keys.get(key, {}) | {k: number(x) for k, x in values.items()} or None
            if own.t_end is not None:
                keys.pop("t_end", None)
            for key, value in (keys | {"scenario": None}).items():
                put(data, ("claims", claim.name, key), value)

    return carried_over(study, rewritten(study, change))


def with_key(study: Study, path: Keys, value: object) -> Study:
    """Set one key of the model's file to a plain value, or with None remove it."""
    return carried_over(study, rewritten(study, lambda data: put(data, path, value)))


def _check_title(study: Study, title: str, but: str = "") -> None:
    if not title.strip():
        raise InputError("A scenario needs a title.")
    if any(s.title == title.strip() and s.name != but for s in study.model.scenarios):
        raise InputError(f"There is already a scenario “{title.strip()}”.")


def fresh_name(title: str, fallback: str, taken: set[str]) -> str:
    """A key made of the ASCII words of `title`, or else `fallback`, that is not `taken`."""
    letters = unicodedata.normalize("NFKD", title.lower()).encode("ascii", "ignore").decode()
    stem = "-".join(re.findall("[a-z0-9]+", letters))[:40].strip("-") or fallback
    return next(n for n in chain([stem], (f"{stem}-{i}" for i in count(2))) if n not in taken)
