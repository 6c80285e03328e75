"""Steady harvests against effort, against the discount rate, and over two controls."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal, TypeVar

from ecosim_core.analyses.harvest.results import SteadyHarvests
from ecosim_core.analyses.harvest_curves.curves import EffortCurves
from ecosim_core.analyses.harvest_curves.discounting import DiscountCurve
from ecosim_core.analyses.harvest_curves.effort_map import EffortMap
from ecosim_core.analyses.harvest_curves.figures import (
    discount_figure,
    effort_map_figure,
    money_figure,
    stock_figure,
    yield_figure,
)
from ecosim_core.errors import InputError
from ecosim_core.model import names
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Rule
from ecosim_gui.document.document import Snapshot
from ecosim_gui.document.plan import control_names, with_usable_discount
from ecosim_gui.jobs.long_job import Pose
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongPlotView
from ecosim_gui.views.plot import Plot
from ecosim_gui.widgets.choice_box import ChoiceBox
from ecosim_gui.widgets.wording import with_symbols
from ecosim_gui.workspaces.bifurcations.moving import move_to_values
from ecosim_gui.workspaces.harvest.requests import (
    discount_question,
    effort_map_question,
    effort_question,
    steady_question,
)

Found = TypeVar("Found")

AGAINST_EFFORT = {"Rent": money_figure, "Yield": yield_figure, "Populations": stock_figure}
AGAINST_DISCOUNT: dict[str, Literal["controls", "states", "rent"]] = {
    "Effort": "controls",
    "Populations": "states",
    "Rent": "rent",
}
MAPPED: dict[str, Literal["rent", "yield"]] = {"Rent": "rent", "Yield": "yield"}


class _SteadyPlot(LongPlotView[Found]):
    """Has a choice of what to plot. It runs by itself, so Run shows only after a stop."""

    def __init__(self, context: Context, pose: Pose[Found], choices: list[str]) -> None:
        super().__init__(context, pose)
        self.shown = ChoiceBox("What is plotted", max(map(len, choices)) - 2)
        self.shown.addItems(choices)
        self.shown.activated.connect(self._show_another)
        self.controls.insert(0, self.shown)
        self.options = {"shows": self.shown}

    @classmethod
    def applies_to(cls, study: Study) -> bool:
        return study.economics is not None

    def refresh(self) -> None:
        super().refresh()
        self.run_button.setVisible(self.job.error is not None)

    def _show_another(self) -> None:
        self.start_afresh()
        self.refresh()


class _MarkedPlot(_SteadyPlot[Found]):
    """Marks the steady harvests, once they are known for the same study."""

    def __init__(self, context: Context, pose: Pose[Found], choices: list[str]) -> None:
        super().__init__(context, pose, choices)
        self._steady = context.long_jobs.of(steady_question)
        self._steady.changed.connect(self.refresh)

    @property
    def marks(self) -> SteadyHarvests | None:
        """Curves and marks that are both out of date stay together, faded."""
        return self._steady.found if self._steady.current == self.job.current else None

    def refresh(self) -> None:
        self._steady.watch(self, self.on_show and self.applies_to(self.context.document.study))
        super().refresh()


class EffortCurvesView(_MarkedPlot[EffortCurves]):
    name = "effort-curves"
    title = "Curves"
    tip = (
        "Revenue, cost and rent, the yield or the populations at equilibrium, against a constant "
        "effort. Click to set that effort."
    )

    def __init__(self, context: Context) -> None:
        super().__init__(context, effort_question, list(AGAINST_EFFORT))
        self.control = ChoiceBox("The control that is varied; the others keep their values", 2)
        self.control.activated.connect(self._choose_control)
        self.controls.insert(1, self.control)
        self.canvas.clicked.connect(self._move)

    def wants_front(self, study: Study) -> bool:
        return self.applies_to(study)

    def follow(self, snapshot: Snapshot) -> None:
        _list_controls(self.control, snapshot.study, snapshot.plan.control_in(snapshot.study), 2)

    def present(self, found: EffortCurves, snapshot: Snapshot) -> Callable[[], Plot]:
        draw, marks = AGAINST_EFFORT[self.shown.currentText()], self.marks
        effort = snapshot.study.values[snapshot.plan.control_in(snapshot.study)]

        def plot() -> Plot:
            figure = draw(found, marks)
            current = Rule("x", effort, "Current", "accent", "dotted")
            return Plot(replace(figure, layers=(current, *figure.layers)))

        return plot

    def _choose_control(self, row: int) -> None:
        document = self.context.document
        self.start_afresh()
        document.set_plan("change axis", control=control_names(document.study)[row])

    def _move(self, x: float, _y: float) -> None:
        snapshot = self.context.document.snapshot
        move_to_values(self, {snapshot.plan.control_in(snapshot.study): x})


class DiscountView(_SteadyPlot[DiscountCurve]):
    name = "discounting"
    title = "Discounting"
    tip = (
        "The steady optimum against the discount rate: the less the future counts, the harder it "
        "usually pays to harvest. Click to set that rate."
    )

    def __init__(self, context: Context) -> None:
        super().__init__(context, discount_question, list(AGAINST_DISCOUNT))
        self.canvas.clicked.connect(self._move)

    def present(self, found: DiscountCurve, snapshot: Snapshot) -> Callable[[], Plot]:
        shown = AGAINST_DISCOUNT[self.shown.currentText()]
        return lambda: Plot(discount_figure(found, shown))

    def _move(self, x: float, _y: float) -> None:
        document = self.context.document
        try:
            document.set_study(with_usable_discount(document.study, x), "change discount rate")
        except InputError as error:
            self.announced.emit(with_symbols(str(error)))


class EffortMapView(_MarkedPlot[EffortMap]):
    name = "effort-map"
    title = "Map"
    tip = "The steady rent or yield over two controls. Click to set both."

    def __init__(self, context: Context) -> None:
        super().__init__(context, effort_map_question, list(MAPPED))
        self.axes = ChoiceBox("The control across", 2), ChoiceBox("The control upwards", 2)
        for place, box in enumerate(self.axes):
            box.activated.connect(partial(self._choose_control, place))
        self.controls[1:1] = self.axes
        self.canvas.clicked.connect(self._move)

    @classmethod
    def applies_to(cls, study: Study) -> bool:
        return len(control_names(study)) > 1

    def wants_front(self, study: Study) -> bool:
        """The curves hold the other controls fixed, and so pass most steady harvests by."""
        return self.applies_to(study)

    def follow(self, snapshot: Snapshot) -> None:
        for box, name in zip(self.axes, snapshot.plan.pair_in(snapshot.study), strict=True):
            _list_controls(box, snapshot.study, name, 3)

    def present(self, found: EffortMap, snapshot: Snapshot) -> Callable[[], Plot]:
        measure, marks = MAPPED[self.shown.currentText()], self.marks
        return lambda: Plot(effort_map_figure(found, marks, measure))

    def _choose_control(self, place: int, row: int) -> None:
        """Choosing the control of the other axis swaps the two."""
        document = self.context.document
        pair = document.snapshot.plan.pair_in(document.study)
        name = control_names(document.study)[row]
        swapped = {pair[place]: name, name: pair[place]}
        self.start_afresh()
        document.set_plan("change axis", pair=tuple(swapped.get(old, old) for old in pair))

    def _move(self, x: float, y: float) -> None:
        snapshot = self.context.document.snapshot
        move_to_values(self, dict(zip(snapshot.plan.pair_in(snapshot.study), (x, y), strict=True)))


def _list_controls(box: ChoiceBox, study: Study, chosen: str, needed_from: int) -> None:
    controls = control_names(study)
    box.set_choices([names.display(name) for name in controls], controls.index(chosen))
    box.setVisible(len(controls) >= needed_from)


VIEWS = (EffortCurvesView, DiscountView, EffortMapView)
