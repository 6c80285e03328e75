"""Harvest curves as JSON, a table and a figure."""

from collections.abc import Mapping
from typing import Any

from ecosim_core.analyses.harvest.curves import figures
from ecosim_core.analyses.harvest.curves.discount_curve import DiscountCurve
from ecosim_core.analyses.harvest.curves.effort_map import EffortMap
from ecosim_core.analyses.harvest.curves.harvest_curves import HarvestCurves
from ecosim_core.analyses.harvest.steady import harvest
from ecosim_core.analysis import Output
from ecosim_core.errors import InputError
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Figure, Table


class HarvestCurvesOutput(Output[HarvestCurves]):
    """The output of `harvest-curves`."""

    @classmethod
    def prepare(cls, study: Study, choices: Mapping[str, Any]) -> None:
        known = list(figures.AGAINST_DISCOUNT if "discount" in choices else figures.AGAINST_EFFORT)
        known = list(figures.MAPPED) if len(choices.get("controls", ())) > 1 else known
        if "plot" in choices and choices["plot"].title() not in known:
            raise InputError(f"Here --plot takes one of {', '.join(known).lower()}.")

    def json(self) -> dict[str, object]:
        found = self.result
        if isinstance(found, DiscountCurve):
            return self.attributes("courses", "gaps", "reason")
        if isinstance(found, EffortMap):
            axes = {span.name: axis for span, axis in zip(found.ranges, found.axes, strict=True)}
            return {"axes": axes, **self.attributes("states", "catch", "rent", "stability")}
        return self.attributes("control", "stretches", "losses")

    def table(self) -> Table:
        found = self.result
        if isinstance(found, DiscountCurve):
            return figures.discount_table(found)
        if isinstance(found, EffortMap):
            return figures.effort_map_table(found)
        return figures.effort_table(found)

    def figure(self) -> Figure:
        found, plot = self.result, self.choices.get("plot", "").title()
        if isinstance(found, DiscountCurve):
            return figures.discount_figure(found, figures.AGAINST_DISCOUNT[plot or "Effort"])
        marks = harvest(self.study, progress=self.progress)
        if isinstance(found, EffortMap):
            return figures.effort_map_figure(found, marks, figures.MAPPED[plot or "Rent"])
        return figures.AGAINST_EFFORT[plot or "Rent"](found, marks)
