"""The entry point of `ecosim-cli`: `models`, `convert`, and a command for each analysis."""

import argparse
from collections.abc import Sequence
from functools import partial

from ecosim_core.cli import commands, console
from ecosim_core.numerics import blas
from ecosim_core.registry import ANALYSES
from ecosim_core.reporting import REPORT
from ecosim_core.version import VERSION


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0 when done, 1 if the computation failed, 2 for bad input."""

    def run() -> None:
        arguments = _parser().parse_args(argv)
        arguments.run(arguments)

    blas.use_one_thread()
    return console.exit_status(run)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ecosim-cli",
        description="Analyse a population model without opening the window.",
        epilog="Exit status: 0 done, 1 the computation failed, 2 bad input.",
        allow_abbrev=False,  # an option added later would change what an abbreviation means
    )
    parser.add_argument("--version", action="version", version=f"EcoSim {VERSION}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, summary: str, run: object) -> argparse.ArgumentParser:
        own = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        own.set_defaults(run=run)
        return own

    models = command("models", "List the built-in models and their scenarios.", _list_models)
    models.add_argument("--json", action="store_true", help="print JSON instead of a table")
    for analysis in (*ANALYSES, REPORT):
        own = command(analysis.command, analysis.summary, partial(commands.run, analysis))
        commands.add_arguments(analysis, own)
    summary = "Write a model as a model file (.toml) or an XPPAUT file (.ode)."
    convert = command("convert", summary, _convert)
    convert.add_argument("source", metavar="IN", help="a built-in model's name, .toml or .ode")
    convert.add_argument("target", metavar="OUT", help="the file to write: .toml or .ode")
    return parser


def _list_models(arguments: argparse.Namespace) -> None:
    from ecosim_core.files.study.library import catalogue

    if arguments.json:
        models = [
            {
                "name": entry.name,
                "title": entry.title,
                "group": entry.group,
                "scenarios": [name for name, _ in entry.scenarios],
            }
            for entry in catalogue()
        ]
        console.print_json({"models": models})
        return
    rows: list[tuple[str, ...]] = []
    for entry in catalogue():
        rows += [(entry.name, "", entry.title), *(("", *named) for named in entry.scenarios)]
    console.print_table(("Model", "Scenario", "Title"), rows)


def _convert(arguments: argparse.Namespace) -> None:
    from ecosim_core.files.study.saving import convert

    for warning in convert(arguments.source, arguments.target):
        console.warn(warning)


if __name__ == "__main__":
    raise SystemExit(main())
