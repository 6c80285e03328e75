"""A cycle as text, JSON, a table and a figure."""

from collections.abc import Iterator

from ecosim_core.analyses.branches.results import Cycle
from ecosim_core.analyses.cycles.figures import (
    cycle_figure,
    cycle_in_words,
    cycle_table,
    multipliers_figure,
    multipliers_table,
)
from ecosim_core.analysis import Output
from ecosim_core.plotting.figure import Figure, Table
from ecosim_core.plotting.tables import table_of


class CycleOutput(Output[Cycle]):
    """The output of `cycle`."""

    def text(self) -> Iterator[str | Table]:
        yield cycle_in_words(self.study, self.result)
        for table in (cycle_table(self.result), multipliers_table(self.result)):
            if len(table.rows):
                yield from ("", table)

    def json(self) -> dict[str, object]:
        return self.attributes("period", "min", "max", "multipliers", "stable", "note")

    def table(self) -> Table:
        return table_of(cycle_figure(self.study, self.result))

    def figure(self) -> Figure:
        show = self.choices.get("show")
        if show == "multipliers":
            return multipliers_figure(self.result)
        return cycle_figure(self.study, self.result, log=show == "log")
