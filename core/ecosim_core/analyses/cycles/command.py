"""`ecosim-cli cycle`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Literal

from ecosim_core.cli import analysis, console
from ecosim_core.cli.printing import print_json, print_table

if TYPE_CHECKING:
    from ecosim_core.analyses.branches.results import Cycle
    from ecosim_core.model.study import Study
    from ecosim_core.plotting.figure import Figure

NAME = "cycle"
SUMMARY = "Find the cycle that a run settles on: its period, extremes and multipliers."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    analysis.add_common_arguments(parser, csv="the states over one period", figure="the cycle")
    parser.add_argument(
        "--show",
        choices=("states", "log", "multipliers"),
        default="states",
        help="what the figure shows: one period (the default), that on a logarithmic axis, "
        "or the multipliers",
    )


def run(arguments: argparse.Namespace) -> None:
    study = analysis.prepare(arguments)

    from ecosim_core.analyses.cycles import figures
    from ecosim_core.analyses.cycles.settled import cycle
    from ecosim_core.plotting.tables import table_of

    analysis.announce_first_compilation()
    with console.progress_line("Settling") as progress:
        found = cycle(study, progress=progress)
    analysis.write_files(
        arguments,
        table=lambda: table_of(figures.cycle_figure(study, found)),
        figure=lambda: _figure(study, found, arguments.show),
    )
    if arguments.json:
        print_json(_as_json(study, found))
        return
    console.say(figures.cycle_in_words(study, found))
    for table in (figures.cycle_table(found), figures.multipliers_table(found)):
        if len(table.rows):
            console.say()
            print_table(table.columns, table.rows)


def _figure(study: Study, found: Cycle, show: Literal["states", "log", "multipliers"]) -> Figure:
    from ecosim_core.analyses.cycles.figures import cycle_figure, multipliers_figure

    if show == "multipliers":
        return multipliers_figure(found)
    return cycle_figure(study, found, log=show == "log")


def _as_json(study: Study, found: Cycle) -> dict[str, object]:
    return {
        "period": found.period,
        "min": found.min,
        "max": found.max,
        "multipliers": [[value.real, value.imag] for value in found.multipliers],
        "stable": found.stable,
        "note": found.note,
        "warnings": list(study.model.warnings),
    }
