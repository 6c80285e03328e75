"""As much of a table as can be read so far. Nothing here touches Qt, so it runs on any thread."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from ecosim_core.errors import InputError
from ecosim_core.files.data.matching import match
from ecosim_core.files.data.options import UNSAID, Ambiguous, DataOptions
from ecosim_core.files.data.pairing import Matching, propose
from ecosim_core.files.data.table import DataTable
from ecosim_core.model.observations import Observations
from ecosim_core.model.study import Study

Source = Callable[[DataOptions], DataTable]

UNMATCHED = Matching(None, {})


@dataclass(frozen=True)
class Reading:
    """It has either `data`, or the `obstacle` that the user must remove."""

    source: Source
    study: Study
    options: DataOptions = UNSAID
    table: DataTable | None = None
    matching: Matching = UNMATCHED
    data: Observations | None = None
    obstacle: InputError | None = None

    def with_options(self, options: DataOptions) -> Self:
        """The source is read again only if its cells may now mean something else."""
        table = self.table if _of_cells(options) == _of_cells(self.options) else None
        matching, data, obstacle = UNMATCHED, None, None
        try:
            table = table or self.source(options)
            matching = propose(table, self.study, options)
            data = match(table, self.study, options)
        except InputError as error:
            obstacle = error.with_traceback(None)
        return replace(
            self, options=options, table=table, matching=matching, data=data, obstacle=obstacle
        )

    @property
    def hopeless(self) -> bool:
        """Whether there is neither a table to show nor a question to ask."""
        return self.table is None and not isinstance(self.obstacle, Ambiguous)

    def assigning(self, header: str | None, state: str | None) -> DataOptions:
        """Options under which `header` holds `state`, or the time if that is None.

        Whatever else is matched stays as it is shown. Without a header the state has no column.
        """
        time = header if state is None else self.matching.time
        columns = dict.fromkeys(self.table.headers if self.table else (), "")
        columns |= {h: s for h, s in self.matching.columns.items() if h != header and s != state}
        if header is not None and state is not None:
            columns[header] = state
            time = None if time == header else time
        return replace(self.options, time=time, columns=columns)


def _of_cells(options: DataOptions) -> object:
    return options.decimal, options.date_order, options.sheet
