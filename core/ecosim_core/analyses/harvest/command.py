"""`ecosim-cli harvest`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from ecosim_core.cli import analysis, console
from ecosim_core.cli.printing import print_json, print_table

if TYPE_CHECKING:
    from ecosim_core.analyses.harvest.results import SteadyHarvest, SteadyHarvests
    from ecosim_core.plotting.figure import Figure

NAME = "harvest"
SUMMARY = "Find the bionomic equilibrium, the maximum yield and rent, and the discounted optimum."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    analysis.add_common_arguments(
        parser, csv="the table of steady harvests", figure="revenue, cost and rent against effort"
    )


def run(arguments: argparse.Namespace) -> None:
    study = analysis.prepare(arguments)

    from ecosim_core.analyses.harvest.figures import harvests_table
    from ecosim_core.analyses.harvest.steady import harvest

    with console.progress_line("Searching") as progress:
        found = harvest(study, progress=progress)
    for warning in found.warnings:
        console.warn(warning)
    table = harvests_table(found)
    analysis.write_files(arguments, table=lambda: table, figure=lambda: _figure(found))
    if arguments.json:
        print_json(_as_json(found))
    else:
        print_table(table.columns, table.rows)


def _figure(found: SteadyHarvests) -> Figure:
    from ecosim_core.analyses.harvest_curves.curves import effort_curves
    from ecosim_core.analyses.harvest_curves.figures import money_figure

    with console.progress_line("Following") as progress:
        curves = effort_curves(found.study, progress=progress)
    for warning in curves.warnings:
        console.warn(warning)
    return money_figure(curves, found)


def _as_json(found: SteadyHarvests) -> dict[str, object]:
    from ecosim_core.analyses.harvest.results import TITLES

    return {
        **{kind: [_entry(one) for one in found.listed if one.kind == kind] for kind in TITLES},
        "reasons": found.reasons,
        "missing_bionomic": found.missing_bionomic,
        "warnings": [*found.study.model.warnings, *found.warnings],
    }


def _entry(steady: SteadyHarvest) -> dict[str, object]:
    return {
        "state": steady.state,
        "controls": steady.controls,
        "rent": steady.rent,
        "catch": steady.catch,
        "stable": steady.stable,
        **({"shadow_prices": steady.shadow_prices} if steady.shadow_prices else {}),
        "invaders": steady.invaders,
        "within_bounds": steady.within_bounds,
        "note": steady.note,
    }
