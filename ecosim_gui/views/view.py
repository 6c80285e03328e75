"""The base classes of views, which follow the document, compute in the pool, report and export.

A subclass names itself, returns its computation from `work`, and shows the result in `draw`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QCheckBox, QComboBox, QWidget

from ecosim_core.analysis import Analysis, Call
from ecosim_core.errors import Cancelled, EcoSimError, InputError
from ecosim_core.model.names import unquoted
from ecosim_core.model.study import Study
from ecosim_core.plotting.animation import Steady
from ecosim_core.plotting.figure import Figure, Table
from ecosim_core.plotting.images import reading_at
from ecosim_core.plotting.tables import table_of
from ecosim_core.progress import Progress
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.error_log import explained
from ecosim_gui.jobs.pools import NOTICEABLE_MS, Lane, Work
from ecosim_gui.plot import export
from ecosim_gui.plot.canvas import Canvas
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import action_button, command_action
from ecosim_gui.widgets.containers import holder, vbox
from ecosim_gui.widgets.labels import Footnote, Paragraph, Prose
from ecosim_gui.widgets.notices import MessageBar, StaleOverlay
from ecosim_gui.widgets.table_view import TableView

Result = TypeVar("Result")
Source = TypeVar("Source")
Option = QAction | QCheckBox | QComboBox
SomeOption = TypeVar("SomeOption", bound=Option)

WAITING = "Computing…"
OLD = " What is shown is out of date."


class View(QWidget, Generic[Result]):
    """Computes only while it is on show, and draws only results of the current document."""

    analysis: ClassVar[Analysis]  # which says when the view is offered, and what is refused
    name: ClassVar[str]  # in saved layouts and the names of exported files
    title: ClassVar[str]
    tab: ClassVar[str] = ""  # a shorter title, for a row of tabs
    tip: ClassVar[str]  # what it shows, in plain words
    favourite: ClassVar[bool] = False  # whether it takes the front of its tabs where it applies

    drawn = Signal()
    announced = Signal(str)  # a passing remark for the status bar
    pointed_at = Signal(str)  # the cursor read-out
    led_to = Signal(str, str)  # the names of a workspace, and of the view to show there

    def __init__(self, context: Context, body: QWidget) -> None:
        super().__init__()
        self.context = context
        self.result: Result | None = None  # what is drawn; always of the current model
        self.up_to_date = False
        self.controls: list[QWidget] = []  # for the title bar
        self.options: dict[str, Option] = {}  # choices outside the document, which a study saves
        self.message = MessageBar()
        self.stale_overlay = StaleOverlay(body)
        self.on_show = False
        self._study: Study | None = None  # the one last followed
        self._origin: object = None
        self._patience = QTimer(self, singleShot=True, interval=NOTICEABLE_MS)
        self._patience.timeout.connect(self._show_waiting)
        self.column = vbox(self.message, (body, 1), on=self, spacing=2)
        self.setFocusProxy(body)
        body.setAccessibleName(self.title)
        body.setAccessibleDescription(self.tip)
        context.document.changed.connect(self._follow_document)

    @classmethod
    def applies_to(cls, study: Study) -> bool:
        """Whether the view has anything to show for such a model. If not, its dock is hidden."""
        return cls.analysis.applies_to(study)

    def wants_front(self, study: Study) -> bool:
        """Whether to come out from behind another tab when `study` is opened."""
        return self.favourite and self.applies_to(study)

    def follow(self, snapshot: Snapshot) -> None:
        """Bring the controls in line with the document."""

    def start_afresh(self) -> None:
        """Forget zoom and the like: another model or scenario was opened."""

    def work(self, snapshot: Snapshot) -> Work[Result]:
        """The computation. It runs on a pool thread, so it must not refer to `self`."""
        raise NotImplementedError

    def draw(self, result: Result) -> None:
        """Show a result of `work`."""
        raise NotImplementedError

    def show_words(self, text: str) -> None:
        """Show `text` in place of a result."""
        raise NotImplementedError

    def warning(self, result: Result) -> str:
        """What the user should know about a result, shown above it."""
        return ""

    def calls(self) -> list[Call]:
        """What repeats, in an exported script, the results that the view has shown."""
        return []

    def add_option(self, name: str, option: SomeOption) -> SomeOption:
        """Have a study save `option` as `name`, and compute again whenever it changes."""
        self.options[name] = option
        changed = option.activated if isinstance(option, QComboBox) else option.toggled
        changed.connect(self.refresh)
        return option

    def set_axes(self, action: str, **choices: Any) -> None:
        """Change these fields of the study's `view`, as a step that can be undone."""
        study = self.context.document.study
        self.context.document.set_study(study.with_view(replace(study.view, **choices)), action)

    def set_on_show(self, on_show: bool) -> None:
        """Say whether the view can be seen. It catches up when it comes into sight."""
        if on_show != self.on_show:
            self.on_show = on_show
            if not self.up_to_date:
                self.refresh()

    def refresh(self) -> None:
        """Ask for a new result, in place of any that is on its way."""
        snapshot = self.context.document.snapshot
        self.up_to_date = False
        if self.on_show and self.applies_to(snapshot.study):
            self._notice(snapshot.study)
            self.follow(snapshot)
            work = partial(_gated, self.analysis, snapshot.study, self.work(snapshot))
            self.context.jobs.submit(self, work, self._deliver, self._fail)
            if not self._patience.isActive():
                self._patience.start()
        else:
            self.context.jobs.withdraw(self)
            self._patience.stop()
            self.stale_overlay.show()

    def run_again(self) -> None:
        """Compute again after a failure or Cancel."""
        if not self.up_to_date:
            self.message.clear()
            self.refresh()

    def show_failure(self, error: EcoSimError) -> None:
        """Say why there is no new result."""
        cancelled = isinstance(error, Cancelled)
        stale = OLD if self.result is not None else ""
        self.message.show_message(
            unquoted(str(error)) + stale, "warning" if cancelled else "error", retry=cancelled
        )
        if self.result is None:
            self.show_words("Nothing to show.")

    def _follow_document(self) -> None:
        """A hidden view that is already out of date can wait until it is shown."""
        if self.on_show or self.up_to_date:
            self.refresh()

    def _notice(self, study: Study) -> None:
        before, self._study = self._study, study
        origin, self._origin = self._origin, self.context.document.snapshot.origin
        if before is None or before.model is not study.model:
            self.result = None
            self.message.clear()
            self.stale_overlay.hide()
            if origin is not self._origin:  # after an edit, the old picture stays for a moment
                self.show_words(WAITING)
        if before is None or (before.model, before.scenario) != (study.model, study.scenario):
            self.start_afresh()

    def _show_waiting(self) -> None:
        self.message.clear()
        if self.result is None:
            self.show_words(WAITING)
        else:
            self.stale_overlay.show()

    def _deliver(self, result: Result) -> None:
        try:
            self.draw(result)
        except Exception as error:
            self._fail(explained(error))
            return
        self.result = result
        self._patience.stop()
        self._show_status(self.warning(result))
        self.drawn.emit()

    def _show_status(self, warning: str) -> None:
        """Say how far what was just drawn can be trusted."""
        self.up_to_date = True
        self.stale_overlay.hide()
        self.message.show_message(unquoted(warning), "warning")

    def _fail(self, error: EcoSimError) -> None:
        self._patience.stop()
        self.stale_overlay.setVisible(self.result is not None)
        self.show_failure(error)


