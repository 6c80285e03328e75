"""A diagram or a chart as text, JSON, a table and a figure."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from ecosim_core.analyses.branches.results import (
    STABLE,
    UNDECIDED,
    Branch,
    CycleBranch,
    Diagram,
    SpecialPoint,
)
from ecosim_core.analyses.branches.selection import state_place
from ecosim_core.analyses.curves.figures import chart_figure, curves_table
from ecosim_core.analyses.curves.results import BifurcationCurve, Chart
from ecosim_core.analyses.diagram.figures import WORDS, diagram_figure, diagram_table
from ecosim_core.analyses.diagram.tables import (
    POINT_NAMES,
    hopf_table,
    point_in_words,
    points_table,
)
from ecosim_core.analysis import Output
from ecosim_core.arrays import Integers
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Figure, Table


class BifurcationsOutput(Output[Diagram | Chart]):
    """The output of `bifurcations`."""

    @classmethod
    def prepare(cls, study: Study, choices: Mapping[str, Any]) -> None:
        state_place(study, choices.get("state"))

    def text(self) -> Iterator[str | Table]:
        found, points = self.result, points_table(self.result.points)
        yield points if found.points else points.note
        if isinstance(found, Diagram):
            yield from _branches_text(found)
            return
        yield ""
        for number, curve in enumerate(found.curves, start=1):
            ends = " ".join(dict.fromkeys(curve.ends))
            yield f"Curve {number}, {POINT_NAMES[curve.kind]}s. {ends}"

    def json(self) -> dict[str, object]:
        found, points = self.result, [_point_json(point) for point in self.result.points]
        if isinstance(found, Chart):
            return {"curves": [_curve_json(found, c) for c in found.curves], "points": points}
        branches = [_branch_json(found, branch) for branch in found.branches]
        branches += [_cycles_json(found, branch) for branch in found.cycle_branches]
        return {"branches": branches, "points": points}

    def table(self) -> Table:
        found = self.result
        return curves_table(found) if isinstance(found, Chart) else diagram_table(found)

    def figure(self) -> Figure:
        if isinstance(self.result, Chart):
            return chart_figure(self.result)
        return diagram_figure(self.result, self.choices.get("state"), log="log" in self.choices)


def _branches_text(found: Diagram) -> Iterator[str | Table]:
    if hopf := [point for point in found.points if point.hopf]:
        table = hopf_table(found.study, hopf)  # its last column repeats the table of points
        yield ""
        yield Table(table.title, table.columns[:-1], tuple(tuple(row[:-1]) for row in table.rows))
    yield ""
    for number, branch in enumerate(found.branches, start=1):
        rows = zip(found.study.states, branch.states, strict=True)
        absent = [state.symbol for state, row in rows if not row.any()]
        which = f" with {' = '.join(absent)} = 0" if absent else ""
        ends = " ".join(dict.fromkeys(branch.ends))
        yield f"Branch {number}, equilibria{which}: {_phases(branch.stability)}. {ends}"
    for number, cycles in enumerate(found.cycle_branches, start=len(found.branches) + 1):
        first = cycles.cycles[0].parameters[found.range.name]
        origin = f"from {found.study.parameters[found.range.index].symbol} = {first:.6g}"
        yield f"Branch {number}, cycles {origin}: {_phases(cycles.stability)}. {cycles.end}"


def _phases(stability: Integers) -> str:
    return ", then ".join(WORDS[verdict] for verdict, _ in groupby(stability.tolist())) or "a point"


def _point_json(point: SpecialPoint) -> dict[str, object]:
    entry: dict[str, object] = {
        "kind": point.kind,
        "parameters": point.parameters,
        "state": point.state,
        "words": point_in_words(point),
    }
    if hopf := point.hopf:
        keys = ("omega", "l1", "mu2", "beta2", "T2", "c1", "speed", "supercritical")
        entry |= {key: getattr(hopf, key) for key in keys}
    if cycle := point.cycle:
        entry |= {"period": cycle.period, "min": cycle.min, "max": cycle.max}
    return entry


def _stable_json(stability: Integers) -> list[bool | None]:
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
        "multipliers": [cycle.multipliers for cycle in cycles],
        "stable": _stable_json(branch.stability),
        "ends": [branch.end],
    }


def _curve_json(chart: Chart, curve: BifurcationCurve) -> dict[str, object]:
    names = [span.name for span in chart.ranges]
    hopf = {"omega": curve.omega.tolist(), "l1": curve.l1.tolist()}
    return {
        "kind": curve.kind,
        "parameters": dict(zip(names, curve.values.tolist(), strict=True)),
        "states": dict(zip(chart.study.state_names, curve.states.tolist(), strict=True)),
        **(hopf if curve.kind == "hopf" else {}),
        "ends": list(curve.ends),
    }
