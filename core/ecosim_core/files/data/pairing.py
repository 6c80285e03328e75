"""Which column holds the time, and which holds each state."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ecosim_core.errors import InputError
from ecosim_core.files.data import headers
from ecosim_core.files.data.options import UNSAID, Ambiguous, Choice, DataOptions
from ecosim_core.files.data.table import Column, DataTable
from ecosim_core.model import names
from ecosim_core.model.model import Quantity
from ecosim_core.model.study import Study
from ecosim_core.model.wording import abridged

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
class Matching:
    time: str | None  # a header
    columns: dict[str, str]  # the state of each header that has one
    obstacles: tuple[InputError, ...] = ()  # what must be settled before it can be used


def propose(table: DataTable, study: Study, options: DataOptions = UNSAID) -> Matching:
    """As much as `options` and the headers settle."""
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
    return Matching(time, columns, tuple(obstacles))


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
                choices = [Choice(f"{h} holds {s}", f"{h}={s}") for h, s in rivals]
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
    choices = [Choice(column.header, column.header) for column in candidates[:_HEADERS_LISTED]]
    raise Ambiguous(f"Which column of {table.source} holds the time?", choices, "time")


def _runs_one_way(column: Column) -> bool:
    values = column.values[~np.isnan(column.values)]
    return bool((values[1:] > values[:-1]).any() != (values[1:] < values[:-1]).any())
