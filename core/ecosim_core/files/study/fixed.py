"""Lines such as `r = 1.5`, which fix a number in the equations, and how they become parameters."""

import re

import tomlkit

from ecosim_core.files.study.editing import (
    Revision,
    carried_over,
    rewritten,
    typed_equations,
    with_equations,
)
from ecosim_core.files.study.set_aside import Shelf
from ecosim_core.files.study.toml_edits import number
from ecosim_core.files.study.upkeep import keys_by_name, put, table_at
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, unwatched

_FIXING = re.compile(
    r"(?P<name>[^=#()]+)=\s*(?P<value>-?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?)\s*(#(?P<label>.*))?"
)


def fixed_numbers(study: Study) -> dict[str, re.Match[str]]:
    """The line of each name that the equations set to a plain number."""
    matches = map(_FIXING.fullmatch, typed_equations(study).split("\n"))
    lines = {line["name"].strip(): line for line in matches if line}
    defined = study.model.equations.definitions
    return {name: lines[key] for name, key in keys_by_name(lines).items() if name in defined}


def with_sliders(study: Study, shelf: Shelf, progress: Progress = unwatched) -> Revision:
    """Make a parameter of each fixed number. The comment on its line becomes its label."""
    fixed = fixed_numbers(study)
    gone = {line.string for line in fixed.values()}
    text = "\n".join(line for line in typed_equations(study).split("\n") if line not in gone)
    revision = with_equations(study, shelf.without(fixed), text, progress)

    def write(document: tomlkit.TOMLDocument) -> None:
        keys = keys_by_name(table_at(document, ("parameters",)))
        for name, line in fixed.items():
            value, label = number(float(line["value"])), (line["label"] or "").strip()
            entry = {"value": value, "label": label} if label else value
            put(document, ("parameters", keys.get(name, name)), entry)

    valued = carried_over(revision.study, rewritten(revision.study, write))
    return Revision(valued, revision.shelf.without(fixed))
