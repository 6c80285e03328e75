"""Lyapunov exponents as text, JSON, a table and a figure."""

from collections.abc import Iterator

from ecosim_core.analyses.lyapunov.figures import lyapunov_figure, lyapunov_in_words, lyapunov_table
from ecosim_core.analyses.lyapunov.lyapunov import LyapunovSpectrum
from ecosim_core.analysis import Output
from ecosim_core.plotting.figure import Figure, Table


class LyapunovOutput(Output[LyapunovSpectrum]):
    """The output of `lyapunov`."""

    def text(self) -> Iterator[str | Table]:
        found, table = self.result, self.table()
        yield f"{lyapunov_in_words(found)}\n"
        yield table
        yield f"\nMeasured from t = {found.transient:g} to {found.t_end:g}. {table.note}"

    def json(self) -> dict[str, object]:
        measured = self.attributes("exponents", "errors", "chaotic", "t_end", "transient")
        return {**measured, "verdict": lyapunov_in_words(self.result)}

    def table(self) -> Table:
        return lyapunov_table(self.result)

    def figure(self) -> Figure:
        return lyapunov_figure(self.result)
