"""A fit as text, JSON, a table and a figure."""

from collections.abc import Iterator

from ecosim_core.analyses.fit.figures import estimates_table, fit_figure
from ecosim_core.analyses.fit.results import Fit
from ecosim_core.analysis import Output
from ecosim_core.plotting.figure import Figure, Table


class FitOutput(Output[Fit]):
    """The output of `fit`."""

    def text(self) -> Iterator[str | Table]:
        table = self.table()
        yield from (table, f"\n{table.note}")

    def json(self) -> dict[str, object]:
        answer = self.attributes("estimates", "intervals", "sse", "aic", "count")
        if band := self.result.band:
            t = self.result.data.start + band.t
            answer["band"] = {"t": t, "low": band.low, "high": band.high}
        return answer

    def table(self) -> Table:
        return estimates_table(self.result, typeset=False)

    def figure(self) -> Figure:
        return fit_figure(self.result, self.result.band)
