"""`ecosim-cli lyapunov`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from ecosim_core.cli import analysis, console
from ecosim_core.cli.printing import print_json, print_table
from ecosim_core.errors import ComputationError

if TYPE_CHECKING:
    from ecosim_core.analyses.lyapunov.lyapunov import Spectrum

NAME = "lyapunov"
SUMMARY = "Measure Lyapunov exponents, and say whether the motion is chaotic."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    analysis.add_common_arguments(parser, csv="the exponents", figure="their convergence")
    parser.add_argument(
        "--t-end", metavar="T", help="the duration (default: chosen from how the model behaves)"
    )
    parser.add_argument(
        "--count", metavar="N", type=int, help="how many (default: all, or a few with a delay)"
    )


def run(arguments: argparse.Namespace) -> None:
    study = analysis.prepare(arguments)
    t_end = None if arguments.t_end is None else analysis.number("--t-end", arguments.t_end)
    analysis.announce_first_compilation()

    from ecosim_core.analyses.lyapunov.lyapunov import Spectrum, lyapunov

    try:
        with console.progress_line("Measuring") as progress:
            result = lyapunov(study, t_end, count=arguments.count, progress=progress)
    except ComputationError as error:
        if isinstance(error.partial, Spectrum):
            _report(error.partial, arguments)
        raise
    _report(result, arguments)


def _report(result: Spectrum, arguments: argparse.Namespace) -> None:
    from ecosim_core.analyses.lyapunov.figures import (
        lyapunov_figure,
        lyapunov_in_words,
        lyapunov_table,
    )

    for warning in result.warnings:
        console.warn(warning)
    table, verdict = lyapunov_table(result), lyapunov_in_words(result)
    analysis.write_files(arguments, table=lambda: table, figure=lambda: lyapunov_figure(result))
    if arguments.json:
        print_json(
            {
                "exponents": result.exponents.tolist(),
                "errors": result.errors.tolist(),
                "chaotic": result.chaotic,
                "verdict": verdict,
                "t_end": result.t_end,
                "transient": result.transient,
                "warnings": [*result.study.model.warnings, *result.warnings],
            }
        )
    else:
        console.say(f"{verdict}\n")
        print_table(table.columns, [list(row) for row in table.rows])
        console.say(f"\nMeasured from t = {result.transient:g} to {result.t_end:g}. {table.note}")
