"""`ecosim-cli fit`."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from ecosim_core.analyses.fit import data_options
from ecosim_core.cli import analysis, console
from ecosim_core.cli.printing import print_json, print_table
from ecosim_core.errors import ComputationError, InputError

if TYPE_CHECKING:
    from ecosim_core.analyses.fit.results import Fit

NAME = "fit"
SUMMARY = "Estimate parameters, delays and initial values from counts."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    analysis.add_common_arguments(parser, csv="the estimates", figure="the fit over the counts")
    parser.add_argument(
        "data", metavar="DATA", nargs="?", help="a CSV, TSV or xlsx file (default: the study's own)"
    )
    parser.add_argument(
        "--free",
        metavar="A,B,x(0)",
        action="append",
        help="what to fit (default: the parameters, and the initial values of observed states)",
    )
    parser.add_argument("--log", action="store_true", help="compare logarithms of the counts")
    parser.add_argument(
        "--bounds",
        metavar="NAME=LOW:HIGH",
        action="append",
        default=[],
        help="keep an estimate within a range, of which one end may be left out; may be repeated",
    )
    parser.add_argument(
        "--starts", metavar="N", type=int, help="how many starts (default: until several agree)"
    )
    parser.add_argument("--bootstrap", metavar="N", type=int, help="add a band from N refits")
    data_options.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    study = analysis.prepare(arguments)
    bounds = _bounds(arguments.bounds)
    free = None if arguments.free is None else ",".join(arguments.free)
    data = data_options.observations(arguments, study, arguments.data)
    analysis.announce_first_compilation()

    from ecosim_core.analyses.fit.fit import fit
    from ecosim_core.analyses.fit.uncertainty import bootstrap, check_refits

    if arguments.bootstrap:
        check_refits(arguments.bootstrap)
    with console.progress_line("Fitting") as progress:
        options = {"log": arguments.log, "bounds": bounds, "starts": arguments.starts}
        result = fit(study, data, free, progress=progress, **options)
    if arguments.bootstrap:
        try:
            with console.progress_line("Refitting") as progress:
                band = bootstrap(result, arguments.bootstrap, progress=progress)
        except ComputationError:
            _report(result, arguments)
            raise
        result = replace(result, band=band, warnings=(*result.warnings, *band.warnings))
    _report(result, arguments)


def _bounds(texts: list[str]) -> dict[str, tuple[float | None, float | None]]:
    bounds = {}
    for text in texts:
        name, _, ends = (part.strip() for part in text.partition("="))
        if not name or ends.count(":") != 1:
            raise InputError(f"--bounds takes NAME=LOW:HIGH, not `{text}`.")
        low, high = (_end(name, end.strip()) for end in ends.split(":"))
        bounds[name] = low, high
    return bounds


def _end(name: str, text: str) -> float | None:
    if text in ("inf", "-inf"):
        return float(text)
    return analysis.number(f"--bounds {name}", text) if text else None


def _report(result: Fit, arguments: argparse.Namespace) -> None:
    from ecosim_core.analyses.fit.figures import estimates_table, fit_figure

    for warning in result.warnings:
        console.warn(warning)
    table, band = estimates_table(result, typeset=False), result.band
    analysis.write_files(arguments, table=lambda: table, figure=lambda: fit_figure(result, band))
    if not arguments.json:
        print_table(table.columns, [list(row) for row in table.rows])
        console.say(f"\n{table.note}")
        return
    read = result.data.warnings if arguments.data else ()
    answer = {
        "estimates": result.estimates,
        "intervals": result.intervals,
        "sse": result.sse,
        "aic": result.aic,
        "count": result.count,
        "warnings": [*result.study.model.warnings, *read, *result.warnings],
    }
    if band is not None:
        answer["band"] = {
            "t": (result.data.start + band.t).tolist(),
            "low": {name: edge.tolist() for name, edge in band.low.items()},
            "high": {name: edge.tolist() for name, edge in band.high.items()},
        }
    print_json(answer)
