"""The table of steady harvests."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ecosim_core.analyses.harvest.results import TITLES, SteadyHarvest, SteadyHarvests
from ecosim_core.model import names
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Row, Table
from ecosim_core.plotting.markers import STABILITY_WORDS
from ecosim_core.plotting.state_axes import with_unit


def harvests_table(found: SteadyHarvests) -> Table:
    """A row for each of `found.listed`, then one with the reason for each that does not exist."""
    study = found.study
    controls = [control.name for control in study.required_economics().controls]
    units = {parameter.name: parameter.unit for parameter in study.parameters}
    priced = study.state_names if found.optimal_steady else ()
    columns = (
        "Harvest",
        "Stability",
        *(with_unit(names.display(name), units[name]) for name in controls),
        *(with_unit(state.symbol, state.unit) for state in study.states),
        "Yield",
        "Rent",
        *(f"Shadow price of {names.display(name)}" for name in priced),
        "Note",
    )
    blank = (None,) * (len(columns) - 2)
    rows = [_row(steady, priced) for steady in found.listed]
    rows += [(TITLES[kind], *blank, reason) for kind, reason in found.reasons.items()]
    rows += [(TITLES["bionomic"], *blank, reason) for reason in found.missing_bionomic]
    if not any(row[-1] for row in rows):
        columns, rows = columns[:-1], [row[:-1] for row in rows]
    return Table("Steady harvests", columns, tuple(rows), " ".join(found.warnings))


def earnings_first(table: Table, study: Study) -> Table:
    """A `harvests_table` for the screen, where the states would push yield and rent from view."""
    first = 2 + len(study.required_economics().controls)
    end = first + len(study.states)

    def moved(row: Sequence[Any]) -> tuple[Any, ...]:
        return *row[:first], *row[end : end + 2], *row[first:end], *row[end + 2 :]

    return replace(table, columns=moved(table.columns), rows=tuple(map(moved, table.rows)))


def _row(steady: SteadyHarvest, priced: tuple[str, ...]) -> Row:
    return (
        TITLES[steady.kind],
        STABILITY_WORDS[steady.stable],
        *steady.controls.values(),
        *steady.state.values(),
        steady.catch,
        steady.rent,
        *map(steady.shadow_prices.get, priced),
        steady.note,
    )
