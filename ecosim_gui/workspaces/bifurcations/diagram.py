"""Equilibria and cycles against one parameter; and the special points and ends of the branches."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from PySide6.QtWidgets import QWidget

from ecosim_core.analyses.bifurcations import BIFURCATIONS
from ecosim_core.analyses.bifurcations.summaries import (
    ends_table,
    point_in_full,
    points_in_full,
    points_summary,
)
from ecosim_core.analyses.branches.results import Diagram, SpecialPoint
from ecosim_core.analyses.branches.selection import DiagramSelection, select_nearest, select_point
from ecosim_core.analyses.curves.results import Chart
from ecosim_core.analyses.diagram.figures import diagram_figure, period_figure
from ecosim_core.model.names import unquoted
from ecosim_core.plotting.figure import Table
from ecosim_core.plotting.scales import Scale
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.long_job import LongJob
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongPlotView, LongView
from ecosim_gui.views.navigation import move_to_pick, move_to_values
from ecosim_gui.views.state_choosers import StateBox
from ecosim_gui.views.view import Plot
from ecosim_gui.widgets.buttons import check_box
from ecosim_gui.widgets.containers import stacked
from ecosim_gui.widgets.labels import Prose
from ecosim_gui.widgets.table_view import TableView
from ecosim_gui.workspaces.bifurcations.requests import diagram_request

Shown = TypeVar("Shown")

COEFFICIENTS = (
    "ω: the angular frequency of the first cycles.\n"
    "l₁ and C₁(0): the first Lyapunov coefficient, and the cubic term that it comes from. "
    "Negative l₁ means that cycles grow gradually (supercritical).\n"
    "μ₂: positive if the cycles lie above the point, negative if below.\n"
    "β₂: negative if they attract.\n"
    "T₂: positive if their period lengthens as they grow.\n"
    "λ′: how fast the critical root moves with the parameter."
)


class DiagramView(LongPlotView[Diagram]):
    """The bifurcation diagram, or the periods of its cycles."""

    analysis = BIFURCATIONS
    request = diagram_request
    name = "diagram"
    title = "Diagram"
    tip = (
        "Every equilibrium, and the highs and lows of the cycles, as one parameter varies. "
        "Click a branch to move the study onto it."
    )
    points_from = diagram_request

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.state = StateBox(context.document)
        self.cycles = check_box("Cycles", "Follow the cycles born at each Hopf point")
        self.cycles.clicked.connect(self._set_cycles)
        self.period = check_box("Period", "Plot how long each cycle takes")
        self.log_axis = check_box("Log", "Use a logarithmic vertical axis")
        for box in (self.period, self.log_axis):
            box.toggled.connect(self.refresh)
        self.options = {"period": self.period, "log": self.log_axis}
        self.controls[:0] = [self.state, self.cycles, self.period, self.log_axis]

    def follow(self, snapshot: Snapshot) -> None:
        self.state.follow()
        self.state.setEnabled(not self._shows_period)
        self.cycles.setChecked(snapshot.sweep.cycles)
        self.period.setEnabled(snapshot.sweep.cycles)

    def present(self, found: Diagram, snapshot: Snapshot) -> Callable[[], Plot]:
        state, current = (
            snapshot.sweep.state_in(snapshot.study),
            snapshot.study.values[found.range.name],
        )
        log = self.log_axis.isChecked()
        if self._shows_period:
            return lambda: Plot(period_figure(found, current=current, log=log))
        return lambda: Plot(diagram_figure(found, state, current=current, log=log))

    @property
    def _shows_period(self) -> bool:
        return self.period.isChecked() and self.context.document.snapshot.sweep.cycles

    def _set_cycles(self, cycles: bool) -> None:
        self.choose("show cycles" if cycles else "hide cycles", cycles=cycles)

    def move_to(self, x: float, y: float) -> None:
        found, snapshot = self.job.found, self.context.document.snapshot
        if found is None:
            return
        study, there = snapshot.study, {found.range.name: x}
        if not self.job.current or self._shows_period:
            move_to_values(self, there)
            return
        state, log = snapshot.sweep.state_in(study), self.log_axis.isChecked()
        across, up = self.canvas.limits()
        spans = Scale(*across).length, Scale(*up, log).length

        def nearest() -> DiagramSelection:
            picked = select_nearest(found, study, state, x, y, spans=spans, log=log)
            return picked or DiagramSelection(study.with_values(there), None, None)

        move_to_pick(self, nearest)


class _Companion(LongView[Diagram | Chart, Shown]):
    """Goes with the diagram or the chart, whichever was looked at last."""

    analysis = BIFURCATIONS

    def __init__(self, context: Context, body: QWidget) -> None:
        super().__init__(context, body)
        job: LongJob[Any] = context.long_jobs.of(diagram_request)
        self.show_job(job)
        context.long_jobs.consulted.connect(self._accompany)
        context.document.changing.connect(self._leave_a_lost_chart)

    def _accompany(self, job: LongJob[Any]) -> None:
        if job is not self.job:
            self.show_job(job)
            self.refresh()

    def _leave_a_lost_chart(self) -> None:
        if len(self.context.document.study.parameters) < 2:
            job: LongJob[Any] = self.context.long_jobs.of(diagram_request)
            self.show_job(job)


@dataclass(frozen=True)
class PointListing:
    """The special points, their table, and the description of one of them."""

    points: tuple[SpecialPoint, ...]
    table: Table
    selected: int | None  # the point that the study is at
    words: str


class PointsView(_Companion[PointListing]):
    """The special points of the diagram or the chart."""

    name = "special-points"
    title = "Special points"
    tip = (
        "Where behaviour changes; select a row to move the study there. Cycles are born at a "
        "Hopf point, two equilibria meet and vanish at a fold, and two branches exchange "
        "stability where they cross."
    )

    def __init__(self, context: Context) -> None:
        self.table, self.words = TableView(), Prose("About the point")
        self.words.setToolTip(COEFFICIENTS)
        body = stacked({self.table: 1, self.words: 1}, focus=self.table)
        super().__init__(context, body)
        self._chosen: SpecialPoint | None = None
        self.table.row_selected.connect(self._move)

    def present(self, found: Diagram | Chart, snapshot: Snapshot) -> Callable[[], PointListing]:
        points, values = found.points, snapshot.study.values.items()
        here = [p for p in points if p.parameters.items() <= values and self.job.current]
        liked = here or [p for p in points if p is self._chosen or p.hopf] or points
        told = self._chosen if self._chosen in liked else next(iter(liked), None)
        selected = points.index(told) if here else None
        where = "chart of two parameters" if isinstance(found, Chart) else "diagram"
        none = "" if self.job.pending else f"No special point was found in the {where}."

        def listing() -> PointListing:
            words = point_in_full(found.study, told) if told else none
            return PointListing(points, points_summary(points), selected, words)

        return listing

    def draw(self, result: PointListing) -> None:
        self.table.show_table(result.table)
        self.table.select_row(result.selected)
        self.words.show_text(unquoted(result.words))

    def show_words(self, text: str) -> None:
        self.table.show_table(Table(self.title, (), ()))
        self.words.show_text(text)

    def subject(self) -> Table | None:
        found = self.job.found
        return points_in_full(found.study, found.points) if found else None

    def _move(self, row: int) -> None:
        if self.result and self.job.current:
            study, point = self.context.document.study, self.result.points[row]
            self._chosen = point
            move_to_pick(self, lambda: select_point(study, point))
        else:
            self.table.select_row(None)
            self.announced.emit("These points are out of date.")


class EndsView(_Companion[Table]):
    """Why each branch of the diagram, or curve of the chart, ends."""

    name = "branch-ends"
    title = "Branch ends"
    tip = "Why each branch or curve ends where it does, and anything that could not be found."

    def __init__(self, context: Context) -> None:
        self.words = Prose(self.title)
        super().__init__(context, self.words)

    def present(self, found: Diagram | Chart, snapshot: Snapshot) -> Callable[[], Table]:
        return lambda: ends_table(found)

    def draw(self, result: Table) -> None:
        self.show_words("\n\n".join("\n".join(map(str, row)) for row in result.rows) or result.note)

    def show_words(self, text: str) -> None:
        self.words.show_text(unquoted(text))

    def subject(self) -> Table | None:
        return self.result
