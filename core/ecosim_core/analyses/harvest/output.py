"""Steady harvests as JSON, a table and a figure."""

from collections.abc import Sequence
from functools import cached_property

from ecosim_core.analyses.harvest.curves.effort_curves import EffortCurves, effort_curves
from ecosim_core.analyses.harvest.curves.figures import money_figure
from ecosim_core.analyses.harvest.figures import harvests_table
from ecosim_core.analyses.harvest.results import TITLES, SteadyHarvest, SteadyHarvests
from ecosim_core.analysis import Output
from ecosim_core.plotting.figure import Figure, Table


class HarvestOutput(Output[SteadyHarvests]):
    """The output of `harvest`."""

    def warnings(self) -> Sequence[str]:
        drawn = self._curves.warnings if "figure" in self.choices else ()
        return [*self.result.warnings, *drawn]

    def json(self) -> dict[str, object]:
        found = self.result
        return {
            **{kind: [_entry(one) for one in found.listed if one.kind == kind] for kind in TITLES},
            "reasons": found.reasons,
            "missing_bionomic": found.missing_bionomic,
        }

    def table(self) -> Table:
        return harvests_table(self.result)

    def figure(self) -> Figure:
        return money_figure(self._curves, self.result)

    @cached_property
    def _curves(self) -> EffortCurves:
        return effort_curves(self.study, progress=self.progress)


def _entry(steady: SteadyHarvest) -> dict[str, object]:
    return {
        "state": steady.state,
        "controls": steady.controls,
        "rent": steady.rent,
        "catch": steady.catch,
        "stable": steady.stable,
        **({"shadow_prices": steady.shadow_prices} if steady.shadow_prices else {}),
        "invaders": steady.invaders,
        "within_bounds": steady.within_bounds,
        "note": steady.note,
    }
