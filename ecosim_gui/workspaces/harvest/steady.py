"""Steady harvests: their table, and their plots against effort and the discount rate."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, TypeVar

from ecosim_core.analyses.branches.selection import select_beside
from ecosim_core.analyses.harvest import HARVEST
from ecosim_core.analyses.harvest.curves import HARVEST_CURVES
from ecosim_core.analyses.harvest.curves.discount_curve import DiscountCurve
from ecosim_core.analyses.harvest.curves.effort_curves import EffortCurves
from ecosim_core.analyses.harvest.curves.effort_map import EffortMap
from ecosim_core.analyses.harvest.curves.figures import (
    AGAINST_DISCOUNT,
    AGAINST_EFFORT,
    MAPPED,
    discount_figure,
    effort_map_figure,
)
from ecosim_core.analyses.harvest.figures import earnings_first, harvests_table
from ecosim_core.analyses.harvest.results import TITLES, SteadyHarvest, SteadyHarvests
from ecosim_core.analysis import Call
from ecosim_core.errors import InputError
from ecosim_core.model import names
from ecosim_core.model.study import Study
from ecosim_core.model.wording import number
from ecosim_core.plotting.figure import Rule
from ecosim_gui.document.choices import control_names, with_swapped, with_usable_discount
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.long_job import JobRequest, held_values
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongListingView, LongPlotView
from ecosim_gui.views.view import Listing, Plot
from ecosim_gui.widgets.inputs import ChoiceBox
from ecosim_gui.widgets.labels import Footnote

Found = TypeVar("Found")
Harvests = list[SteadyHarvest]  # as they are listed: those that could last come first


def steady_request(snapshot: Snapshot) -> JobRequest[SteadyHarvests]:
    """The steady harvests of note."""
    return _at_rest(snapshot.study, Call(HARVEST), control_names(snapshot.study))


def effort_request(snapshot: Snapshot) -> JobRequest[EffortCurves]:
    """Equilibria and their earnings along the chosen control."""
    control = snapshot.plan.control_in(snapshot.study)
    return _at_rest(snapshot.study, Call(HARVEST_CURVES, {"controls": control}), [control])


def discount_request(snapshot: Snapshot) -> JobRequest[DiscountCurve]:
    """The steady optimum against the discount rate."""
    call = Call(HARVEST_CURVES, {"discount": True})
    return _at_rest(snapshot.study, call, control_names(snapshot.study))


def effort_map_request(snapshot: Snapshot) -> JobRequest[EffortMap]:
    """The steady rent and yield over the chosen pair of controls."""
    pair = snapshot.plan.pair_in(snapshot.study)
    return _at_rest(snapshot.study, Call(HARVEST_CURVES, {"controls": pair}), pair)


def _at_rest(study: Study, call: Call, varied: Collection[str]) -> JobRequest[Any]:
    values = held_values(study, but=varied, runs=False), study.economics
    return JobRequest.of(study, call, values, automatic=True, varied=varied)


class SteadyHarvestsView(LongListingView[SteadyHarvests, Harvests]):
    """The table of steady harvests. Selecting one moves the study there."""

    analysis = HARVEST
    request = steady_request
    name = "steady-harvests"
    title = "Steady harvests"
    tip = (
        "Constant efforts of note; select a row to move the study there. Open access drives the "
        "rent to zero, at the bionomic equilibrium. A shadow price is what one more unit of a "
        "population is worth if it is left unharvested."
    )
    selects = True

    def __init__(self, context: Context) -> None:
        super().__init__(context, Footnote("About the harvests"))
        self._chosen: SteadyHarvest | None = None

    def present(self, found: SteadyHarvests, snapshot: Snapshot) -> Callable[[], Listing[Harvests]]:
        values, every = snapshot.study.values.items(), found.listed
        order = sorted(range(len(every)), key=lambda row: bool(every[row].invaders))
        listed = [every[row] for row in order]
        here = [row for row, steady in enumerate(listed) if steady.controls.items() <= values]
        liked = [row for row in here if listed[row] is self._chosen] or here
        selected = liked[0] if liked and self.job.current else None
        chosen = None if selected is None else listed[selected]

        def listing() -> Listing[Harvests]:
            table = harvests_table(found)
            rows = replace(table, rows=tuple(table.rows[row] for row in order), note="")
            rows = earnings_first(rows, found.study)
            words, warning = "\n".join(_remarks(found, chosen)), " ".join(found.warnings)
            return Listing(listed, rows, selected, words=words, warning=warning, exported=table)

        return listing

    def choose_row(self, row: int) -> None:
        if harvests := self.current_source("harvests"):
            self._chosen = steady = harvests[row]
            study = self.context.document.study
            self.move_to_pick(partial(select_beside, study, steady.controls, steady.state))


def _remarks(found: SteadyHarvests, chosen: SteadyHarvest | None) -> Iterator[str]:
    """What is far to the right in the table, or has no row in it."""
    optima = [one for one in found.optimal_steady[:1] if one is not chosen]
    if chosen:
        yield from _about(chosen)
    yield from (f"{TITLES[kind]}: none. {reason}" for kind, reason in found.reasons.items())
    yield from (f"{TITLES['bionomic']}. {reason}" for reason in found.missing_bionomic)
    for optimum in optima:
        yield from _about(optimum)


def _about(steady: SteadyHarvest) -> Iterator[str]:
    prices = [
        f"{number(price)} for `{name}`"
        for name, price in steady.shadow_prices.items()
        if math.isfinite(price)
    ]
    worth = f"Shadow prices: {', '.join(prices)}." if prices else ""
    if words := f"{steady.note} {worth}".strip():
        yield f"{TITLES[steady.kind]}. {words}"


class _SteadyPlot(LongPlotView[Found]):
    """Has a choice of what to plot. It runs by itself, so Run shows only after a stop."""

    analysis = HARVEST_CURVES

    choices: ClassVar[Collection[str]]

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.shown = ChoiceBox("What is plotted", max(map(len, self.choices)) - 2)
        self.shown.addItems(list(self.choices))
        self.shown.activated.connect(self.start_afresh)
        self.controls.insert(0, self.add_option("shows", self.shown))

    def refresh(self) -> None:
        super().refresh()
        self.run_button.setVisible(self.job.error is not None)


class _MarkedPlot(_SteadyPlot[Found]):
    """Marks the steady harvests, once they are known for the same study."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._steady = context.long_jobs.of(steady_request)
        self._steady.changed.connect(self.refresh)

    @property
    def marks(self) -> SteadyHarvests | None:
        """Curves and marks that are both out of date stay together, faded."""
        return self._steady.found if self._steady.current == self.job.current else None

    def refresh(self) -> None:
        self._steady.watch(self, self.on_show and self.applies_to(self.context.document.study))
        super().refresh()


