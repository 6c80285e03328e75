"""What a user can say about a data file, and the questions that a file can leave open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ecosim_core.errors import InputError

MAX_MEGABYTES = 50
MAX_ROWS = 1 << 20  # as many as a spreadsheet holds
MAX_CELLS = 10_000_000  # each takes about 70 bytes while it is being read

DECIMAL_MARKS = ("point", "comma")
DATE_ORDERS = ("dmy", "mdy", "ymd")
TIME_UNITS = ("years", "months", "weeks", "days", "hours", "minutes", "seconds")
FLAGS = {
    "decimal": "--decimal",
    "date_order": "--date-order",
    "sheet": "--sheet",
    "time": "--time",
    "time_unit": "--time-unit",
    "columns": "--column",
    "encoding": "--encoding",
}


@dataclass(frozen=True)
class DataOptions:
    """How to read a data file. Whatever is left unsaid is taken from the file, or asked."""

    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    time: str | None = None  # a column's header, or its number from 1
    time_unit: str | None = None  # in which dates are counted
    columns: Mapping[str, str] = field(default_factory=dict)  # header to state, or to "" for none
    encoding: str | None = None  # of a text file, by any name that Python knows

    def __post_init__(self) -> None:
        for what, value, known in (
            ("decimal mark", self.decimal, DECIMAL_MARKS),
            ("date order", self.date_order, DATE_ORDERS),
            ("unit of time", self.time_unit, TIME_UNITS),
        ):
            if value is not None and value not in known:
                raise InputError(f"The {what} must be one of {', '.join(known)}, not `{value}`.")
        try:
            "1".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, ValueError):
            raise InputError(
                f"There is no encoding `{self.encoding}`; give a name such as cp1250 or shift_jis."
            ) from None


UNSAID = DataOptions()


@dataclass(frozen=True)
class ReadingChoice:
    """One answer to an `Ambiguous` question: its wording, and the option's value."""

    label: str
    value: str


class Ambiguous(InputError):
    """The file can be read in several ways. `option` is the field of `DataOptions` that decides.

    A choice for `columns` has the value `HEADER=STATE`.
    """

    def __init__(self, question: str, choices: Sequence[ReadingChoice], option: str) -> None:
        super().__init__(question, choices, option)
        self.question = question
        self.choices = tuple(choices)
        self.option = option

    def __str__(self) -> str:
        ways = (self._way(choice) for choice in self.choices)
        return f"{self.question} Give {' or '.join(ways)}."

    def _way(self, choice: ReadingChoice) -> str:
        bare = choice.value.replace("=", "").isalnum()
        way = f"{FLAGS[self.option]} " + (choice.value if bare else f'"{choice.value}"')
        return way if choice.value.startswith(choice.label) else f"{way} ({choice.label})"

    def settled(self, options: DataOptions, choice: ReadingChoice) -> DataOptions:
        """`options` with the answer."""
        value: Any = choice.value
        if self.option == "columns":
            header, _, state = choice.value.rpartition("=")
            value = {**options.columns, header: state}
        return replace(options, **{self.option: value})


def check_size(source: str, rows: int, columns: int) -> None:
    """Raise an `InputError` if a table of this size is past the limits."""
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{source} reaches over {rows:,} rows and {columns:,} columns; the limits are "
            f"{MAX_ROWS:,} rows and {MAX_CELLS:,} cells. Delete whatever lies outside the table."
        )
