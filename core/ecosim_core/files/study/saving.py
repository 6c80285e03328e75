"""Saved studies: a model file with the study's values, and the window's `[session]` table."""

import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ecosim_core.errors import InputError
from ecosim_core.files.atomic import write_atomically
from ecosim_core.files.study.current_values import write_values
from ecosim_core.files.study.library import load
from ecosim_core.files.study.stored_data import size_without_rows, with_data
from ecosim_core.files.study.study_file import (
    FORMAT,
    MAX_FILE_MEGABYTES,
    SESSION,
    is_ode,
    named_values,
    open_study,
    read_study,
)
from ecosim_core.files.toml_editing import Data, number, plain, put, toml_text
from ecosim_core.files.toml_reading import Fields, TomlSource
from ecosim_core.model.model import Model
from ecosim_core.model.study import Study

_MODEL_KEYS = ("nonnegative", "equations", "history")  # kept by a pinned run of an earlier model
_PINNED_KEYS = (*_MODEL_KEYS, "parameters", "initial", "t_end")


@dataclass(frozen=True)
class Session:
    """The state of the window, as plain data."""

    scenario: str | None = None  # the one from which the study's values started
    pinned: tuple[Study, ...] = ()  # the runs themselves are computed again
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by workspace
    layout: Mapping[str, str] = field(default_factory=dict)


def save(
    study: Study, path: str | os.PathLike[str], session: Session | None = None
) -> tuple[str, ...]:
    """Write a model file, or an XPPAUT file if `path` ends in .ode, whole or not at all.

    Returns warnings about what an XPPAUT file could not carry.
    """
    target = _path(path)
    warnings: tuple[str, ...] = ()
    if is_ode(target):
        from ecosim_core.files.xpp.exporting import ode_text

        text, warnings = ode_text(study)
        warnings += ("An XPPAUT file cannot hold the study's data.",) if study.data else ()
    else:
        text = saved_text(study, session)
    data = text.encode("utf-8", errors="replace")
    if size_without_rows(data, None if is_ode(target) else study.data) > MAX_FILE_MEGABYTES << 20:
        raise InputError(
            f"Could not write {target}: it would be larger than {MAX_FILE_MEGABYTES} MB, which is "
            "the most that can be opened."
        )
    write_atomically(target, data)
    return warnings


def convert(source: str | os.PathLike[str], target: str | os.PathLike[str]) -> tuple[str, ...]:
    """Write whatever `load` reads as a .toml or .ode file. Returns the warnings of both steps."""
    path = _path(target)
    if path.suffix.lower() != ".toml" and not is_ode(path):
        raise InputError(f"The name of the new file must end in .toml or .ode, unlike {target}.")
    study = load(source)
    files = (_path(source), path)
    if all(map(os.path.exists, files)) and Path.samefile(*files):
        raise InputError(f"{target} is the file to be converted; give the new one another name.")
    return (*study.model.warnings, *save(study, path))


def saved_text(study: Study, session: Session | None = None) -> str:
    """The text that `save` writes. Without `session`, any that the model's file had is kept."""
    content = tomllib.loads(study.model.source)
    content.setdefault("format", FORMAT)
    write_values(content, study)
    old = content.get(SESSION)
    if session is not None:
        new = _session_table(study, session, old if isinstance(old, dict) else {})
        put(content, (SESSION,), new or None)
    elif isinstance(old, dict) and study.scenario is not None:
        old["scenario"] = study.scenario
    return with_data(study.model.source, content, study.data)


def open_saved(path: str | os.PathLike[str]) -> tuple[Study, Session]:
    """The study and the session in a model file or an XPPAUT file."""
    file = _path(path)
    return _with_session(open_study(file), file.name)


def read_saved(text: str, name: str = "untitled") -> tuple[Study, Session]:
    """The study and the session in the text of a model file."""
    return _with_session(read_study(text, name), name)


