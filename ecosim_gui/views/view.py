"""What every view does: follow the document, compute in the pool, say what failed, and export.

A subclass names itself, returns its computation from `work`, and shows the result in `draw`.
"""

from collections.abc import Callable
from pathlib import Path
from typing import ClassVar, Generic, TypeVar

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QCheckBox, QComboBox, QVBoxLayout, QWidget

from ecosim_core.errors import Cancelled, EcoSimError, InputError
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Figure, Table
from ecosim_core.plotting.tables import table_of
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.incidents import explained
from ecosim_gui.jobs.pools import NOTICEABLE_MS, Lane, Work
from ecosim_gui.plot import export
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import action_button
from ecosim_gui.widgets.message_bar import MessageBar
from ecosim_gui.widgets.veil import Veil
from ecosim_gui.widgets.wording import with_symbols

Result = TypeVar("Result")
Option = QAction | QCheckBox | QComboBox

WAITING = "Computing…"


class View(QWidget, Generic[Result]):
    """Computes only while it is on show, and draws only results of the current document."""

    name: ClassVar[str]  # in saved layouts and the names of exported files
    title: ClassVar[str]
    tab: ClassVar[str] = ""  # a shorter title, for a row of tabs
    tip: ClassVar[str]  # what it shows, in plain words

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
        self.veil = Veil(body)
        self.on_show = False
        self._study: Study | None = None  # the one last followed
        self._origin: object = None
        self._patience = QTimer(self, singleShot=True, interval=NOTICEABLE_MS)
        self._patience.timeout.connect(self._show_waiting)
        self.column = layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.message)
        layout.addWidget(body, 1)
        self.setFocusProxy(body)
        body.setAccessibleName(self.title)
        body.setAccessibleDescription(self.tip)
        context.document.changed.connect(self._follow_document)

    @classmethod
    def applies_to(cls, study: Study) -> bool:
        """Whether the view has anything to show for such a model. If not, its dock is hidden."""
        return True

    def wants_front(self, study: Study) -> bool:
        """Whether to come out from behind another tab when `study` is opened."""
        return False

    def follow(self, snapshot: Snapshot) -> None:
        """Bring the controls in line with the document."""

    def start_afresh(self) -> None:
        """Forget zoom and the like: another model or scenario was opened."""

    def work(self, snapshot: Snapshot) -> Work[Result]:
        """The computation. It runs on a pool thread, so it must not refer to `self`."""
        raise NotImplementedError

    def draw(self, result: Result) -> None:
        raise NotImplementedError

    def show_words(self, text: str) -> None:
        """Show `text` in place of a result."""
        raise NotImplementedError

    def warning(self, result: Result) -> str:
        """What the user should know about a result, shown above it."""
        return ""

    def set_on_show(self, on_show: bool) -> None:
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
            self.context.jobs.submit(self, self.work(snapshot), self._deliver, self._fail)
            if not self._patience.isActive():
                self._patience.start()
        else:
            self.context.jobs.withdraw(self)
            self._patience.stop()
            self.veil.show()

    def run_again(self) -> None:
        if not self.up_to_date:
            self.message.clear()
            self.refresh()

    def show_failure(self, error: EcoSimError) -> None:
        cancelled = isinstance(error, Cancelled)
        stale = " What is shown is out of date." if self.result is not None else ""
        self.message.show_message(
            with_symbols(str(error)) + stale, "warning" if cancelled else "error", retry=cancelled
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
            self.veil.hide()
            if origin is not self._origin:  # after an edit, the old picture stays for a moment
                self.show_words(WAITING)
        if before is None or (before.model, before.scenario) != (study.model, study.scenario):
            self.start_afresh()

    def _show_waiting(self) -> None:
        self.message.clear()
        if self.result is None:
            self.show_words(WAITING)
        else:
            self.veil.show()

    def _deliver(self, result: Result) -> None:
        try:
            self.draw(result)
        except Exception as error:
            self._fail(explained(error))
            return
        self.result = result
        self._patience.stop()
        self._show_standing(self.warning(result))
        self.drawn.emit()

    def _show_standing(self, warning: str) -> None:
        """Say how far what was just drawn can be trusted."""
        self.up_to_date = True
        if not self.veil.isHidden():
            self.veil.hide()
        if warning or not self.message.isHidden():
            self.message.show_message(with_symbols(warning), "warning")

    def _fail(self, error: EcoSimError) -> None:
        self._patience.stop()
        self.veil.setVisible(self.result is not None)
        self.show_failure(error)


class ExportableView(View[Result]):
    """A view that can be saved and copied. Its actions are also its context menu."""

    def __init__(self, context: Context, body: QWidget) -> None:
        super().__init__(context, body)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.export_action = self.add_command("Export…", self.ask_export)
        self.export_action.setIconText("Export")
        self.export_action.setToolTip("Save this to a file")
        self.copy_numbers_action = self.add_command("Copy numbers", self._copy_numbers)
        self.controls.append(action_button(self.export_action))

    def subject(self) -> Figure | Table | None:
        """What is on screen, as data."""
        raise NotImplementedError

    def add_command(self, text: str, command: Callable[[], None], keys: str = "") -> QAction:
        """An action whose shortcut works while the view has the focus."""
        action = QAction(text, self)
        action.setShortcut(QKeySequence(keys))
        action.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        action.triggered.connect(command)
        self.addAction(action)
        return action

    def ask_export(self) -> None:
        if subject := self._subject_or_excuse():
            self.ask_to_save(subject, self.name)

    def ask_to_save(self, subject: Figure | Table, what: str) -> None:
        name = f"{self.context.document.snapshot.name}-{what}"
        if job := export.ask_export(self, subject, name, self.context.preferences.settings):
            self.save(job)

    def save(self, job: export.ExportJob) -> None:
        self.write_file(job, job.path)

    def write_file(self, job: Callable[[], Path], path: Path) -> None:
        self.announced.emit(f"Saving {path}…")
        self.context.jobs.submit(
            object(),  # no later export replaces this one
            lambda _progress: job(),
            lambda path: self.announced.emit(f"Saved {path}"),
            self._export_failed,
            Lane.BACKGROUND,
        )

    def copy(self, *, numbers: bool = False) -> None:
        """Put what is on screen on the clipboard, or with `numbers` the table behind it."""
        if subject := self._subject_or_excuse():

            def content(_progress: object) -> bytes | str:
                if numbers and isinstance(subject, Figure):
                    return export.clipboard_content(table_of(subject))
                return export.clipboard_content(subject)

            jobs = self.context.jobs
            jobs.submit("clipboard", content, self._copied, self._export_failed, Lane.BACKGROUND)

    def _copy_numbers(self) -> None:
        self.copy(numbers=True)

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
