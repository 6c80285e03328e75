"""Between a file and a snapshot. Nothing here touches Qt, so it runs on any thread."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib import resources
from pathlib import Path
from typing import Any

from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.errors import Cancelled, EcoSimError, InputError
from ecosim_core.files.data.reading import SUFFIXES
from ecosim_core.files.study.library import built_in_names, load
from ecosim_core.files.study.saving import Session, open_saved, save
from ecosim_core.files.study.study_file import is_ode
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress
from ecosim_gui.document.document import Origin, Snapshot
from ecosim_gui.files.settings import Tables, ignored, tables_of, with_tables

VIEWS, EDITOR, DRAFT = "views", "editor", "draft"
OTHER_SHEETS = (".xls", ".xlsb", ".ods", ".numbers")  # not models, and the reader says what to do
DIGESTED_BYTES = 32 << 20  # more than any file that can be opened


@dataclass(frozen=True)
class WindowState:
    """What a study keeps of the window. Changing it is not unsaved work."""

    layout: Mapping[str, str] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)  # of the views


@dataclass(frozen=True)
class OpenedStudy:
    """A study that has been read, and is ready to become the document."""

    snapshot: Snapshot
    window_state: WindowState = field(default_factory=WindowState)
    warnings: tuple[str, ...] = ()  # about the settings; the model has its own


def work_in(snapshot: Snapshot) -> object:
    """The part of a snapshot that counts as work. Two with equal parts need only one save."""
    pinned = tuple(run.study for run in snapshot.pinned)
    choices = (
        snapshot.starts,
        snapshot.sweep,
        snapshot.plan,
        snapshot.fitting,
        snapshot.presentation,
    )
    return snapshot.study, pinned, choices, snapshot.origin.draft


def stock(study: Study) -> OpenedStudy:
    """A built-in or blank study, which needs no saving until it is changed."""
    return OpenedStudy(Snapshot(study, origin=Origin(stock=study.model, stock_data=study.data)))


def read(name_or_path: str, scenario: str, progress: Progress) -> OpenedStudy:
    """A built-in model at one of its scenarios, or a file as it was saved."""
    written = os.path.expanduser(name_or_path)  # noqa: PTH111 (never raises)
    if name_or_path in built_in_names() or not os.path.lexists(written):
        study = load(name_or_path)  # or the reason that there is no such model
        return stock(study.with_scenario(scenario) if scenario else study)
    path = Path(os.path.realpath(written))
    digest = digest_of(path)  # first, so that a change made meanwhile is noticed on saving
    study, session = open_saved(path)
    own = not (is_ode(path) or is_built_in(path))
    origin = Origin(path, digest=digest) if own else Origin(imported=path)
    opened = restored(study, session, origin, progress)
    origin.kept = work_in(opened.snapshot)
    return opened


def restored(study: Study, session: Session, origin: Origin, progress: Progress) -> OpenedStudy:
    """A saved study with its settings applied and its pinned runs computed again."""
    snapshot, rest, warnings = with_tables(Snapshot(study, origin=origin), session.settings)
    unknown = {name: dict(table) for name, table in rest.items()}
    options = unknown.pop(VIEWS, {})
    if isinstance(unknown.get(EDITOR, {}).get(DRAFT), str):
        origin.draft = unknown[EDITOR].pop(DRAFT)
    origin.unknown = {name: table for name, table in unknown.items() if table}
    for name, table in unknown.items():
        warnings += [ignored(name, key, "EcoSim does not know it") for key in table]
    for number, pinned in enumerate(session.pinned, 1):
        try:
            run = integrate(pinned, progress=progress)
        except Cancelled:
            raise
        except EcoSimError as error:
            warnings.append(f"Pinned run {number} was left out. {error}")
        else:
            snapshot = replace(snapshot, pinned=(*snapshot.pinned, run))
    return OpenedStudy(snapshot, WindowState(session.layout, options), tuple(warnings))


def session_of(snapshot: Snapshot, window_state: WindowState) -> Session:
    """All that a saved study holds beside its model, with the unknown settings it came with."""
    origin = snapshot.origin
    beside: Tables = {
        VIEWS: window_state.options,
        EDITOR: {DRAFT: origin.draft} if origin.draft else {},
    }
    settings: dict[str, dict[str, Any]] = {}
    for tables in (origin.unknown, tables_of(snapshot), beside):
        for name, table in tables.items():
            settings[name] = {**settings.get(name, {}), **table}
    return Session(
        scenario=snapshot.study.scenario,
        pinned=tuple(run.study for run in snapshot.pinned),
        settings=settings,
        layout=window_state.layout,
    )


def detached(snapshot: Snapshot) -> Snapshot:
    """A copy for a job to keep: the original's origin changes as the user types and saves."""
    return replace(snapshot, origin=replace(snapshot.origin))


def digest_of(path: Path) -> str:
    """The SHA-256 of a file, or nothing if there is none. Backup programs change its date."""
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            return hashlib.sha256(file.read(DIGESTED_BYTES)).hexdigest()
    except (OSError, ValueError):
        return ""


def is_built_in(path: Path) -> bool:
    """Whether `path` lies in the folder of the built-in models."""
    models = Path(str(resources.files("ecosim_resources") / "models"))
    return path.resolve().parent == models.resolve()


def write(
    snapshot: Snapshot, window_state: WindowState, path: Path, expected: str | None
) -> str | None:
    """Save the study and return the file's digest; None if the old file is not as `expected`."""
    if is_built_in(path):
        raise InputError(f"{path.parent} holds the built-in models. Choose another folder.")
    if expected is not None and digest_of(path) not in (expected, ""):
        return None
    save(snapshot.study, path, session_of(snapshot, window_state))
    return digest_of(path)


def is_data_file(path: str) -> bool:
    """Whether the suffix is that of a table of counts."""
    return Path(path).suffix.lower() in (*SUFFIXES, *OTHER_SHEETS)
