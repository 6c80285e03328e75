"""Pairs the columns of a table with the time and a study's states, to give `Observations`."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.errors import InputError
from ecosim_core.files.data import dates, headers
from ecosim_core.files.data.options import TIME_UNITS, UNSAID, Ambiguous, DataOptions, ReadingChoice
from ecosim_core.files.data.reading import read_table
from ecosim_core.files.data.table import Column, DataTable, rows_named
from ecosim_core.model import names
from ecosim_core.model.model import Quantity
from ecosim_core.model.observations import Observations
from ecosim_core.model.study import Study
from ecosim_core.model.wording import abridged


def load_data(
    path: str | os.PathLike[str], study: Study, options: DataOptions = UNSAID
) -> Observations:
    """The counts in a text file or workbook, as observations of the study's states."""
    return match(read_table(path, options), study, options)


def match(table: DataTable, study: Study, options: DataOptions = UNSAID) -> Observations:
    """Observations from the rows that have a time and a count. Warnings name the cells left out."""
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


_HEADERS_LISTED = 12


def _name(header: str) -> str:
    return names.canonical(headers.split(header)[0])


# From the surest to the loosest.
_RULES: tuple[Callable[[str, Quantity], bool], ...] = (
    lambda header, state: names.canonical(header) == state.name,
    lambda header, state: names.canonical(header).casefold() == state.name.casefold(),
    lambda header, state: _name(header) == state.name,
    lambda header, state: _name(header).casefold() == state.name.casefold(),
    lambda header, state: headers.words(header) == headers.words(state.label) != (),
    lambda header, state: headers.words(_name(header)) == headers.words(state.label) != (),
    lambda header, state: headers.subject(header) == headers.words(state.name) != (),
    lambda header, state: headers.subject(header) == headers.subject(state.label) != (),
)


@dataclass(frozen=True)
class ColumnMatching:
    """Which column holds the time, and which holds each state."""

    time: str | None  # a header
    columns: dict[str, str]  # the state of each header that has one
    obstacles: tuple[InputError, ...] = ()  # what must be settled before it can be used


def propose(table: DataTable, study: Study, options: DataOptions = UNSAID) -> ColumnMatching:
    """The pairs that `options` and the headers settle, with what stands in the way of the rest."""
    obstacles: list[InputError] = []
    time, columns = None, {}
    try:
        time = None if options.time is None else _header(table, options.time)
        columns = _stated(table, study, options, time)
    except InputError as error:
        obstacles.append(error)
    free = [
        c.header for c in table.columns if c.header not in (time, *columns) and c.kind != "date"
    ]
    if time is None and sum(map(headers.names_time, table.headers)) == 1:
        free = [header for header in free if header != "t"]  # which is not a state T
    obstacles += _pair_by_name(table, study, free, columns)
    columns = {header: state for header, state in columns.items() if state}
    if time is None:
        try:
            time = _time(table, [c for c in table.columns if c.header not in columns])
        except InputError as error:
            obstacles.append(error)
    if not columns:
        obstacles.insert(len(obstacles) - (time is None), _no_match(table, study, time))
    return ColumnMatching(time, columns, tuple(obstacles))


def _listed(table: DataTable) -> str:
    return abridged([f"`{header}`" for header in table.headers], _HEADERS_LISTED)


def _no_match(table: DataTable, study: Study, time: str | None) -> InputError:
    example = next((c.header for c in table.columns if c.header != time), "COLUMN")
    return InputError(
        f"No column of {table.source} is named after a state. Its columns are {_listed(table)}, "
        f"and the states are {', '.join(study.state_names)}. Say which is which, as in "
        f'--column "{example}={study.state_names[0]}".'
    )


def _header(table: DataTable, given: str) -> str:
    """The header that the user means, by its text or its number."""
    wanted = given.strip()
    for found in (
        [header for header in table.headers if header == wanted],
        [header for header in table.headers if header.casefold() == wanted.casefold()],
        [header for header in table.headers if _name(header).casefold() == wanted.casefold()],
        [header for n, header in enumerate(table.headers, start=1) if str(n) == wanted],
    ):
        if len(found) == 1:
            return found[0]
    raise InputError(f"{table.source} has no one column `{given}`. It has {_listed(table)}.")


def _stated(
    table: DataTable, study: Study, options: DataOptions, time: str | None
) -> dict[str, str]:
    known = {name.casefold(): name for name in study.state_names}
    known |= {name: name for name in (*study.state_names, "")}
    columns: dict[str, str] = {}
    for given, written in options.columns.items():
        header, name = _header(table, given), names.canonical(written.strip())
        state = known.get(name, known.get(name.casefold()))
        if state is None:
            hint = names.suggestion(name, study.state_names) or "."
            raise InputError(f"The model has no state `{written}`{hint}")
        if state and state in columns.values():
            raise InputError(f"Two columns are given for `{state}`; choose one.")
        if state and header == time:
            raise InputError(f"`{header}` cannot hold both the time and `{state}`.")
        columns[header] = state
    return columns


def _pair_by_name(
    table: DataTable, study: Study, free: list[str], columns: dict[str, str]
) -> Iterator[Ambiguous]:
    """Adds the pairs that are certain to `columns`, and yields a question for each that is not."""
    states = [state for state in study.states if state.name not in columns.values()]
    for rule in _RULES:
        pairs = [(header, state) for header in free for state in states if rule(header, state)]
        for header, state in pairs:
            rivals = [(h, s.name) for h, s in pairs if h == header or s is state]
            if len(rivals) == 1:
                columns[header] = state.name
            else:
                choices = [ReadingChoice(f"{h} holds {s}", f"{h}={s}") for h, s in rivals]
                question = f"{table.source}: which column holds which state?"
                yield Ambiguous(question, choices, "columns")
        free = [header for header in free if all(header != h for h, _ in pairs)]
        states = [state for state in states if all(state is not s for _, s in pairs)]


def _time(table: DataTable, spare: list[Column]) -> str:
    usable = [column for column in spare if column.kind != "text"]
    named = [column for column in spare if headers.names_time(column.header)]
    dated = any(column.kind == "date" for column in spare)
    if named and not dated and all(column.kind == "text" for column in named):
        return named[0].header  # whose cells are then reported, rather than another's used
    named = [column for column in named if column.kind != "text"]
    dates = [column for column in named or usable if column.kind == "date"]
    if dates and " + " in dates[-1].header:
        return dates[-1].header
    finer = [c for c in named if c.kind == "number" and headers.time_unit(c.header) != "years"]
    candidates = named if finer else dates or named or usable
    if len(candidates) == 1 and (named or dates or _runs_one_way(candidates[0])):
        return candidates[0].header
    if not candidates:
        raise InputError(f"{table.source} has no column of times; it has {_listed(table)}.")
    choices = [
        ReadingChoice(column.header, column.header) for column in candidates[:_HEADERS_LISTED]
    ]
    raise Ambiguous(f"Which column of {table.source} holds the time?", choices, "time")


def _runs_one_way(column: Column) -> bool:
    values = column.values[~np.isnan(column.values)]
    return bool((values[1:] > values[:-1]).any() != (values[1:] < values[:-1]).any())
