"""`ecosim-cli bifurcations`."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from ecosim_core.cli import analysis, console
from ecosim_core.cli.printing import print_json, print_table
from ecosim_core.cli.vary import add_vary, parse_vary

if TYPE_CHECKING:
    from ecosim_core.analyses.branches.results import Branch, CycleBranch, Diagram, SpecialPoint
    from ecosim_core.analyses.curves.results import Chart
    from ecosim_core.arrays import Integers

NAME = "bifurcations"
SUMMARY = "Find where equilibria and cycles change as one or two parameters vary."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    analysis.add_common_arguments(parser, csv="the branches or curves", figure="the diagram")
    add_vary(parser)
    parser.add_argument("--cycles", action="store_true", help="follow cycles from Hopf points")
    parser.add_argument("--state", metavar="NAME", help="the state to draw (default: the first)")
    parser.add_argument("--log", action="store_true", help="draw it on a logarithmic axis")


def run(arguments: argparse.Namespace) -> None:
    vary = parse_vary(arguments.vary)
    study = analysis.prepare(arguments)

    from ecosim_core.analyses.bifurcations.bifurcations import bifurcations
    from ecosim_core.analyses.branches.picking import state_place
    from ecosim_core.analyses.branches.results import Diagram

    state_place(study, arguments.state)
    with console.progress_line("Following") as progress:
        found = bifurcations(study, vary, cycles=arguments.cycles, progress=progress)
    for warning in found.warnings:
        console.warn(warning)
    if isinstance(found, Diagram):
        _report_diagram(arguments, found)
    else:
        _report_chart(arguments, found)


def _report_diagram(arguments: argparse.Namespace, found: Diagram) -> None:
    from ecosim_core.analyses.diagram.figures import diagram_figure, diagram_table

    analysis.write_files(
        arguments,
        table=lambda: diagram_table(found),
        figure=lambda: diagram_figure(found, arguments.state, log=arguments.log),
    )
    if arguments.json:
        branches = [_branch_json(found, branch) for branch in found.branches]
        branches += [_cycles_json(found, branch) for branch in found.cycle_branches]
        print_json({"branches": branches, **_common_json(found)})
        return
    _print_points(found.points)
    if hopf := [point for point in found.points if point.hopf]:
        from ecosim_core.analyses.diagram.hopf import hopf_table

        table = hopf_table(found.study, hopf)
        console.say()
        print_table(table.columns[:-1], [row[:-1] for row in table.rows])  # its words are above
    console.say()
    for number, branch in enumerate(found.branches, start=1):
        absent = [
            x.symbol
            for x, row in zip(found.study.states, branch.states, strict=True)
            if not row.any()
        ]
        which = f" with {' = '.join(absent)} = 0" if absent else ""
        ends = " ".join(dict.fromkeys(branch.ends))
        console.say(f"Branch {number}, equilibria{which}: {_phases(branch.stability)}. {ends}")
    for number, cycles in enumerate(found.cycle_branches, start=len(found.branches) + 1):
        first = cycles.cycles[0].parameters[found.range.name]
        origin = f"from {found.study.parameters[found.range.index].symbol} = {first:.6g}"
        console.say(f"Branch {number}, cycles {origin}: {_phases(cycles.stability)}. {cycles.end}")


def _report_chart(arguments: argparse.Namespace, found: Chart) -> None:
    from ecosim_core.analyses.bifurcations.curves_json import curves_json
    from ecosim_core.analyses.curves.figures import chart_figure, curves_table
    from ecosim_core.analyses.diagram.points import POINT_NAMES

    analysis.write_files(
        arguments, table=lambda: curves_table(found), figure=lambda: chart_figure(found)
    )
    if arguments.json:
        print_json({"curves": curves_json(found), **_common_json(found)})
        return
    _print_points(found.points)
    console.say()
    for number, curve in enumerate(found.curves, start=1):
        ends = " ".join(dict.fromkeys(curve.ends))
        console.say(f"Curve {number}, {POINT_NAMES[curve.kind]}s. {ends}")


def _print_points(points: Sequence[SpecialPoint]) -> None:
    from ecosim_core.analyses.diagram.points import points_table

    table = points_table(points)
    if points:
        print_table(table.columns, table.rows)
    else:
        console.say(table.note)


def _phases(stability: Integers) -> str:
    from ecosim_core.analyses.diagram.figures import WORDS

    return ", then ".join(WORDS[verdict] for verdict, _ in groupby(stability.tolist())) or "a point"


def _common_json(found: Diagram | Chart) -> dict[str, object]:
    warnings = [*found.study.model.warnings, *found.warnings]
    return {"points": [_point_json(point) for point in found.points], "warnings": warnings}


def _point_json(point: SpecialPoint) -> dict[str, object]:
    from ecosim_core.analyses.diagram.points import point_in_words

    entry: dict[str, object] = {
        "kind": point.kind,
        "parameters": point.parameters,
        "state": point.state,
        "words": point_in_words(point),
    }
    if hopf := point.hopf:
        entry |= {key: getattr(hopf, key) for key in ("omega", "l1", "mu2", "beta2", "T2")}
        entry |= {"c1": [hopf.c1.real, hopf.c1.imag], "speed": [hopf.speed.real, hopf.speed.imag]}
        entry["supercritical"] = hopf.supercritical
    if cycle := point.cycle:
        entry |= {"period": cycle.period, "min": cycle.min, "max": cycle.max}
    return entry


def _stable_json(stability: Integers) -> list[bool | None]:
    from ecosim_core.analyses.branches.results import STABLE, UNDECIDED

    return [None if verdict == UNDECIDED else verdict == STABLE for verdict in stability.tolist()]


def _branch_json(found: Diagram, branch: Branch) -> dict[str, object]:
    return {
        "kind": "equilibria",
        "parameters": {found.range.name: branch.values.tolist()},
        "states": dict(zip(found.study.state_names, branch.states.tolist(), strict=True)),
        "stable": _stable_json(branch.stability),
        "ends": list(branch.ends),
    }


def _cycles_json(found: Diagram, branch: CycleBranch) -> dict[str, object]:
    names, varied, cycles = found.study.state_names, found.range.name, branch.cycles
    return {
        "kind": "cycles",
        "parameters": {varied: [cycle.parameters[varied] for cycle in cycles]},
        "period": [cycle.period for cycle in cycles],
        "min": {name: [cycle.min[name] for cycle in cycles] for name in names},
        "max": {name: [cycle.max[name] for cycle in cycles] for name in names},
        "multipliers": [[[z.real, z.imag] for z in cycle.multipliers] for cycle in cycles],
        "stable": _stable_json(branch.stability),
        "ends": [branch.end],
    }
