"""Elasticities as text, JSON, a table and a figure."""

from collections.abc import Iterator

from ecosim_core.analyses.sensitivity import figures
from ecosim_core.analyses.sensitivity.sensitivity import Sensitivity
from ecosim_core.analysis import Output
from ecosim_core.plotting.figure import Figure, Table


class SensitivityOutput(Output[Sensitivity]):
    """The output of `sensitivity`."""

    def text(self) -> Iterator[str | Table]:
        found, table = self.result, self.table()
        rows = tuple(tuple(row[:4]) for row in table.rows[: len(found.effects)])
        yield f"{figures.sensitivity_in_words(found)}\n"
        yield Table(table.title, table.columns[:4], rows)
        yield f"\n{figures.where_in_words(found)}"

    def json(self) -> dict[str, object]:
        return self.attributes("of", "method", "value", "state", "elasticities", "derivatives")

    def table(self) -> Table:
        return figures.sensitivity_table(self.result)

    def figure(self) -> Figure:
        return figures.sensitivity_figure(self.result)
