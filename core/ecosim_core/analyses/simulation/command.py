"""`ecosim-cli simulate`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from ecosim_core.cli import analysis, console
from ecosim_core.cli.printing import print_json, print_table
from ecosim_core.errors import ComputationError

if TYPE_CHECKING:
    from ecosim_core.dynamics.integrators.trajectory import Trajectory

NAME = "simulate"
SUMMARY = "Follow a model through time."

ROWS_SHOWN = 21  # fits a terminal, when the number of points is left to the solver


def add_arguments(parser: argparse.ArgumentParser) -> None:
    analysis.add_common_arguments(parser, csv="the time course", figure="the time series")
    parser.add_argument("--t-end", metavar="T", help="the duration (default: the model's own)")
    parser.add_argument(
        "--points", metavar="N", type=int, help="evenly spaced times (default: the solver's own)"
    )
    parser.add_argument(
        "--rtol", metavar="R", default="1e-8", help="relative tolerance (default: %(default)s)"
    )


def run(arguments: argparse.Namespace) -> None:
    study = analysis.prepare(arguments)
    if arguments.t_end is not None:
        study = study.with_duration(analysis.number("--t-end", arguments.t_end))
    rtol = analysis.number("--rtol", arguments.rtol)
    analysis.announce_first_compilation()

    from ecosim_core.analyses.simulation.figures import run_table, time_series_figure
    from ecosim_core.dynamics.integrators.simulate import integrate

    with console.progress_line("Simulating") as progress:
        result = integrate(study, points=arguments.points, rtol=rtol, progress=progress)
    for event in result.events:
        if event != result.stop:
            console.warn(event.message)
    analysis.write_files(
        arguments,
        table=lambda: run_table(result),
        figure=lambda: time_series_figure(result, log=study.view.log_axis),
    )
    if arguments.json:
        print_json(_as_json(result))
    else:
        _print_run(result, in_full=arguments.points is not None)
    if result.stop:
        raise ComputationError(result.stop.message)


def _as_json(result: Trajectory) -> dict[str, object]:
    return {
        "t": result.t.tolist(),
        "states": {name: values.tolist() for name, values in result.states.items()},
        "final": result.final,
        "warnings": [*result.study.model.warnings, *result.warnings],
        "stopped": result.stop.kind if result.stop else None,
    }


def _print_run(result: Trajectory, *, in_full: bool) -> None:
    import numpy as np

    t = result.t
    shown = np.arange(t.size)
    if not in_full and t.size > ROWS_SHOWN:
        shown = np.unique(np.searchsorted(t, np.linspace(t[0], t[-1], ROWS_SHOWN)))
    columns = ("t", *(state.symbol for state in result.study.states))
    print_table(columns, np.vstack([t[shown], result.values[:, shown]]).T.tolist())
    if shown.size < t.size:
        console.say(
            f"\nThese are {shown.size} of {t.size} times. --csv and --json give all of them; "
            "--points N spaces them evenly."
        )
