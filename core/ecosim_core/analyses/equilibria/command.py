"""`ecosim-cli equilibria`."""

from __future__ import annotations

import argparse
import math
from typing import TYPE_CHECKING

from ecosim_core.analyses.critical_delays.command import DelayReport, delay_reports
from ecosim_core.cli import analysis, console
from ecosim_core.cli.printing import print_json, print_table

if TYPE_CHECKING:
    from ecosim_core.dynamics.stability.results import Equilibria
    from ecosim_core.plotting.figure import Figure

NAME = "equilibria"
SUMMARY = "Find a model's equilibria and their stability."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    analysis.add_common_arguments(parser, csv="the table of equilibria", figure="the phase plane")


def run(arguments: argparse.Namespace) -> None:
    study = analysis.prepare(arguments)

    from ecosim_core.analyses.equilibria.equilibria import equilibria
    from ecosim_core.analyses.equilibria.figures import equilibria_table
    from ecosim_core.analyses.equilibria.verdict import verdict

    with console.progress_line("Searching") as progress:
        found = equilibria(study, progress=progress)
        reports = delay_reports(found, progress)
    for warning in found.warnings:
        console.warn(warning)
    table = equilibria_table(found)
    analysis.write_files(arguments, table=lambda: table, figure=lambda: _figure(found))
    if arguments.json:
        print_json(_as_json(found, verdict(found), reports))
        return
    console.say(f"{verdict(found)}\n")
    if len(table.rows):
        print_table(table.columns, table.rows)
        console.say()
    # A reason that holds for every equilibrium is given once.
    for report in dict.fromkeys(report for own in reports for report in own):
        report.show()
    console.say(found.method)


def _figure(found: Equilibria) -> Figure:
    from ecosim_core.analyses.phase_plane.phase_space import phase_space_figure

    analysis.announce_first_compilation()
    return phase_space_figure(found)


def _as_json(
    found: Equilibria, verdict: str, reports: list[list[DelayReport]]
) -> dict[str, object]:
    names = found.study.state_names
    isolated = [
        {
            "state": equilibrium.state,
            "stable": equilibrium.stable,
            "kind": equilibrium.kind,
            "roots": [[root.real, root.imag] for root in equilibrium.roots],
            "note": equilibrium.note,
            "delays": [report.as_json() for report in own],
        }
        for equilibrium, own in zip(found.equilibria, reports, strict=True)
    ]
    continua = [
        {
            "dimension": continuum.dimension,
            "description": continuum.description,
            "points": [
                dict(zip(names, point, strict=True))
                for point in continuum.points.tolist()
                if all(map(math.isfinite, point))
            ],
        }
        for continuum in found.continua
    ]
    return {
        "equilibria": isolated,
        "continua": continua,
        "complete": found.complete,
        "method": found.method,
        "verdict": verdict,
        "warnings": [*found.study.model.warnings, *found.warnings],
    }
