"""`ecosim-cli policy`."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING

from ecosim_core.cli import analysis, console
from ecosim_core.cli.printing import print_json, print_table

if TYPE_CHECKING:
    from ecosim_core.analyses.policy.results import Policy

NAME = "policy"
SUMMARY = "Find the harvesting policy with the greatest present value."

_PLOTS = ("effort", "populations", "shadow-prices", "switching", "value")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    analysis.add_common_arguments(parser, csv="the policy over time", figure="one of its plots")
    parser.add_argument(
        "--horizon", metavar="T", help="how far to plan (default: the model's duration, at most)"
    )
    parser.add_argument(
        "--floor",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="keep a population above a value; may be repeated",
    )
    parser.add_argument(
        "--end-at-steady", action="store_true", help="end at the steady optimum, with no sell-off"
    )
    parser.add_argument(
        "--plot", choices=_PLOTS, default=_PLOTS[0], help="what --figure draws (default: effort)"
    )


def run(arguments: argparse.Namespace) -> None:
    study = analysis.prepare(arguments)
    horizon = None if arguments.horizon is None else analysis.number("--horizon", arguments.horizon)
    floors = analysis.assignments("--floor", arguments.floor)
    analysis.announce_first_compilation()

    from ecosim_core.analyses.policy.policy import policy

    with console.progress_line("Optimising") as progress:
        found = policy(
            study, horizon, floors=floors, end_at_steady=arguments.end_at_steady, progress=progress
        )
    _report(found, arguments)


def _report(found: Policy, arguments: argparse.Namespace) -> None:
    from ecosim_core.analyses.policy import figures
    from ecosim_core.analyses.policy.results import verdict

    for warning in found.warnings:
        console.warn(warning)
    builders = (
        figures.effort_figure,
        figures.population_figure,
        figures.shadow_price_figure,
        figures.switching_figure,
        figures.present_value_figure,
    )
    draw = builders[_PLOTS.index(arguments.plot)]
    analysis.write_files(arguments, lambda: figures.policy_table(found), lambda: draw(found))
    if arguments.json:
        print_json({**_as_json(found), "verdict": verdict(found)})
        return
    console.say(verdict(found))
    for table in (figures.comparison_table(found), figures.stretch_table(found)):
        console.say("")
        print_table(table.columns, [list(row) for row in table.rows])
    if found.sell_off is not None:
        console.say(
            f"\nFrom t = {found.sell_off:.4g} the stock is sold off, as nothing counts after "
            f"t = {found.horizon:g}. --end-at-steady hands it on instead."
        )


def _as_json(found: Policy) -> dict[str, object]:
    series = {
        key: {name: row.tolist() for name, row in getattr(found, key).items()}
        for key in ("controls", "states", "shadow_prices", "switching")
    }
    return {
        "present_value": found.present_value,
        "t": found.t.tolist(),
        **series,
        "accumulated": found.accumulated.tolist(),
        "stretches": [asdict(stretch) for stretch in found.stretches],
        "sell_off": found.sell_off,
        "comparisons": [
            {key: getattr(rival, key) for key in ("kind", "controls", "present_value", "flaw")}
            for rival in found.comparisons
        ],
        "warnings": [*found.study.model.warnings, *found.warnings],
    }
