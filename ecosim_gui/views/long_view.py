"""A view of a long job: Run and Cancel, the answer as it grows, and whether it is out of date.

The job finds the answer. The view turns it into a picture as any view does, so a slider moves
the marker of the current values without asking anything anew.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Generic, TypeVar

from ecosim_core.analyses.branches.selection import DiagramSelection
from ecosim_core.analysis import Call
from ecosim_core.errors import Cancelled, EcoSimError, InputError
from ecosim_core.model.names import unquoted
from ecosim_core.plotting.figure import Figure, Table
from ecosim_core.progress import Progress
from ecosim_gui.document.choices import Selection
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.long_job import LongJob, MakeRequest
from ecosim_gui.jobs.pools import Work
from ecosim_gui.views.context import Context
from ecosim_gui.views.view import (
    OLD,
    WAITING,
    ExportableView,
    Listing,
    ListingView,
    Plot,
    PlotView,
    Source,
)
from ecosim_gui.widgets.labels import Prose
from ecosim_gui.widgets.notices import Level
from ecosim_gui.widgets.progress import RunButton

Found = TypeVar("Found")
Shown = TypeVar("Shown")
Subject = TypeVar("Subject", Figure, Table)

OUT_OF_DATE = "Out of date: the study has changed. Press Run or F5."
PART = " What is shown is the part that was found."
UNFINISHED = "The computation had not finished."
EARLIER = "This is for earlier values of the study."


class LongView(ExportableView[Shown], Generic[Found, Shown]):
    """Shows the answer of a `LongJob`. A subclass calls `show_job`, and supplies `present`."""

    part: ClassVar[str] = PART  # what is left on show when the job stops short

    request: ClassVar[MakeRequest[Any]]
    job: LongJob[Found]

    def present(self, found: Found, snapshot: Snapshot) -> Callable[[], Shown]:
        """How to show an answer. It runs on a pool thread, so it must not refer to `self`."""
        raise NotImplementedError

    def show_job(self, job: LongJob[Found]) -> None:
        """Follow `job`, in place of any other."""
        if before := getattr(self, "job", None):
            before.changed.disconnect(self.refresh)
            before.watch(self, False)
        self.job = job
        job.changed.connect(self.refresh)

    def work(self, snapshot: Snapshot) -> Work[Shown]:
        assert self.job.found is not None
        shown = self.present(self.job.found, snapshot)
        return lambda _progress: shown()

    def calls(self) -> list[Call]:
        return self.job.calls

    def set_on_show(self, on_show: bool) -> None:
        if on_show != self.on_show:
            self.on_show = on_show
            self.refresh()

    def run_again(self) -> None:
        if self.on_show and not (self.job.finished or self.job.running):
            self.job.run()
        else:
            super().run_again()

    def refresh(self) -> None:
        snapshot = self.context.document.snapshot
        watching = self.on_show and self.applies_to(snapshot.study)
        self.job.watch(self, watching)
        if self.job.found is None:
            self.result = None
        if self.job.found is not None or not watching:
            super().refresh()
        else:
            self.context.jobs.withdraw(self)
            self._patience.stop()
            self._notice(snapshot.study)
            self.follow(snapshot)
            self.show_words(WAITING if self.job.pending else "Nothing to show.")
            self._show_status("")
        if watching and not self.job.current:
            self.stale_overlay.setVisible(self.result is not None)

    def what_is_left(self) -> str:
        """A sentence on what is still shown when the job stops short."""
        return self.part

    def show_problem(self, error: EcoSimError) -> None:
        """Say why the job stopped short."""
        shown = "" if self.job.found is None else self.what_is_left() if self.job.current else OLD
        level: Level = "warning" if isinstance(error, Cancelled) else "error"
        self.message.show_message(unquoted(str(error)) + shown, level)

    def with_caveats(self, subject: Subject) -> Subject:
        """`subject` with a note if it is unfinished or out of date, for use outside the window."""
        part, old = "" if self.job.whole else UNFINISHED, "" if self.job.current else EARLIER
        note: str = " ".join(filter(None, (part, old, subject.note)))
        return replace(subject, note=note)

    def move_to_values(self, values: Mapping[str, float]) -> None:
        """Set parameters as one step, or say why the study refuses them."""
        document = self.context.document
        try:
            document.move_to(document.study.with_values(values), document.snapshot.selection, None)
        except InputError as error:
            self.announce_refusal(error)

    def move_to_pick(self, find: Callable[[], DiagramSelection]) -> None:
        """Move onto the equilibrium or cycle that `find` returns, on a pool thread, and select it.

        If the document changes meanwhile, the click is forgotten.
        """
        document, equilibria = self.context.document, self.context.results.equilibria
        before = document.snapshot

        def locate(progress: Progress) -> tuple[DiagramSelection, Selection | None]:
            pick = find()
            found, state = equilibria.get_if_possible(pick.study, progress), pick.equilibrium
            return pick, Selection.at(found, state) if found and state else None

        def arrive(located: tuple[DiagramSelection, Selection | None]) -> None:
            pick, selection = located
            if document.snapshot is before:
                document.move_to(pick.study, selection, pick.cycle)

        self.context.jobs.submit("move to pick", locate, arrive, self.announce_refusal)

    def announce_refusal(self, error: EcoSimError) -> None:
        """Say in the status bar why a click led nowhere."""
        if not isinstance(error, Cancelled):
            self.announced.emit(unquoted(str(error)))

    def _show_status(self, warning: str) -> None:
        job = self.job
        self.up_to_date = job.finished
        self.stale_overlay.setVisible(job.found is not None and not job.current)
        if job.error:
            self.show_problem(job.error)
        elif job.pending or job.finished:
            self.message.show_message(unquoted(warning), "warning")
        else:
            self.message.show_message(OUT_OF_DATE, "warning")


class LongPlotView(LongView[Found, Plot], PlotView):
    """A plot with its own Run button."""

    figure_of: ClassVar[Callable[[Any], Figure]]  # enough, if the answer alone decides the plot
    points_from: ClassVar[MakeRequest[Any] | None] = None  # whose special points to list beside it

    def __init__(self, context: Context) -> None:
        PlotView.__init__(self, context)
        self.show_job(context.long_jobs.of(type(self).request))
        self.run_button = RunButton(self.job)
        self.controls.insert(0, self.run_button)
        self.canvas.clicked.connect(self.move_to)

    def present(self, found: Found, snapshot: Snapshot) -> Callable[[], Plot]:
        figure_of = type(self).figure_of
        return lambda: Plot(figure_of(found))

    def move_to(self, x: float, y: float) -> None:
        """Answer a click on the plot. A view over parameters moves the study there."""
        if self.job.found is not None and (varied := self.job.request.varied):
            self.move_to_values(dict(zip(varied, (x, y), strict=False)))

    def set_on_show(self, on_show: bool) -> None:
        super().set_on_show(on_show)
        jobs, make_request = self.context.long_jobs, type(self).points_from
        if on_show and make_request:
            jobs.consulted.emit(jobs.of(make_request))
        if on_show:
            self.context.jobs.favour(self.job)

    def subject(self) -> Figure | None:
        figure = super().subject()
        return self.with_caveats(figure) if figure else None

    def refresh(self) -> None:
        super().refresh()
        self.run_button.follow()


class LongListingView(LongView[Found, Listing[Source]], ListingView[Source]):
    """A table of the answer to `request`."""

    def __init__(self, context: Context, words: Prose) -> None:
        ListingView.__init__(self, context, words)
        self.show_job(context.long_jobs.of(type(self).request))

    def subject(self) -> Table | None:
        table = super().subject()
        return self.with_caveats(table) if table else None

    def current_source(self, what: str) -> Source | None:
        """What the rows stand for. If they are out of date, it says that `what` are."""
        if self.result and self.job.current:
            return self.result.source
        self.table.select_row(None)
        self.announced.emit(f"These {what} are out of date.")
        return None