def _gated(analysis: Analysis, study: Study, work: Work[Result], progress: Progress) -> Result:
    analysis.require(study)
    return work(progress)


class ExportableView(View[Result]):
    """A view that can be saved and copied. Its actions are also its context menu."""

    def __init__(self, context: Context, body: QWidget) -> None:
        super().__init__(context, body)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.export_action = self.add_command("Export…", self.ask_export)
        self.export_action.setIconText("Export")
        self.export_action.setToolTip("Save this to a file")
        self.copy_numbers_action = self.add_command("Copy numbers", lambda: self.copy(numbers=True))
        self.controls.append(action_button(self.export_action))

    def subject(self) -> Figure | Table | None:
        """What is on screen, as data. By default it is the result, if that is a table."""
        return self.result if isinstance(self.result, Table) else None

    def add_command(self, text: str, command: Callable[[], None], keys: str = "") -> QAction:
        """An action whose shortcut works while the view has the focus."""
        action = command_action(self, text, command, keys)
        action.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        self.addAction(action)
        return action

    def ask_export(self) -> None:
        """Ask how to save what is on screen, and save it."""
        if subject := self._subject_or_excuse():
            self.ask_to_save(subject, self.name)

    def ask_to_save(self, subject: Figure | Table, what: str) -> None:
        """The same for `subject`. `what` goes into the suggested name."""
        name = f"{self.context.document.snapshot.name}-{what}"
        if job := export.ask_export(self, subject, name, self.context.preferences.settings):
            self.save(job)

    def save(self, job: export.ExportJob) -> None:
        """Carry out an export in the background."""
        self.write_file(job, job.path)

    def write_file(self, job: Callable[[], object], path: Path) -> None:
        """Run `job`, which writes `path`, in the background, and announce the outcome."""
        self.announced.emit(f"Saving {path}…")
        key = object()  # no later export replaces this one
        self.context.jobs.submit_background(
            key, job, lambda _: self.announced.emit(f"Saved {path}"), self._export_failed
        )

    def copy(self, *, numbers: bool = False) -> None:
        """Put what is on screen on the clipboard, or with `numbers` the table behind it."""
        subject = self._subject_or_excuse()
        if numbers and isinstance(subject, Figure):
            self.copy_content(lambda _progress: export.clipboard_content(table_of(subject)))
        elif subject:
            self.copy_content(lambda _progress: export.clipboard_content(subject))

    def copy_content(self, work: Work[bytes | str]) -> None:
        """Make a PNG image or a text in the background, and put it on the clipboard."""
        jobs = self.context.jobs
        jobs.submit("clipboard", work, self._copied, self._export_failed, Lane.BACKGROUND)

    def _subject_or_excuse(self) -> Figure | Table | None:
        if self.result is None:
            self._export_failed(InputError("There is nothing here to export yet."))
            return None
        return self.subject()

    def _copied(self, content: bytes | str) -> None:
        export.put_on_clipboard(content)
        self.announced.emit(f"Copied {self.title.lower()} to the clipboard")

    def _export_failed(self, error: EcoSimError) -> None:
        self.announced.emit("")
        self.message.show_message(str(error))


