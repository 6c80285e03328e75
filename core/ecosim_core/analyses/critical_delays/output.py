"""Critical delays as text, JSON, a table and a figure."""

from collections.abc import Iterator

from ecosim_core.analyses.critical_delays.critical_delays import CriticalDelays
from ecosim_core.analyses.critical_delays.figures import delay_figure
from ecosim_core.analyses.equilibria.figures import delay_table
from ecosim_core.analyses.equilibria.output import delay_json
from ecosim_core.analysis import Output
from ecosim_core.dynamics.delays.wording import delays_in_words
from ecosim_core.plotting.figure import Figure, Table


class CriticalDelaysOutput(Output[CriticalDelays]):
    """The output of `critical-delays`."""

    def text(self) -> Iterator[str | Table]:
        yield delays_in_words(self.result)
        if self.result.crossings:
            yield from ("", self.table())

    def json(self) -> dict[str, object]:
        found = self.result
        return {"state": found.state, "up_to": found.up_to, **delay_json(found.parameter, found)}

    def table(self) -> Table:
        return delay_table(self.result)

    def figure(self) -> Figure:
        return delay_figure(self.result, self.choices.get("up_to"), progress=self.progress)
