"""`ecosim-cli map`."""

from __future__ import annotations

import argparse
import logging
from typing import TYPE_CHECKING

from ecosim_core.cli import analysis, console
from ecosim_core.cli.printing import print_json, print_table
from ecosim_core.cli.vary import add_vary, parse_vary

if TYPE_CHECKING:
    from ecosim_core.analyses.parameter_maps.heat_map import Map

NAME = "map"
SUMMARY = "Map stability, cycles or chaos over two parameters."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    analysis.add_common_arguments(parser, csv="a row for each cell", figure="the map")
    add_vary(parser, grid=True)
    parser.add_argument(
        "--measure",
        metavar="NAME",
        default="stability",
        help="stability (the default), equilibria, amplitude, period, lowest or lyapunov",
    )
    parser.add_argument(
        "--state",
        metavar="NAME",
        help="whose amplitude or lowest value to map, or which must be present to be counted",
    )
    parser.add_argument(
        "--t-end",
        metavar="T",
        help="give no run up before this time; for lyapunov, the length of each run",
    )
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="compute on the Dask cluster at this address, such as tcp://HOST:8786",
    )


def run(arguments: argparse.Namespace) -> None:
    study = analysis.prepare(arguments)

    from ecosim_core.analyses.parameter_maps.figures import map_figure, map_table
    from ecosim_core.analyses.parameter_maps.heat_map import heat_map
    from ecosim_core.analyses.parameter_maps.measures import measure_named

    vary = parse_vary(arguments.vary)
    t_end = None if arguments.t_end is None else analysis.number("--t-end", arguments.t_end)
    if arguments.scheduler is not None:
        # Dask logs tracebacks for what is then reported in words.
        logging.getLogger("distributed.client").disabled = True
    elif measure_named(arguments.measure).simulated:
        analysis.announce_first_compilation()
    with console.progress_line("Mapping") as progress:
        result = heat_map(
            study,
            vary,
            arguments.measure,
            state=arguments.state,
            t_end=t_end,
            scheduler=arguments.scheduler,
            progress=progress,
        )
    for warning in result.warnings:
        console.warn(warning)
    analysis.write_files(arguments, lambda: map_table(result), lambda: map_figure(result))
    if arguments.json:
        print_json(_as_json(result))
    else:
        table = map_table(result)
        print_table(table.columns, table.rows)


def _as_json(result: Map) -> dict[str, object]:
    values = result.values.tolist()
    if not result.measure.simulated:
        values = [[int(value) if value >= 0 else None for value in row] for row in values]
    return {
        "measure": result.measure.name,
        "state": result.state,
        "axes": {s.name: axis.tolist() for s, axis in zip(result.ranges, result.axes, strict=True)},
        "values": values,
        "regions": [region.name for region in result.regions],
        "warnings": [*result.study.model.warnings, *result.warnings],
    }
