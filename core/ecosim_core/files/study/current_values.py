"""Writing a study's current values into its model's file, as the new defaults."""

import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from ecosim_core.files.study.study_file import default_range, read_study
from ecosim_core.files.toml_editing import (
    AsTyped,
    Data,
    Edit,
    change,
    number,
    plain,
    table_at,
    updated_text,
)
from ecosim_core.model.constants import parse_number
from ecosim_core.model.model import ECONOMIC, Model, Quantity, ViewSettings
from ecosim_core.model.names import canonical, keys_by_name
from ecosim_core.model.study import Study


def edited(study: Study, edit: Callable[[Data], None], as_typed: AsTyped | None = None) -> Study:
    """The study of a new model, whose file has the study's values and then `edit` made to it.

    `edit` changes the file's plain data in place. Raises `InputError` if the result is unusable.
    """
    model = study.model
    data = tomllib.loads(model.source)
    change(data, *study_edits(study))
    edit(data)
    new = read_study(updated_text(model.source, data, as_typed), model.name, group=model.group)
    kept = any(scenario.name == study.scenario for scenario in new.model.scenarios)
    return replace(new, scenario=study.scenario if kept else None, data=study.data)


def study_edits(study: Study) -> list[Edit]:
    """The edits that make the study's values its file's defaults.

    Scenarios and claims are given the old defaults that they relied on, so they keep their meaning.
    """
    model, data = study.model, tomllib.loads(study.model.source)
    return [
        *_quantities(data, "parameters", model.parameters, study.parameters, signed=False),
        *_quantities(data, "initial", model.states, study.states, signed=not model.nonnegative),
        *_duration(data, model, study.t_end),
        *_view(data, model.view, study.view),
        *_economics(data, study),
        *_held_claims(data, study),
    ]


def _quantities(
    data: Data, table: str, before: Sequence[Quantity], after: Sequence[Quantity], signed: bool
) -> Iterator[Edit]:
    keys = keys_by_name(data.get(table, {}))
    for old, new in zip(before, after, strict=True):
        if old == new:
            continue
        key = keys[new.name]
        entry = data[table][key]
        written = entry if isinstance(entry, dict) else {"value": entry}
        changes = _changed_fields(written, new, signed)
        if isinstance(entry, dict):
            yield from (Edit((table, key, field), value) for field, value in changes.items())
        elif changes:
            whole = written | changes
            yield Edit((table, key), whole if len(whole) > 1 else whole["value"])
        if old.value != new.value:
            yield from _held_scenarios(data, (table, key), written["value"])


def _changed_fields(written: Data, quantity: Quantity, signed: bool) -> Data:
    """Only what would otherwise read back differently, so that a formula keeps its spelling."""
    value = quantity.value
    wanted = {"value": value, "min": min(quantity.low, value), "max": max(quantity.high, value)}
    read = dict(zip(("min", "max"), default_range(value, signed), strict=True)) | written
    changes: Data = {key: number(x) for key, x in wanted.items() if _as_number(read[key]) != x}
    texts = {"label": quantity.label, "unit": quantity.unit}
    return changes | {key: text for key, text in texts.items() if written.get(key, "") != text}


def _duration(data: Data, model: Model, t_end: float) -> Iterator[Edit]:
    if t_end != model.t_end:
        yield Edit(("simulation", "t_end"), number(t_end))
        old = data.get("simulation", {}).get("t_end", number(model.t_end))
        yield from _held_scenarios(data, ("t_end",), old)


def _view(data: Data, old: ViewSettings, new: ViewSettings) -> Iterator[Edit]:
    for key in ("phase", "portrait", "log_axis"):
        if getattr(old, key) != getattr(new, key):
            yield Edit(("view", key), plain(getattr(new, key)))
            yield from _held_scenarios(data, ("view", key), plain(getattr(old, key)))


def _economics(data: Data, study: Study) -> Iterator[Edit]:
    old, new = study.model.economics, study.economics
    if old is None or new is None:
        return
    if old.discount != new.discount:
        yield Edit(("economics", "discount"), number(study.discount_rate))
    controls = data["economics"].get("controls", {})
    keys = keys_by_name(controls)
    for control in new.controls:
        if control not in old.controls:
            pairs = zip(controls[keys[control.name]], (control.low, control.high), strict=True)
            bounds = [typed if _as_number(typed) == x else number(x) for typed, x in pairs]
            yield Edit(("economics", "controls", keys[control.name]), bounds)


def _held_scenarios(data: Data, keys: tuple[str, ...], old: object) -> Iterator[Edit]:
    """Each scenario that has no value of its own at `keys` is given the `old` default."""
    for name, scenario in data.get("scenarios", {}).items():
        if canonical(keys[-1].strip()) not in keys_by_name(table_at(scenario, keys[:-1])):
            yield Edit(("scenarios", name, *keys), old)


def _held_claims(data: Data, study: Study) -> Iterator[Edit]:
    """Each claim is given the defaults that it relied on and that are about to move."""
    before = Study.of(study.model)
    for claim in study.model.statements.claims:
        differences = setting_between(before, study, claim.query.quantity)
        for key, value in differences.items():
            if claim.setting.scenario and key not in ("controls", "discount"):
                continue  # the scenario holds these
            written = data["claims"][claim.name].get(key)
            path = ("claims", claim.name, key)
            if isinstance(value, dict):
                lacking = (name for name in value if name not in keys_by_name(written or {}))
                yield from (Edit((*path, name), value[name]) for name in lacking)
            elif written is None:
                yield Edit(path, value)


def setting_between(wanted: Study, base: Study, quantity: str = "") -> Data:
    """The keys with which a scenario, or a claim on `quantity`, gets from `base` to `wanted`."""
    keys: Data = {
        "parameters": _differing(wanted.values, base.values),
        "initial": _differing(wanted.initial, base.initial),
        "t_end": number(wanted.t_end) if wanted.t_end != base.t_end else None,
    }
    if quantity in ECONOMIC and wanted.economics and base.economics:
        moved = [c for c in wanted.economics.controls if c not in base.economics.controls]
        keys["controls"] = {c.name: [number(c.low), number(c.high)] for c in moved}
        if wanted.economics.discount != base.economics.discount:
            keys["discount"] = number(wanted.discount_rate)
    return {key: value for key, value in keys.items() if value not in (None, {})}


def _differing(values: Mapping[str, float], others: Mapping[str, float]) -> dict[str, float]:
    """Those of `values` that differ from `others`, ready to be written."""
    return {name: number(value) for name, value in values.items() if value != others[name]}


def _as_number(written: str | float) -> float:
    return parse_number(written) if isinstance(written, str) else float(written)
