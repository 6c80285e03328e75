"""What every analysis command shares: the study it reads and the files it writes."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ecosim_core.cli import console
from ecosim_core.errors import InputError

if TYPE_CHECKING:
    from ecosim_core.model.study import Study
    from ecosim_core.plotting.figure import Figure, Table


def add_common_arguments(parser: argparse.ArgumentParser, *, csv: str, figure: str) -> None:
    """`csv` and `figure` say what this command writes to each kind of file."""
    parser.add_argument("model", metavar="MODEL", help="a built-in model's name, or a model file")
    parser.add_argument("--scenario", metavar="NAME", help="start from one of its scenarios")
    for option, what in (("--set", "a parameter"), ("--initial", "an initial value")):
        parser.add_argument(
            option,
            metavar="NAME=VALUE",
            action="append",
            default=[],
            help=f"change {what}; may be repeated",
        )
    parser.add_argument("--csv", metavar="FILE", type=Path, help=f"write {csv} (.csv)")
    parser.add_argument(
        "--figure", metavar="FILE", type=Path, help=f"draw {figure} (.png, .svg or .pdf)"
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def prepare(arguments: argparse.Namespace) -> Study:
    """The study that the options describe. Output files that cannot be written are refused now."""
    from ecosim_core.files.study.library import load

    _check_outputs(arguments)
    study = load(arguments.model)
    for warning in study.model.warnings:
        console.warn(warning)
    if arguments.scenario is not None:
        study = study.with_scenario(arguments.scenario)
    study = study.with_values(assignments("--set", arguments.set))
    return study.with_initial(assignments("--initial", arguments.initial))


def number(option: str, text: str) -> float:
    """A number as the window's fields read it: `1e-5`, `1.1/300` or `0,5`."""
    from ecosim_core.model.constants import parse_number

    try:
        return parse_number(text)
    except InputError as error:
        raise InputError(f"{option}: {error}") from error


def announce_first_compilation() -> None:
    """Explain the pause before the first simulation on a computer, to a person who is waiting."""
    from ecosim_core.native.cache import kernels_ready

    if console.is_watched() and not kernels_ready():
        console.tell("Preparing the solver. This takes a few seconds, the first time only.")


def write_files(
    arguments: argparse.Namespace, table: Callable[[], Table], figure: Callable[[], Figure]
) -> None:
    """Build and write whichever of the two the options ask for."""
    if arguments.csv:
        from ecosim_core.plotting.tables import write_csv

        write_csv(table(), arguments.csv)
    if arguments.figure:
        from ecosim_core.plotting.render import save_figure

        save_figure(figure(), arguments.figure)


def assignments(option: str, texts: list[str]) -> dict[str, float]:
    values = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"{option} takes NAME=VALUE, not `{text}`.")
        values[name] = number(f"{option} {name}", value)
    return values


def _check_outputs(arguments: argparse.Namespace) -> None:
    if arguments.csv:
        if arguments.csv.suffix.lower() != ".csv":
            raise InputError(f"A table's file name must end in .csv, unlike {arguments.csv}.")
        check_writable(arguments.csv)
    if arguments.figure:
        from ecosim_core.plotting.render import check_output

        check_output(arguments.figure)
        check_writable(arguments.figure)


def check_writable(path: Path) -> None:
    try:
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            reason = "its folder does not exist"
        elif target.is_dir():
            reason = "it is a folder"
        elif not all(os.access(p, os.W_OK) for p in (target.parent, target) if p.exists()):
            reason = "permission was denied"
        else:
            return
    except OSError as error:
        reason = (error.strerror or str(error)).lower()
    raise InputError(f"Cannot write {path}: {reason}.")
