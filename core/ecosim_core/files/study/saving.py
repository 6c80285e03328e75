"""Saved studies: a model file with the study's values, and the window's session."""

import os
import tomllib
from pathlib import Path

from ecosim_core.errors import InputError
from ecosim_core.files.atomic import write_atomically
from ecosim_core.files.study.current_values import study_edits
from ecosim_core.files.study.library import load
from ecosim_core.files.study.session import Session, session_edits, with_session
from ecosim_core.files.study.stored_data import size_without_rows, with_data
from ecosim_core.files.study.study_file import (
    FORMAT,
    MAX_FILE_MEGABYTES,
    SESSION,
    is_ode,
    open_study,
    read_study,
)
from ecosim_core.files.study.toml_editing import Edit
from ecosim_core.model.study import Study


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
    if _same_file(_path(source), path):
        raise InputError(f"{target} is the file to be converted; give the new one another name.")
    return (*study.model.warnings, *save(study, path))


def saved_text(study: Study, session: Session | None = None) -> str:
    """The text that `save` writes. Without `session`, any that the model's file had is kept."""
    old = tomllib.loads(study.model.source)
    edits = [] if "format" in old else [Edit(("format",), FORMAT)]
    edits += [*study_edits(study), *session_edits(study, session, old.get(SESSION))]
    return with_data(study.model.source, edits, study.data)


def open_saved(path: str | os.PathLike[str]) -> tuple[Study, Session]:
    """The study and the session in a model file or an XPPAUT file."""
    file = _path(path)
    return with_session(open_study(file), file.name)


def read_saved(text: str, name: str = "untitled") -> tuple[Study, Session]:
    """The study and the session in the text of a model file."""
    return with_session(read_study(text, name), name)


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False


def _path(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (never raises)
