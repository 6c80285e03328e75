"""A table as observations of a study's states."""

import os
from collections.abc import Iterator

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.errors import InputError
from ecosim_core.files.data import dates, headers
from ecosim_core.files.data.options import TIME_UNITS, UNSAID, DataOptions
from ecosim_core.files.data.pairing import Matching, propose
from ecosim_core.files.data.reading import read_table
from ecosim_core.files.data.table import Column, DataTable, rows_named
from ecosim_core.model.observations import Observations
from ecosim_core.model.study import Study

__all__ = ["Matching", "load_data", "match", "propose"]


def load_data(
    path: str | os.PathLike[str], study: Study, options: DataOptions = UNSAID
) -> Observations:
    return match(read_table(path, options), study, options)


def match(table: DataTable, study: Study, options: DataOptions = UNSAID) -> Observations:
    """The rows that have a time and a count. Every cell that is left out is in a warning."""
    matching = propose(table, study, options)
    if matching.obstacles or matching.time is None:
        raise matching.obstacles[0]
    by_header = {column.header: column for column in table.columns}
    time = by_header[matching.time]
    paired = {state: by_header[header] for header, state in matching.columns.items()}
    counts = {state: paired[state] for state in study.state_names if state in paired}
    _check(table, time, "times")
    for column in counts.values():
        _check(table, column, "numbers")
    counted = np.any([~np.isnan(column.values) for column in counts.values()], axis=0)
    timed = ~np.isnan(time.values)
    if not (kept := counted & timed).any():
        raise InputError(f"No row of {table.source} has both a time and a count.")
    warnings = [*table.warnings, *time.warnings]
    if untimed := sorted({*np.flatnonzero(counted & ~timed).tolist(), *time.unread}):
        where = rows_named(untimed, table.row_numbers, time.cells)
        warnings.append(f"{table.source}, {where}: left out, with no time in `{time.header}`.")
    warnings += _about_counts(table, study, counts, time)
    t, unit, remarks = _times(time, time.values[kept], study, options)
    if options.time is None and not headers.names_time(time.header) and time.kind != "date":
        remarks.append(f"`{time.header}` was taken to be the time.")
    values = {state: column.values[kept] for state, column in counts.items()}
    values = {state: x for state, x in values.items() if not np.isnan(x).all()}
    return Observations(t, values, table.source, unit, warnings=(*warnings, *remarks))


def _check(table: DataTable, column: Column, wanted: str) -> None:
    if column.kind == "date" and wanted == "numbers":
        raise InputError(f"{table.source}: `{column.header}` holds dates, not counts.")
    if column.kind == "text" and column.unread:
        where = rows_named(column.unread, table.row_numbers, column.cells)
        raise InputError(f"{table.source}, {where}: `{column.header}` must hold {wanted}.")
    if column.obstacle:
        raise column.obstacle


def _about_counts(
    table: DataTable, study: Study, counts: dict[str, Column], time: Column
) -> Iterator[str]:
    for state in study.states:
        if (column := counts.get(state.name)) is None:
            continue
        yield from column.warnings
        unread = [place for place in column.unread if not np.isnan(time.values[place])]
        negative = np.flatnonzero(column.values < 0).tolist() if study.model.nonnegative else []
        for places, problem in (
            (unread, "is not a number, and is left out"),
            (negative, "is negative; if that marks a missing count, write NA"),
        ):
            if places:
                where = rows_named(places, table.row_numbers, column.cells)
                yield f"{table.source}, {where}: `{column.header}` {problem}."
        if np.isnan(column.values).all():
            yield f"{table.source}: `{column.header}` holds no counts."
        unit = headers.split(column.header)[1]
        if unit and state.unit and not set(headers.words(state.unit)) <= set(headers.words(unit)):
            yield f"`{column.header}` is used as it stands, but `{state.name}` is in {state.unit}."
    used = [time, *counts.values()]
    spare = [c.header for c in table.columns if c.kind == "number" and c not in used]
    if spare and len(counts) < len(study.states):
        yield f"{table.source}: no state is matched to `{'`, `'.join(spare[:10])}`."


def _times(
    column: Column, values: Floats, study: Study, options: DataOptions
) -> tuple[Floats, str, list[str]]:
    """The times as numbers, their unit, and what the user should know of them."""
    own = headers.time_unit(study.model.time_unit)
    own = own if own in TIME_UNITS else ""
    if column.kind == "date":
        unit = options.time_unit or own or dates.natural_unit(values)
        remark = f"Dates are counted in {unit} from {dates.date_text(values.min())}."
        values, remarks = dates.in_unit(values, unit), [] if unit == own == "years" else [remark]
    else:
        unit, remarks = headers.time_unit(column.header), []
        if unit == "dates":
            unit, remarks = "", [f"`{column.header}` holds plain numbers, used as they stand."]
    if unit and own and unit != own:
        remarks.append(
            f"The data's time is in {unit} and the model's in {own}. Times are used as they "
            f"stand, so fitted rates and delays are in {unit}."
        )
    return values, unit, remarks
