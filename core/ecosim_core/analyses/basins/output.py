"""Basins of attraction as text, JSON, a table and a figure."""

from collections.abc import Iterator

from ecosim_core.analyses.basins.basins import Basins
from ecosim_core.analyses.basins.figures import basins_figure
from ecosim_core.analysis import Output
from ecosim_core.plotting.figure import Figure, Table
from ecosim_core.plotting.tables import table_of


class BasinsOutput(Output[Basins]):
    """The output of `basins`."""

    def text(self) -> Iterator[str | Table]:
        found = self.result
        rows = tuple((name, (found.values == k).mean()) for k, name in enumerate(found.regions))
        yield Table("Basins of attraction", ("Leads to", "Share of the starts"), rows)

    def json(self) -> dict[str, object]:
        found = self.result
        names = [self.study.state_names[place] for place in found.places]
        values = [[k if k >= 0 else None for k in row] for row in found.values.tolist()]
        axes = dict(zip(names, found.axes, strict=True))
        return {"axes": axes, "values": values, "regions": found.regions}

    def table(self) -> Table:
        return table_of(self.figure())

    def figure(self) -> Figure:
        return basins_figure(self.result)
