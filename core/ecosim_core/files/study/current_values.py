"""Writing a study's current values into its model's file, as the new defaults."""

import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from ecosim_core.files.study.study_file import default_range, read_study
from ecosim_core.files.toml_editing import AsTyped, Data, number, plain, put, table_at, updated_text
from ecosim_core.model.constants import parse_number
from ecosim_core.model.model import ECONOMIC, Quantity
from ecosim_core.model.names import canonical, keys_by_name
from ecosim_core.model.study import Study


def edited(study: Study, edit: Callable[[Data], None], as_typed: AsTyped | None = None) -> Study:
    """The study of a new model, whose file has the study's values and then `edit` made to it.

    `edit` changes the file's plain data in place. Raises `InputError` if the result is unusable.
    """
    model = study.model
    data = tomllib.loads(model.source)
    write_values(data, study)
    edit(data)
    new = read_study(updated_text(model.source, data, as_typed), model.name, group=model.group)
    kept = any(scenario.name == study.scenario for scenario in new.model.scenarios)
    return replace(new, scenario=study.scenario if kept else None, data=study.data)


def write_values(data: Data, study: Study) -> None:
    """Make the study's values the defaults in `data`, the plain data of its model's file.

    Scenarios and claims are given the old defaults that they relied on, so they keep their meaning.
    """
    model = study.model
    _write_quantities(data, "parameters", model.parameters, study.parameters, signed=False)
    _write_quantities(data, "initial", model.states, study.states, signed=not model.nonnegative)
    if study.t_end != model.t_end:
        old_end = data.get("simulation", {}).get("t_end", number(model.t_end))
        put(data, ("simulation", "t_end"), number(study.t_end))
        _hold_scenarios(data, ("t_end",), old_end)
    for key in ("phase", "portrait", "log_axis"):
        old, new = getattr(model.view, key), getattr(study.view, key)
        if old != new:
            put(data, ("view", key), plain(new))
            _hold_scenarios(data, ("view", key), plain(old))
    _write_economics(data, study)
    _hold_claims(data, study)


def _write_quantities(
    data: Data, table: str, before: Sequence[Quantity], after: Sequence[Quantity], signed: bool
) -> None:
    keys = keys_by_name(data.get(table, {}))
    for old, new in zip(before, after, strict=True):
        if old == new:
            continue
        key = keys[new.name]
        entry = data[table][key]
        written = entry if isinstance(entry, dict) else {"value": entry}
        whole = written | _changed_fields(written, new, signed)
        data[table][key] = whole if isinstance(entry, dict) or len(whole) > 1 else whole["value"]
        if old.value != new.value:
            _hold_scenarios(data, (table, key), written["value"])


def _changed_fields(written: Data, quantity: Quantity, signed: bool) -> Data:
    """Only what would otherwise read back differently, so that a formula keeps its spelling."""
    value = quantity.value
    wanted = {"value": value, "min": min(quantity.low, value), "max": max(quantity.high, value)}
    read = dict(zip(("min", "max"), default_range(value, signed), strict=True)) | written
    changes: Data = {key: number(x) for key, x in wanted.items() if _as_number(read[key]) != x}
    texts = {"label": quantity.label, "unit": quantity.unit}
    return changes | {key: text for key, text in texts.items() if written.get(key, "") != text}


def _write_economics(data: Data, study: Study) -> None:
    old, new = study.model.economics, study.economics
    if old is None or new is None:
        return
    if old.discount != new.discount:
        data["economics"]["discount"] = number(study.discount_rate)
    controls = data["economics"].get("controls", {})
    keys = keys_by_name(controls)
    for control in new.controls:
        if control not in old.controls:
            pairs = zip(controls[keys[control.name]], (control.low, control.high), strict=True)
            bounds = [typed if _as_number(typed) == x else number(x) for typed, x in pairs]
            controls[keys[control.name]] = bounds


def _hold_scenarios(data: Data, keys: tuple[str, ...], old: object) -> None:
    """Each scenario that has no value of its own at `keys` is given the `old` default."""
    for name, scenario in data.get("scenarios", {}).items():
        if canonical(keys[-1].strip()) not in keys_by_name(table_at(scenario, keys[:-1])):
            put(data, ("scenarios", name, *keys), old)


def _hold_claims(data: Data, study: Study) -> None:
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
                for name in value:
                    if name not in keys_by_name(written or {}):
                        put(data, (*path, name), value[name])
            elif written is None:
                put(data, path, value)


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
