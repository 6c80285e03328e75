"""The two views over a plane of parameters: the chart of curves, and the heat map."""

from collections.abc import Callable

from PySide6.QtCore import Qt

from ecosim_core.analyses.bifurcations import BIFURCATIONS
from ecosim_core.analyses.curves.figures import chart_figure
from ecosim_core.analyses.curves.results import Chart
from ecosim_core.analyses.parameter_maps import MAP
from ecosim_core.analyses.parameter_maps.figures import map_figure
from ecosim_core.analyses.parameter_maps.heat_map import Map
from ecosim_core.analyses.parameter_maps.measures import MEASURES
from ecosim_core.analysis import Call
from ecosim_core.model.study import Study
from ecosim_gui.document.choices import DETAILS
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.long_job import JobRequest, held_values
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongPlotView
from ecosim_gui.views.state_choosers import StateBox
from ecosim_gui.views.view import Plot
from ecosim_gui.widgets.inputs import ChoiceBox
from ecosim_gui.widgets.labels import plain_tooltip
from ecosim_gui.workspaces.bifurcations.diagram import vary_of


def chart_request(snapshot: Snapshot) -> JobRequest[Chart]:
    """The bifurcation curves over both varied parameters."""
    study = snapshot.study
    vary = vary_of(snapshot.sweep.parameters(study))
    call = Call(BIFURCATIONS, {"vary": vary})
    return JobRequest.of(study, call, held_values(study, but=vary, runs=False), varied=vary)


def map_request(snapshot: Snapshot) -> JobRequest[Map]:
    """The chosen measure on a grid of both varied parameters."""
    study, sweep = snapshot.study, snapshot.sweep
    measure = MEASURES[sweep.measure]
    vary = vary_of(sweep.parameters(study), round(measure.default_count * sweep.map_detail))
    state = {"state": sweep.state_in(study)} if measure.of_state else {}
    call = Call(MAP, {"vary": vary, "measure": measure.name, **state})
    values = held_values(study, but=vary, runs=measure.simulated)
    return JobRequest.of(study, call, values, varied=vary)


class ChartView(LongPlotView[Chart]):
    """The bifurcation curves in the plane of the two varied parameters."""

    analysis = BIFURCATIONS
    request = chart_request
    name = "chart"
    title = "Chart"
    tip = (
        "The curves on which behaviour changes as two parameters vary, and the regions "
        "between them. Click to move the study there."
    )
    points_from = chart_request

    @classmethod
    def applies_to(cls, study: Study) -> bool:
        return len(study.parameters) >= 2

    def present(self, found: Chart, snapshot: Snapshot) -> Callable[[], Plot]:
        return lambda: Plot(chart_figure(found, snapshot.study.values))


class MapView(LongPlotView[Map]):
    """One measure on a grid of the two varied parameters."""

    analysis = MAP
    request = map_request
    name = "heat-map"
    title = "Heat map"
    tip = "One measure of the model's behaviour over two parameters. Click to move the study there."

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.measure = ChoiceBox("What the colours stand for", 9, self._set_measure)
        for row, measure in enumerate(MEASURES.values()):
            self.measure.addItem(measure.title)
            tip = plain_tooltip(measure.description)
            self.measure.setItemData(row, tip, Qt.ItemDataRole.ToolTipRole)
        self.state = StateBox(context.document)
        self.detail = ChoiceBox("How many values of each parameter", 3, self._set_detail)
        self.controls[:0] = [self.measure, self.state, self.detail]

    def follow(self, snapshot: Snapshot) -> None:
        measure = MEASURES[snapshot.sweep.measure]
        self.measure.setCurrentIndex(list(MEASURES).index(measure.name))
        self.measure.setToolTip(plain_tooltip(measure.description))
        self.state.follow(wanted=measure.of_state)
        sizes = [f"{round(measure.default_count * detail)}²" for detail in DETAILS]
        self.detail.set_choices(sizes, DETAILS.index(snapshot.sweep.map_detail))

    def present(self, found: Map, snapshot: Snapshot) -> Callable[[], Plot]:
        return lambda: Plot(map_figure(found, snapshot.study))

    def _set_measure(self, row: int) -> None:
        self.context.document.change_sweep("change measure", measure=list(MEASURES)[row])

    def _set_detail(self, row: int) -> None:
        self.context.document.change_sweep("change resolution", map_detail=DETAILS[row])
