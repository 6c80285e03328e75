"""The report in the window: which sections it has, running it, and exporting it."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from PySide6.QtGui import QAction, QCursor

from ecosim_core.analysis import Call
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, portion
from ecosim_core.reporting import REPORT, SECTIONS
from ecosim_core.reporting.report import Report, compose, plain_text, write_report
from ecosim_core.typesetting.layout import Strip, lay_out
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.long_job import JobRequest, OnPartial, held_values
from ecosim_gui.jobs.pools import Work
from ecosim_gui.plot.export import file_stem
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import EARLIER, LongView
from ecosim_gui.widgets.buttons import menu_button
from ecosim_gui.widgets.dialogs import Dialogs, FileType
from ecosim_gui.widgets.progress import RunButton
from ecosim_gui.workspaces.report.paper import Paper

FORMATS = {
    "&PDF…": FileType("Export the report as PDF", "PDF document", ".pdf"),
    "&HTML…": FileType("Export the report as HTML", "Web page", ".html"),
    "&LaTeX…": FileType("Export the report as LaTeX", "LaTeX document", ".tex"),
}
_OPTIONAL = SECTIONS[:-1]  # every report ends with what reproduces it
_ZOOM_STEP = 1.15
_COMPOSING = 0.85  # its share of the time, roughly


@dataclass(frozen=True, eq=False)
class LaidOutReport:
    """A report, and its strips for a column `width` points wide."""

    report: Report
    width: int
    strips: list[Strip]


class ReportView(LongView[LaidOutReport, LaidOutReport]):
    """Writes the report as a long job, and lays it out again when the dock's width changes."""

    analysis = REPORT
    name = "report"
    title = "Report"
    tip = "The analysis of this model at the current values, worked out as a paper would."

    def __init__(self, context: Context) -> None:
        self.paper = Paper()
        super().__init__(context, self.paper)
        sections_button, sections = menu_button("Sections", "Choose what the report covers")
        go_button, self.contents = menu_button("Go to", "Go to a section")
        self._export_button, self.formats = menu_button("Export", "Save as PDF, HTML or LaTeX")
        self.sections: dict[str, QAction] = {}
        for section in _OPTIONAL:
            action = self.sections[section.name] = sections.addAction(section.title)
            action.setCheckable(True)
            action.setChecked(section.default)
            action.toggled.connect(self._sections_changed)
        self.options |= self.sections
        for text, kind in FORMATS.items():
            self.formats.addAction(text, partial(self._ask_for_file, kind))
        self.contents.aboutToShow.connect(self._list_contents)
        self.copy_numbers_action.setText("Copy as text")
        self.copy_numbers_action.setShortcut("Ctrl+C")
        larger = self.add_command("Larger type", lambda: self.paper.magnify(_ZOOM_STEP))
        larger.setShortcuts(["Ctrl++", "Ctrl+="])  # type: ignore[list-item]
        self.add_command("Smaller type", lambda: self.paper.magnify(1 / _ZOOM_STEP), "Ctrl+-")
        self.show_job(context.long_jobs.of(self._request))
        self.run_button = RunButton(self.job)
        self.controls = [self.run_button, sections_button, go_button, self._export_button]
        self.paper.room_changed.connect(self.refresh)

    def refresh(self) -> None:
        super().refresh()
        self.run_button.follow()

    def follow(self, snapshot: Snapshot) -> None:
        for section in _OPTIONAL:
            self.sections[section.name].setEnabled(section.applies_to(snapshot.study))

    def work(self, snapshot: Snapshot) -> Work[LaidOutReport]:
        """The job has typeset the report once, so setting it in another width is quick."""
        found, shown, width = self.job.found, self.result, self.paper.room
        assert found is not None
        latest = shown if shown and shown.report is found.report else found
        if latest.width == width:
            return lambda _progress: latest
        return partial(_typeset, found.report, width)

    def draw(self, result: LaidOutReport) -> None:
        self.paper.show_strips(result.strips, result.width)

    def warning(self, result: LaidOutReport) -> str:
        count = len(result.report.warnings)
        noun = "warning" if count == 1 else "warnings"
        return f"See the {noun} under the title." if count else ""

    def show_words(self, text: str) -> None:
        self.paper.show_words(text)

    def ask_export(self) -> None:
        button = self._export_button
        below = button.mapToGlobal(button.rect().bottomLeft())
        self.formats.popup(below if button.isVisible() else QCursor.pos())

    def write(self, path: Path) -> None:
        """Save what is shown, in the format that the suffix names."""
        if report := self._report_or_excuse():
            self.write_file(partial(write_report, report, path), path)

    def copy(self, *, numbers: bool = False) -> None:
        if report := self._report_or_excuse():
            self.copy_content(lambda _progress: plain_text(report))

    def _report_or_excuse(self) -> Report | None:
        """An old report must not pass for the current one once it has left the window."""
        if self.result is None:
            self._subject_or_excuse()
            return None
        report = self.result.report
        return report if self.job.current else replace(report, warnings=(EARLIER, *report.warnings))

    def _ask_for_file(self, kind: FileType) -> None:
        if self._report_or_excuse():
            name = file_stem(f"{self.context.document.snapshot.name}-report") + kind.suffix
            Dialogs(self, self.context.preferences).file_to_write(kind, Path(name), self.write)

    def _list_contents(self) -> None:
        self.contents.clear()
        for place, strip in enumerate(self.paper.strips):
            if strip.bookmark:
                title = strip.bookmark.replace("&", "&&")
                self.contents.addAction(title, partial(self.paper.go_to, place))

    def _sections_changed(self) -> None:
        self.job.follow()
        if self.on_show and not self.job.finished:
            self.job.run()
        self.refresh()

    def _request(self, snapshot: Snapshot) -> JobRequest[LaidOutReport]:
        study = snapshot.study
        chosen = [s.name for s in _OPTIONAL if self.sections[s.name].isChecked()]
        values = held_values(study), study.economics, study.view, study.scenario, chosen
        sections = [s.name for s in SECTIONS if s.name in chosen and s.applies_to(study)]
        call = Call(REPORT, {"sections": sections})
        work = partial(_answer, study, sections, self.paper.room)
        return JobRequest(study.model, values, work, call=call)


def _answer(
    study: Study, sections: list[str], width: int, progress: Progress, _partial: OnPartial
) -> LaidOutReport:
    report = compose(study, sections, progress=portion(progress, 0.0, _COMPOSING))
    return _typeset(report, width, portion(progress, _COMPOSING, 1.0))


def _typeset(report: Report, width: int, progress: Progress) -> LaidOutReport:
    return LaidOutReport(report, width, lay_out(report, width, progress))
