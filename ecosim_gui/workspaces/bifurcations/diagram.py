"""Equilibria and cycles against one parameter; and the special points and ends of the branches."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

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
from ecosim_core.analysis import Call
from ecosim_core.model.model import Quantity
from ecosim_core.model.names import unquoted
from ecosim_core.plotting.figure import Table
from ecosim_core.plotting.scales import Scale
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.long_job import JobRequest, LongJob, held_values
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongListingView, LongPlotView, LongView
from ecosim_gui.views.state_choosers import StateBox
from ecosim_gui.views.view import Listing, Plot
from ecosim_gui.widgets.buttons import check_box
from ecosim_gui.widgets.labels import Prose

Shown = TypeVar("Shown")
Points = tuple[SpecialPoint, ...]

COEFFICIENTS = (
    "ω: the angular frequency of the first cycles.\n"
    "l₁ and C₁(0): the first Lyapunov coefficient, and the cubic term that it comes from. "
    "Negative l₁ means that cycles grow gradually (supercritical).\n"
    "μ₂: positive if the cycles lie above the point, negative if below.\n"
    "β₂: negative if they attract.\n"
    "T₂: positive if their period lengthens as they grow.\n"
    "λ′: how fast the critical root moves with the parameter."
)


def vary_of(varied: Sequence[Quantity], *count: int) -> dict[str, tuple[float, ...]]:
    """The engine's `vary`: (low, high) by parameter, followed by `count` if there is one."""
    return {parameter.name: (parameter.low, parameter.high, *count) for parameter in varied}


def diagram_request(snapshot: Snapshot) -> JobRequest[Diagram]:
    """Continuation along the first varied parameter."""
    study, cycles = snapshot.study, snapshot.sweep.cycles
    vary = vary_of(snapshot.sweep.parameters(study)[:1])
    call = Call(BIFURCATIONS, {"vary": vary, "cycles": cycles})
    values = held_values(study, but=vary, runs=False), cycles
    request = JobRequest[Diagram].of(study, call, values, automatic=True, varied=vary)
    return replace(request, topic=(study.model, vary))  # it stays on show while cycles are added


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
        self.add_option("period", self.period)
        self.add_option("log", self.log_axis)
        self.controls[:0] = [self.state, self.cycles, self.period, self.log_axis]

    def follow(self, snapshot: Snapshot) -> None:
        self.state.follow()
        self.state.setEnabled(not self._shows_period)
        self.cycles.setChecked(snapshot.sweep.cycles)
        self.period.setEnabled(snapshot.sweep.cycles)

    def present(self, found: Diagram, snapshot: Snapshot) -> Callable[[], Plot]:
        state = snapshot.sweep.state_in(snapshot.study)
        current = snapshot.study.values[found.range.name]
        log = self.log_axis.isChecked()
        if self._shows_period:
            return lambda: Plot(period_figure(found, current=current, log=log))
        return lambda: Plot(diagram_figure(found, state, current=current, log=log))

    @property
    def _shows_period(self) -> bool:
        return self.period.isChecked() and self.context.document.snapshot.sweep.cycles

    def _set_cycles(self, cycles: bool) -> None:
        self.context.document.change_sweep(
            "show cycles" if cycles else "hide cycles", cycles=cycles
        )

    def move_to(self, x: float, y: float) -> None:
        found, snapshot = self.job.found, self.context.document.snapshot
        if found is None or not self.job.current or self._shows_period:
            super().move_to(x, y)
            return
        study, there = snapshot.study, {found.range.name: x}
        state, log = snapshot.sweep.state_in(study), self.log_axis.isChecked()
        across, up = self.canvas.limits()
        spans = Scale(*across).length, Scale(*up, log).length

        def nearest() -> DiagramSelection:
            picked = select_nearest(found, study, state, x, y, spans=spans, log=log)
            return picked or DiagramSelection(study.with_values(there), None, None)

        self.move_to_pick(nearest)


class _Companion(LongView[Diagram | Chart, Shown]):
    """Goes with the diagram or the chart, whichever was looked at last."""

    analysis = BIFURCATIONS
    request = diagram_request

    def accompany_plots(self) -> None:
        """Start with the diagram, and from then on change with the plot in front."""
        self._diagram: LongJob[Any] = self.context.long_jobs.of(diagram_request)
        self.show_job(self._diagram)
        self.context.long_jobs.consulted.connect(self._accompany)
        self.context.document.changing.connect(self._leave_a_lost_chart)

    def _accompany(self, job: LongJob[Any]) -> None:
        if job is not self.job:
            self.show_job(job)
            self.refresh()

    def _leave_a_lost_chart(self) -> None:
        if len(self.context.document.study.parameters) < 2:
            self.show_job(self._diagram)


class PointsView(LongListingView[Diagram | Chart, Points], _Companion[Listing[Points]]):
    """The special points of the diagram or the chart."""

    name = "special-points"
    title = "Special points"
    tip = (
        "Where behaviour changes; select a row to move the study there. Cycles are born at a "
        "Hopf point, two equilibria meet and vanish at a fold, and two branches exchange "
        "stability where they cross."
    )
    selects, shares = True, (1, 1)

    def __init__(self, context: Context) -> None:
        super().__init__(context, Prose("About the point"))
        self.accompany_plots()
        self.words.setToolTip(COEFFICIENTS)
        self._chosen: SpecialPoint | None = None

    def present(self, found: Diagram | Chart, snapshot: Snapshot) -> Callable[[], Listing[Points]]:
        points, values = found.points, snapshot.study.values.items()
        here = [p for p in points if p.parameters.items() <= values and self.job.current]
        liked = here or [p for p in points if p is self._chosen or p.hopf] or points
        told = self._chosen if self._chosen in liked else next(iter(liked), None)
        selected = points.index(told) if here else None
        where = "chart of two parameters" if isinstance(found, Chart) else "diagram"
        none = "" if self.job.pending else f"No special point was found in the {where}."

        def listing() -> Listing[Points]:
            words = point_in_full(found.study, told) if told else none
            return Listing(points, points_summary(points), selected, words=words)

        return listing

    def show_words(self, text: str) -> None:
        self.draw(Listing(None, Table(self.title, (), ()), words=text))

    def subject(self) -> Table | None:
        found = self.job.found
        return points_in_full(found.study, found.points) if found else None

    def choose_row(self, row: int) -> None:
        if points := self.current_source("points"):
            self._chosen = points[row]
            self.move_to_pick(partial(select_point, self.context.document.study, points[row]))


class EndsView(_Companion[Table]):
    """Why each branch of the diagram, or curve of the chart, ends."""

    name = "branch-ends"
    title = "Branch ends"
    tip = "Why each branch or curve ends where it does, and anything that could not be found."

    def __init__(self, context: Context) -> None:
        self.words = Prose(self.title)
        super().__init__(context, self.words)
        self.accompany_plots()

    def present(self, found: Diagram | Chart, snapshot: Snapshot) -> Callable[[], Table]:
        return lambda: ends_table(found)

    def draw(self, result: Table) -> None:
        self.show_words("\n\n".join("\n".join(map(str, row)) for row in result.rows) or result.note)

    def show_words(self, text: str) -> None:
        self.words.show_text(unquoted(text))
