"""The command of any analysis, made from its record. The engine is imported only when it runs."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecosim_core.analysis import Analysis, Call, Output, imported
from ecosim_core.cli import console
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.options import Option, assignments, output_file

if TYPE_CHECKING:
    from ecosim_core.model.study import Study
    from ecosim_core.plotting.figure import Table


def add_arguments(analysis: Analysis, parser: argparse.ArgumentParser) -> None:
    """Give `parser` the options that all analyses share, and this one's own."""
    parser.add_argument("model", metavar="MODEL", help="a built-in model's name, or a model file")
    for option in (*_common_options(analysis), *analysis.options):
        form: dict[str, Any] = {"action": "store_true", "default": None}
        if option.metavar or option.choices:
            form = {"metavar": option.metavar or None, "choices": option.choices}
            form["action"] = "append" if option.repeated else "store"
        if option.flag.startswith("--"):
            form |= {"dest": option.name, "required": option.required}
        else:
            form["nargs"] = "?"
        parser.add_argument(option.flag, help=option.help, **form)


def run(analysis: Analysis, arguments: argparse.Namespace) -> None:
    """Compute, write and print. What was found before a failure is written and printed too."""
    common_options = _common_options(analysis)
    common = _read(common_options, arguments)
    choices = _read(analysis.options, arguments)
    _check_distinct((*common_options, *analysis.options), common | choices)
    study = _study(arguments.model, common)
    output_type: type[Output[Any]] = imported(analysis.output)
    output_type.prepare(study, choices)
    if analysis.integrates:
        console.announce_first_compilation()

    display = {option.name for option in analysis.options if option.display}
    call = Call(analysis, {name: value for name, value in choices.items() if name not in display})
    failure = None
    with console.progress_line(analysis.activity) as progress:
        try:
            result = call.run(study, progress)
        except ComputationError as error:
            if error.partial is None:
                raise
            result, failure = error.partial, error
    with console.progress_line("Finishing") as progress:
        output = output_type(study, result, common | choices, progress)
        told = study.model.warnings
        warnings = [warning for warning in output.warnings() if warning not in told]
        printed = output.json() if "json" in common else list(output.text())
    for warning in warnings:
        if warning != str(failure):
            console.warn(warning)
    _write_files(output, common)
    if isinstance(printed, dict):
        console.print_json({**printed, "warnings": [*told, *warnings]})
    else:
        _print_text(printed)
    if failure:
        raise failure


def _common_options(analysis: Analysis) -> tuple[Option, ...]:
    repeat = "; may be repeated"
    return (
        Option("--scenario", "start from one of its scenarios", "NAME"),
        Option("--set", f"change a parameter{repeat}", "NAME=VALUE", assignments, repeated=True),
        Option(
            "--initial",
            f"change an initial value{repeat}",
            "NAME=VALUE",
            assignments,
            repeated=True,
        ),
        Option("--csv", f"write {analysis.csv} (.csv)", "FILE", _csv_file),
        Option("--figure", f"draw {analysis.figure} (.png, .svg or .pdf)", "FILE", _figure_file),
        Option("--json", "print JSON instead of a table"),
    )


def _read(options: Sequence[Option], arguments: argparse.Namespace) -> dict[str, Any]:
    """The value of each option that was given, by keyword."""
    choices: dict[str, Any] = {}
    for option in options:
        if (given := getattr(arguments, option.name)) is not None:
            mapping, _, key = option.name.rpartition(".")
            holder = choices.setdefault(mapping, {}) if mapping else choices
            holder[key] = option.read(option.flag, given) if option.read else given
    return choices


def _csv_file(flag: str, text: str) -> Path:
    if Path(text).suffix.lower() != ".csv":
        raise InputError(f"A table's file name must end in .csv, unlike {text}.")
    return output_file(flag, text)


def _figure_file(flag: str, text: str) -> Path:
    from ecosim_core.plotting.render import check_output

    check_output(Path(text))
    return output_file(flag, text)


def _check_distinct(options: Sequence[Option], choices: dict[str, Any]) -> None:
    """Refuse to write two outputs to one file."""
    flags: dict[Path, str] = {}
    for option in options:
        if isinstance(path := choices.get(option.name), Path):
            other = flags.setdefault(path.resolve(), option.flag)
            if other != option.flag:
                raise InputError(f"{option.flag} and {other} name the same file.")


def _study(model: str, common: dict[str, Any]) -> Study:
    from ecosim_core.files.study.library import load

    study = load(model)
    for warning in study.model.warnings:
        console.warn(warning)
    if "scenario" in common:
        study = study.with_scenario(common["scenario"])
    return study.with_values(common.get("set")).with_initial(common.get("initial"))


def _write_files(output: Output[Any], common: dict[str, Any]) -> None:
    if "csv" in common:
        from ecosim_core.plotting.tables import write_csv

        write_csv(output.table(), common["csv"])
    if "figure" in common:
        from ecosim_core.plotting.render import save_figure

        save_figure(output.figure(), common["figure"])


def _print_text(parts: list[str | Table]) -> None:
    for part in parts:
        if isinstance(part, str):
            console.say(part)
        else:
            console.print_table(part.columns, [list(row) for row in part.rows])
