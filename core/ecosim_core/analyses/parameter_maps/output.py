"""A map as JSON, a table and a figure."""

import logging
from collections.abc import Mapping
from typing import Any

from ecosim_core.analyses.parameter_maps.figures import map_figure, map_table
from ecosim_core.analyses.parameter_maps.heat_map import Map
from ecosim_core.analysis import Output
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Figure, Table


class MapOutput(Output[Map]):
    """The output of `map`."""

    @classmethod
    def prepare(cls, study: Study, choices: Mapping[str, Any]) -> None:
        if "scheduler" in choices:  # Dask logs tracebacks for what is then reported in words
            logging.getLogger("distributed.client").addFilter(lambda record: False)

    def json(self) -> dict[str, object]:
        found = self.result
        values = found.values.tolist()
        if not found.measure.simulated:
            values = [[int(value) if value >= 0 else None for value in row] for row in values]
        return {
            "measure": found.measure.name,
            "state": found.state,
            "axes": {
                s.name: axis.tolist() for s, axis in zip(found.ranges, found.axes, strict=True)
            },
            "values": values,
            "regions": [region.name for region in found.regions],
        }

    def table(self) -> Table:
        return map_table(self.result)

    def figure(self) -> Figure:
        return map_figure(self.result)
