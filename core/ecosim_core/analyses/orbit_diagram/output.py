"""An orbit diagram as text, JSON, a table and a figure."""

from collections.abc import Iterator
from itertools import groupby

from ecosim_core.analyses.orbit_diagram.figures import orbit_figure, orbit_table
from ecosim_core.analyses.orbit_diagram.orbit_diagram import OrbitDiagram, SettledOrbit
from ecosim_core.analysis import Output
from ecosim_core.plotting.figure import Figure, Table


class OrbitDiagramOutput(Output[OrbitDiagram]):
    """The output of `orbit-diagram`."""

    def text(self) -> Iterator[str | Table]:
        rows = []
        for (kind, peaks), group in groupby(self.result.orbits, _behaviour):
            values = [orbit.value for orbit in group]
            rows.append((values[0], values[-1], kind, peaks))
        columns = (f"{self.result.parameter} from", "to", "The run ends in", "Peaks in a period")
        yield Table("Orbit diagram", columns, tuple(rows))

    def json(self) -> dict[str, object]:
        return self.attributes("parameter", "state", "orbits")

    def table(self) -> Table:
        return orbit_table(self.result)

    def figure(self) -> Figure:
        return orbit_figure(self.result, log="log" in self.choices)


def _behaviour(orbit: SettledOrbit) -> tuple[str, int | None]:
    return orbit.kind, orbit.peaks.size if orbit.kind == "cycle" else None