class EffortCurvesView(_MarkedPlot[EffortCurves]):
    """Rent, yield or populations at equilibrium, against one control."""

    request, choices = effort_request, AGAINST_EFFORT
    name = "effort-curves"
    title = "Curves"
    tip = (
        "Revenue, cost and rent, the yield or the populations at equilibrium, against a constant "
        "effort. Click to set that effort."
    )
    favourite = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.control = ChoiceBox("The control that is varied; the others keep their values", 2)
        self.control.activated.connect(self._choose_control)
        self.controls.insert(1, self.control)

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


class DiscountView(_SteadyPlot[DiscountCurve]):
    """The steady optimum against the discount rate."""

    request, choices = discount_request, AGAINST_DISCOUNT
    name = "discounting"
    title = "Discounting"
    tip = (
        "The steady optimum against the discount rate: the less the future counts, the harder it "
        "usually pays to harvest. Click to set that rate."
    )

    def present(self, found: DiscountCurve, snapshot: Snapshot) -> Callable[[], Plot]:
        shown = AGAINST_DISCOUNT[self.shown.currentText()]
        return lambda: Plot(discount_figure(found, shown))

    def move_to(self, x: float, y: float) -> None:
        document = self.context.document
        try:
            document.set_study(with_usable_discount(document.study, x), "change discount rate")
        except InputError as error:
            self.announce_refusal(error)


class EffortMapView(_MarkedPlot[EffortMap]):
    """Rent or yield at equilibrium, over two controls."""

    request, choices = effort_map_request, MAPPED
    name = "effort-map"
    title = "Map"
    tip = "The steady rent or yield over two controls. Click to set both."
    favourite = True  # the curves hold other controls fixed, and so pass most steady harvests by

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.axes = ChoiceBox("The control across", 2), ChoiceBox("The control upwards", 2)
        for place, box in enumerate(self.axes):
            box.activated.connect(partial(self._choose_control, place))
        self.controls[1:1] = self.axes

    @classmethod
    def applies_to(cls, study: Study) -> bool:
        return len(control_names(study)) > 1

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
        self.start_afresh()
        document.set_plan("change axis", pair=with_swapped(pair, place, name))


def _list_controls(box: ChoiceBox, study: Study, chosen: str, needed_from: int) -> None:
    controls = control_names(study)
    box.set_choices([names.display(name) for name in controls], controls.index(chosen))
    box.setVisible(len(controls) >= needed_from)


VIEWS = (EffortCurvesView, DiscountView, EffortMapView)