def _with_session(study: Study, file: str) -> tuple[Study, Session]:
    """A study that was just read, and its file's session. What does not fit is only a warning."""
    source = TomlSource(study.model.source, file)
    warnings: list[str] = []
    session = Session()
    with _or_warn(warnings, "The session"):
        session = _read_session(Fields(source, source.data, (), warnings).table(SESSION), study)
    model = replace(study.model, warnings=(*study.model.warnings, *warnings))
    pinned = tuple(
        replace(run, model=model) if run.model is study.model else run for run in session.pinned
    )
    return replace(study, model=model, scenario=session.scenario), replace(session, pinned=pinned)


def _read_session(table: Fields, study: Study) -> Session:
    table.expect(("scenario", "pinned", "settings", "layout"))
    scenario, pinned, settings, layout = None, [], {}, {}
    with _or_warn(table.warnings, "It"):
        scenario = _scenario(table, study)
    with _or_warn(table.warnings, "It"):
        for place, run in enumerate(table.tables("pinned"), start=1):
            with _or_warn(table.warnings, f"Pinned run {place}"):
                pinned.append(_read_pinned(run, study))
    with _or_warn(table.warnings, "It"):
        for name in (workspaces := table.table("settings")):
            with _or_warn(table.warnings, "It"):
                settings[name] = workspaces.table(name).data
    with _or_warn(table.warnings, "The layout"):
        arrangements = table.table("layout")
        layout = {name: arrangements.text(name) for name in arrangements}
    return Session(scenario, tuple(pinned), settings, layout)


def _scenario(table: Fields, study: Study) -> str | None:
    if "scenario" not in table:
        return None
    name = table.text("scenario")
    if all(scenario.name != name for scenario in study.model.scenarios):
        raise table.error("scenario", f"the model has no scenario `{name}`")
    return name


def _read_pinned(table: Fields, study: Study) -> Study:
    table.expect(_PINNED_KEYS)
    if "equations" in table:
        study = _earlier_model(table, study)
    values = named_values(table.table("parameters"), list(study.values), "parameter")
    initial = named_values(table.table("initial"), study.state_names, "state")
    t_end = table.number("t_end", study.t_end)
    with table.blaming(""):
        return study.with_values(dict(values)).with_initial(dict(initial)).with_duration(t_end)


def _earlier_model(table: Fields, study: Study) -> Study:
    """The model of a run that was pinned before the equations were edited."""
    try:
        own = {key: value for key, value in table.data.items() if key in _PINNED_KEYS}
        return read_study(toml_text(own), study.model.name)
    except InputError:
        raise table.error("equations", "these equations do not fit the run's values") from None


@contextmanager
def _or_warn(warnings: list[str], what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        warnings.append(f"{error} {what} is left out.")


def _session_table(study: Study, session: Session, old: Data) -> Data:
    """Unknown keys stay, and so do the settings of workspaces that `session` does not name."""
    settings = old.get("settings")
    settings = (settings if isinstance(settings, dict) else {}) | plain(session.settings)
    known = {
        "scenario": session.scenario or study.scenario,
        "settings": {name: table for name, table in settings.items() if table != {}},
        "pinned": _pinned_tables(study.model, session.pinned, old.get("pinned")),
        "layout": plain(session.layout),
    }
    return {key: value for key, value in (old | known).items() if value or key not in known}


def _pinned_tables(model: Model, runs: tuple[Study, ...], old: object) -> list[Data]:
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
        alike = (e for e in entries if all(e.get(key) == table.get(key) for key in _PINNED_KEYS))
        tables.append(next(alike, table))
    return tables


def _if_different(own: Model, current: Model) -> Data:
    """A run pinned before an edit keeps its own equations, or it would reopen as another run."""
    if _dynamics(own) == _dynamics(current):
        return {}
    data = tomllib.loads(own.source)
    return {key: data[key] for key in _MODEL_KEYS if key in data}


def _dynamics(model: Model) -> tuple[object, ...]:
    parameters = {parameter.name for parameter in model.parameters}
    return model.equations, model.system.history, model.nonnegative, parameters


def _path(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (never raises)
