"""What a saved study holds besides its model: the `[session]` table."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from ecosim_core.errors import InputError
from ecosim_core.files.study.fields import Fields
from ecosim_core.files.study.study_file import SESSION, named_values, read_study
from ecosim_core.files.study.toml_edits import laid_out
from ecosim_core.files.study.toml_source import TomlSource
from ecosim_core.model.study import Study

MODEL_KEYS = ("nonnegative", "equations", "history")  # kept by a pinned run of an earlier model
PINNED_KEYS = (*MODEL_KEYS, "parameters", "initial", "t_end")


@dataclass(frozen=True)
class Session:
    """The state of the window, as plain data."""

    scenario: str | None = None  # the one from which the study's values started
    pinned: tuple[Study, ...] = ()  # the runs themselves are computed again
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by workspace
    layout: Mapping[str, str] = field(default_factory=dict)


def with_session(study: Study, file: str) -> tuple[Study, Session]:
    """A study that was just read, and its file's session. What does not fit is only a warning."""
    source = TomlSource(study.model.source, file)
    warnings: list[str] = []
    session = Session()
    with _or_warn(warnings, "The session"):
        session = _session(Fields(source, source.data, (), warnings).table(SESSION), study)
    model = study.model
    if warnings:
        model = replace(model, warnings=(*model.warnings, *warnings))
    pinned = tuple(
        replace(run, model=model) if run.model is study.model else run for run in session.pinned
    )
    return replace(study, model=model, scenario=session.scenario), replace(session, pinned=pinned)


def _session(table: Fields, study: Study) -> Session:
    table.expect(("scenario", "pinned", "settings", "layout"))
    scenario, pinned, settings, layout = None, [], {}, {}
    with _or_warn(table.warnings, "It"):
        scenario = _scenario(table, study)
    with _or_warn(table.warnings, "It"):
        for number, run in enumerate(table.tables("pinned"), start=1):
            with _or_warn(table.warnings, f"Pinned run {number}"):
                pinned.append(_pinned(run, study))
    with _or_warn(table.warnings, "It"):
        for name in (workspaces := table.table("settings")):
            with _or_warn(table.warnings, "It"):
                settings[name] = workspaces.table(name).unchecked()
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


def _pinned(table: Fields, study: Study) -> Study:
    table.expect(PINNED_KEYS)
    if "equations" in table:
        study = _earlier_model(table, study)
    values = named_values(table.table("parameters"), list(study.values), "parameter")
    initial = named_values(table.table("initial"), study.state_names, "state")
    t_end = table.number("t_end", study.t_end)
    try:
        return study.with_values(dict(values)).with_initial(dict(initial)).with_duration(t_end)
    except InputError as error:
        raise table.error("", str(error)) from None


def _earlier_model(table: Fields, study: Study) -> Study:
    """The model of a run that was pinned before the equations were edited."""
    try:
        own = {key: value for key, value in table.unchecked().items() if key in PINNED_KEYS}
        return read_study(laid_out(own), study.model.name)
    except InputError:
        raise table.error("equations", "these equations do not fit the run's values") from None


@contextmanager
def _or_warn(warnings: list[str], what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        warnings.append(f"{error} {what} is left out.")
