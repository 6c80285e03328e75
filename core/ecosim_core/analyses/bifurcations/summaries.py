"""Summaries of special points, branch ends and cycles, brief enough for a narrow dock."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ecosim_core.analyses.branches.results import Cycle, Diagram, SpecialPoint
from ecosim_core.analyses.curves.results import Chart
from ecosim_core.analyses.diagram.tables import (
    POINT_NAMES,
    hopf_table,
    point_in_words,
    points_table,
)
from ecosim_core.model import wording
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Table
from ecosim_core.plotting.markers import STABILITY_WORDS


def points_summary(points: Sequence[SpecialPoint]) -> Table:
    """The table of points without its column of words."""
    table = points_table(points)
    rows = tuple(tuple(row[:-1]) for row in table.rows)
    return replace(table, columns=table.columns[:-1], rows=rows, note="")


def points_in_full(study: Study, points: Sequence[SpecialPoint]) -> Table:
    """The table of points, with the coefficients of each Hopf point."""
    table = points_table(points)
    extras = [_coefficients(study, point) for point in points]
    names = list(dict.fromkeys(name for extra in extras for name in extra))
    rows = tuple(
        (*row, *map(extra.get, names)) for row, extra in zip(table.rows, extras, strict=True)
    )
    note = hopf_table(study, points).note if names else table.note
    return replace(table, columns=(*table.columns, *names), rows=rows, note=note)


def point_in_full(study: Study, point: SpecialPoint) -> str:
    """What happens at a point and, for a Hopf point, its coefficients."""
    if point.hopf is None:
        place = wording.coordinates(point.parameters)
        return f"{POINT_NAMES[point.kind]} at {place}. {point_in_words(point)}"
    told = [
        value.capitalize() if isinstance(value, str) else f"{name} = {wording.number(value)}"
        for name, value in _coefficients(study, point).items()
        if isinstance(value, str) or not math.isnan(value)
    ]
    unbroken = ",  ".join(text.replace(" ", "\N{NO-BREAK SPACE}") for text in told)
    return f"{point_in_words(point)}\n{unbroken}.\n{hopf_table(study, [point]).note}"


def cycle_in_brief(cycle: Cycle) -> str:
    """A sentence on the stability of `cycle`, with the size of its largest multiplier."""
    verdict = f"This cycle is {STABILITY_WORDS[cycle.stable]}"
    if not cycle.multipliers:
        return f"{verdict}."
    return f"{verdict}: its largest multiplier has size {abs(cycle.multipliers[0]):.4g}."


def ends_table(found: Diagram | Chart) -> Table:
    """The warnings, and then why each branch or curve ends."""
    ends = _curve_ends(found) if isinstance(found, Chart) else _branch_ends(found)
    rows = (*(("Warning", warning) for warning in found.warnings), *ends)
    return Table("Branch ends", ("What", "Why"), rows, "" if rows else "No branch was found.")


def _coefficients(study: Study, point: SpecialPoint) -> dict[str, float | str]:
    if point.hopf is None:
        return {}
    table = hopf_table(study, [point])
    cells = list(zip(table.columns, table.rows[0], strict=True))[len(point.parameters) : -1]
    return {name: value for name, value in cells if name != "Period" and value is not None}


def _branch_ends(diagram: Diagram) -> Iterator[tuple[str, str]]:
    for number, branch in enumerate(diagram.branches, start=1):
        lives = [row.any() for row in branch.states]
        present = [s.symbol for s, there in zip(diagram.study.states, lives, strict=True) if there]
        which = f"with {', '.join(present)}" if present else "at zero"
        yield f"Branch {number}: equilibria {which}", " ".join(dict.fromkeys(branch.ends))
    for number, cycles in enumerate(diagram.cycle_branches, start=len(diagram.branches) + 1):
        origin = f" from {wording.coordinates(cycles.origin.parameters)}" if cycles.origin else ""
        yield f"Branch {number}: cycles{origin}", cycles.end


def _curve_ends(chart: Chart) -> Iterator[tuple[str, str]]:
    for number, curve in enumerate(chart.curves, start=1):
        yield f"Curve {number}: {POINT_NAMES[curve.kind]}s", " ".join(dict.fromkeys(curve.ends))