@dataclass(frozen=True)
class Plot:
    """A figure, with the words that go above and below it."""

    figure: Figure
    warning: str = ""
    caption: str = ""  # what the plot shows, in words


class PlotView(ExportableView[Plot]):
    """A view of one figure, with zoom, read-out and export. A subclass need only supply `work`."""

    def __init__(self, context: Context, *, rotatable: bool = False) -> None:
        self.canvas = Canvas(rotatable=rotatable)
        super().__init__(context, self.canvas)
        self.steady: Steady | None = None  # the axes to keep to while a parameter is swept
        self.caption = Paragraph()
        self.caption.setContentsMargins(6, 0, 6, 2)
        self.caption.hide()
        self.column.addWidget(self.caption)
        self.copy_action = self.add_command("Copy picture", self.copy, "Ctrl+C")
        self.reset_action = self.add_command("Reset view", self.reset_view, "0")
        self.reset_action.setIconText("↺")
        self.reset_action.setToolTip("Reset view (0). Scroll to zoom, drag to move.")
        self.controls.insert(0, action_button(self.reset_action))
        self.canvas.hovered.connect(self._read_out)
        self.canvas.left.connect(lambda: self.pointed_at.emit(""))

    def draw(self, result: Plot) -> None:
        self.canvas.show_figure(result.figure)
        self.caption.show_text(unquoted(result.caption))

    def show_words(self, text: str) -> None:
        self.canvas.show_message(text)
        self.caption.hide()

    def warning(self, result: Plot) -> str:
        return result.warning

    def subject(self) -> Figure | None:
        return self.canvas.visible_figure()

    def start_afresh(self) -> None:
        self.canvas.blockSignals(True)
        self.canvas.reset_view()
        self.canvas.blockSignals(False)

    def reset_view(self) -> None:
        """Undo the zoom."""
        self.canvas.reset_view()

    def _read_out(self, x: float, y: float) -> None:
        figure = self.canvas.figure
        if figure and figure.x.visible:
            place = f"{figure.x.label}: {x:.5g}     {figure.y.label}: {y:.5g}"
            self.pointed_at.emit(f"{reading_at(figure, x, y)}     {place}".lstrip())


@dataclass(frozen=True)
class Listing(Generic[Source]):
    """A table, with the words that go above and below it."""

    source: Source  # what the rows were made from
    table: Table
    selected: int | None = None  # the row that the study is at
    headline: str = ""
    words: str = ""
    warning: str = ""
    exported: Table | None = None  # if that holds more than is shown


class ListingView(ExportableView[Listing[Source]]):
    """A view of one table. A subclass need only supply `work`."""

    selects: ClassVar[bool] = False  # whether the study, rather than the user, marks a row
    shares: ClassVar[tuple[int, int]] = 1, 0  # of the height, for the table and the words below

    def __init__(
        self, context: Context, words: Prose | None = None, table: TableView | None = None
    ) -> None:
        self.headline, self.table = Paragraph(role="heading"), table or TableView()
        self.words = words or Footnote(self.title)
        parts = self.headline, (self.table, self.shares[0]), (self.words, self.shares[1])
        super().__init__(context, holder(vbox(*parts, spacing=2), self.table))
        self.show_words("")
        self.table.row_selected.connect(self.choose_row)

    def choose_row(self, row: int) -> None:
        """Answer a click on a row."""

    def draw(self, result: Listing[Any]) -> None:
        self.headline.show_text(unquoted(result.headline))
        self.table.show_table(result.table)
        self.words.show_text(unquoted(result.words))
        if self.selects:
            self.table.select_row(result.selected)

    def show_words(self, text: str) -> None:
        self.draw(Listing(None, Table(self.title, (), (), text)))

    def warning(self, result: Listing[Source]) -> str:
        return result.warning

    def subject(self) -> Table | None:
        return (self.result.exported or self.result.table) if self.result else None


def copy_options(original: View[Any], copy: View[Any]) -> None:
    """Give `copy` the options of another view of its type."""
    for name, option in copy.options.items():
        if (value := option_value(original.options[name])) != option_value(option):
            choose_option(option, option_choices(option).index(value))


def option_choices(option: Option) -> list[object]:
    """The values that an option can be saved as, in order."""
    if isinstance(option, QComboBox):
        return [option.itemText(row).lower() for row in range(option.count())]
    return [False, True]


def option_value(option: Option) -> object:
    """The value that an option is saved as: a list's text in lower case, or a tick."""
    return option.currentText().lower() if isinstance(option, QComboBox) else option.isChecked()


def choose_option(option: Option, place: int) -> None:
    """Take the choice at `place`, as if the user had."""
    if isinstance(option, QComboBox):
        option.setCurrentIndex(place)
        option.activated.emit(place)
    else:
        option.setChecked(bool(place))
