"""The main window: the side panels, the verdict, the dock area, and the bars above and below."""

from typing import Any

from PySide6.QtCore import QMimeData, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QMainWindow

from ecosim_core.model.study import Study
from ecosim_gui.document.document import Document
from ecosim_gui.document.preferences import Preferences
from ecosim_gui.files.contents import OpenedStudy, stock
from ecosim_gui.files.study_files import StudyFiles
from ecosim_gui.jobs.long_job import LongJobs
from ecosim_gui.jobs.pools import Jobs, Throttle
from ecosim_gui.jobs.results import SharedResults
from ecosim_gui.shell.commands import Commands, TopBar
from ecosim_gui.shell.dock_area import LAYOUT_VERSION, DockArea
from ecosim_gui.shell.side_panels import SidePanels
from ecosim_gui.shell.window_state import WindowStateKeeper
from ecosim_gui.views.context import Context, Messages
from ecosim_gui.views.view import View
from ecosim_gui.widgets.containers import holder, vbox
from ecosim_gui.widgets.labels import ElidedLabel, in_quotes
from ecosim_gui.widgets.notices import MessageBar
from ecosim_gui.widgets.progress import JobProgress
from ecosim_gui.workspaces.explore.verdict import VerdictLine

FIRST_SIZE = QSize(1280, 720)  # at least, where the screen allows
SCREEN_SHARE = 0.75
REMARK_MS = 8000  # long enough to read a path


class MainWindow(QMainWindow):
    """Builds the parts of the window around one `Context`, and connects them."""

    def __init__(self, first: Study | OpenedStudy, jobs: Jobs, preferences: Preferences) -> None:
        super().__init__()
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self.setDockOptions(self.DockOption.AllowTabbedDocks)
        self.setAcceptDrops(True)
        opened = first if isinstance(first, OpenedStudy) else stock(first)
        document = Document(opened.snapshot, self)
        long_jobs, throttle = LongJobs(document, jobs), Throttle(jobs, self)
        self.context = context = Context(
            document, jobs, long_jobs, throttle, SharedResults(), preferences, Messages(self)
        )
        self.panels = panels = SidePanels(context, self)
        self.message = MessageBar(dismissible=True)
        self.verdict = VerdictLine(context)
        self.dock_area = DockArea(context, self.verdict)
        self.activity = JobProgress(jobs)
        self.read_out = ElidedLabel()
        self.files = StudyFiles(context, self, WindowStateKeeper(context, panels, self.dock_area))
        self.commands = Commands(context, self.files, panels, self.dock_area, self)
        self.top_bar = TopBar(context, self.commands, panels, self.dock_area)
        self.setMenuWidget(self.top_bar)
        panels.arrange()
        above = self.files.recovery, self.message, self.verdict, self.dock_area.bar_holder
        column = vbox(*above, (self.dock_area, 1), margins=(0, 0, 6, 0), spacing=2)
        self.setCentralWidget(holder(column))
        self._fill_status_bar()
        self._connect_messages()
        self._connect_files()
        self.files.present(opened)
        self._restore()

        for view in self.dock_area.every_view:
            self._listen_to(view)
        self.dock_area.view_added.connect(self._listen_to)
        self.dock_area.entered.connect(self._show_values_tab)
        self._show_values_tab()
        self.files.changed.connect(self._show_title)
        self._show_title()
        self.verdict.set_on_show(True)
        self.panels.model.selector.setFocus()

    def stop(self) -> None:
        """Give up all work but the writing of files."""
        self.context.throttle.discard()
        self.panels.model.stop()
        self.files.stop()
        self.context.long_jobs.cancel()
        self.context.jobs.cancel()

    def focusNextPrevChild(self, forwards: bool) -> bool:
        """Tab passes over the docks behind other tabs, which Qt only moves out of sight."""
        start = self.focusWidget()
        while super().focusNextPrevChild(forwards):
            focus = self.focusWidget()
            if focus is start or not self.dock_area.covers(focus):
                return True
        return False

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if _dragged_file(event.mimeData()):
            event.setDropAction(Qt.DropAction.CopyAction)  # a move would delete the file
            event.accept()

    def dropEvent(self, event: QDropEvent) -> None:
        if path := _dragged_file(event.mimeData()):
            event.setDropAction(Qt.DropAction.CopyAction)
            event.accept()
            self.activateWindow()
            self.files.open(path)

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.files.may_close():
            event.ignore()
            return
        preferences = self.context.preferences
        self.panels.model.edit_action.setChecked(False)  # or the next launch would keep its room
        preferences.set_state("geometry", self.saveGeometry())
        preferences.set_state("panels", self.panels.state())
        self.dock_area.remember()
        preferences.settings.sync()
        self.stop()
        super().closeEvent(event)

    def _connect_messages(self) -> None:
        messages = self.context.messages
        messages.failed.connect(self.message.show_message)
        messages.warned.connect(self._warn)
        messages.cleared.connect(self.message.clear)
        messages.announced.connect(self._remark)

    def _connect_files(self) -> None:
        files, panel = self.files, self.panels.model
        panel.selector.picker.own_models = files.recent.entries
        panel.selector.picker.picked.connect(files.open)
        files.opening.connect(panel.message.clear)
        files.open_failed.connect(panel.show_failure)
        files.editor_wanted.connect(self.panels.edit_model)

    def _listen_to(self, view: View[Any]) -> None:
        view.announced.connect(self._remark)
        view.pointed_at.connect(self.read_out.setText)
        view.message.retried.connect(self.dock_area.run_again)

    def _show_values_tab(self) -> None:
        self.panels.values.show_extra_tab(self.dock_area.workspace.layout.values_tab)

    def _fill_status_bar(self) -> None:
        bar = self.statusBar()
        bar.setSizeGripEnabled(False)
        bar.setContentsMargins(6, 0, 10, 0)
        self.read_out.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._remark_label = ElidedLabel(role="muted")
        bar.addWidget(self.activity)
        bar.addWidget(self._remark_label, 1)
        bar.addPermanentWidget(self.read_out, 2)
        # As tall with Cancel as without, so that the plots do not jump.
        bar.setMinimumHeight(self.activity.sizeHint().height() + 6)
        self._remark_timer = QTimer(self, singleShot=True, interval=REMARK_MS)
        self._remark_timer.timeout.connect(self._remark_label.clear)

    def _restore(self) -> None:
        preferences = self.context.preferences
        if not self.restoreGeometry(preferences.state("geometry")):
            room = self.screen().availableSize()
            self.resize((room * SCREEN_SHARE).expandedTo(FIRST_SIZE).boundedTo(room))
            if self.width() == room.width() or self.height() == room.height():
                self.setWindowState(Qt.WindowState.WindowMaximized)  # or its frame would not fit
        self.restoreState(preferences.state("panels"), LAYOUT_VERSION)

    def _warn(self, text: str) -> None:
        self.message.show_message(in_quotes(text), "warning")

    def _remark(self, text: str) -> None:
        self._remark_label.setText(text)
        self._remark_timer.start()

    def _show_title(self) -> None:
        model, source = self.context.document.study.model, self.files.source
        name = f"{model.title} ({source.name})" if source else model.title
        self.setWindowTitle(name.replace("[*]", "[*][*]") + "[*] – EcoSim")  # Qt's modified mark
        if (modified := self.files.modified) != self.isWindowModified():
            self.setWindowModified(modified)  # each call has the window manager redraw the title
        self.panels.model.selector.model_name = str(source or model.name)


def _dragged_file(data: QMimeData) -> str:
    """The first, if there are several."""
    return next((url.toLocalFile() for url in data.urls() if url.isLocalFile()), "")
