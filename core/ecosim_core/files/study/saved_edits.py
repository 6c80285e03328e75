"""What saving changes in a model's file."""

import tomllib
from collections.abc import Iterator
from typing import Any

from ecosim_core.files.study.draft import study_edits
from ecosim_core.files.study.session import MODEL_KEYS, PINNED_KEYS, Session
from ecosim_core.files.study.study_file import FORMAT, SESSION
from ecosim_core.files.study.toml_edits import Edit, number, plain, same
from ecosim_core.files.study.toml_source import Keys
from ecosim_core.model.model import Model
from ecosim_core.model.study import Study

_HEADED = 3  # [session.settings.WORKSPACE] is the deepest table that gets a heading


def saved_edits(study: Study, session: Session | None) -> list[Edit]:
    data = tomllib.loads(study.model.source)
    edits = [] if "format" in data else [Edit(("format",), FORMAT)]
    edits += study_edits(study)
    old = data.get(SESSION)
    if session is not None:
        new = _table(study, session, old if isinstance(old, dict) else {})
        edits += _differences((SESSION,), old, new or None)
    elif isinstance(old, dict) and study.scenario is not None:
        edits += _differences((SESSION, "scenario"), old.get("scenario"), study.scenario)
    return edits


def _table(study: Study, session: Session, old: dict[str, Any]) -> dict[str, Any]:
    """Unknown keys stay, and so do the settings of workspaces that `session` does not name."""
    settings = old.get("settings")
    settings = (settings if isinstance(settings, dict) else {}) | plain(session.settings)
    known = {
        "scenario": session.scenario or study.scenario,
        "settings": {name: table for name, table in settings.items() if table != {}},
        "pinned": _pinned(study.model, session.pinned, old.get("pinned")),
        "layout": plain(session.layout),
    }
    return {key: value for key, value in (old | known).items() if value or key not in known}


def _pinned(model: Model, runs: tuple[Study, ...], old: object) -> list[dict[str, Any]]:
    """Every value is written, so that a later change of a default does not move a pinned run."""
    entries = [entry for entry in old if isinstance(entry, dict)] if isinstance(old, list) else []
    tables = []
    for run in runs:
        table = {
            **_if_different(run.model, model),
            "parameters": {name: number(value) for name, value in run.values.items()},
            "initial": {name: number(value) for name, value in run.initial.items()},
            "t_end": number(run.t_end),
        }
        alike = (e for e in entries if all(e.get(key) == table.get(key) for key in PINNED_KEYS))
        tables.append(next(alike, table))
    return tables


def _if_different(own: Model, current: Model) -> dict[str, Any]:
    """A run pinned before an edit keeps its own equations, or it would reopen as another run."""
    if _dynamics(own) == _dynamics(current):
        return {}
    data = tomllib.loads(own.source)
    return {key: data[key] for key in MODEL_KEYS if key in data}


def _dynamics(model: Model) -> tuple[object, ...]:
    parameters = {parameter.name for parameter in model.parameters}
    return model.equations, model.system.history, model.nonnegative, parameters


def _differences(keys: Keys, old: object, new: object) -> Iterator[Edit]:
    if isinstance(new, dict) and isinstance(old, dict | None) and len(keys) <= _HEADED:
        before = old or {}
        for key in before | new:
            yield from _differences((*keys, key), before.get(key), new.get(key))
    elif not same(old, new):
        yield Edit(keys, new, _HEADED)
