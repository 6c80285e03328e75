"""The window: the side panels, the verdict, the desk of views, and the bars above and below."""

from typing import Any

from PySide6.QtCore import QByteArray, QMimeData, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QMainWindow, QVBoxLayout, QWidget

from ecosim_core.model.study import Study
from ecosim_gui.document.document import Document
from ecosim_gui.document.preferences import Preferences
from ecosim_gui.files.contents import Opened, stock
from ecosim_gui.files.files import Files
from ecosim_gui.jobs.long_job import LongJobs
from ecosim_gui.jobs.pacer import Pacer
from ecosim_gui.jobs.pools import Jobs
from ecosim_gui.jobs.results import Results
from ecosim_gui.panels.model import ModelPanel
from ecosim_gui.panels.parameters import ParameterPanel
from ecosim_gui.shell.commands import Commands, TopBar
from ecosim_gui.shell.dock_area import LAYOUT_VERSION, Desk
from ecosim_gui.views.context import Context
from ecosim_gui.views.view import View
from ecosim_gui.widgets.activity import Activity
from ecosim_gui.widgets.buttons import action_button
from ecosim_gui.widgets.dock import Dock
from ecosim_gui.widgets.labels import ElidedLabel
from ecosim_gui.widgets.message_bar import MessageBar
from ecosim_gui.workspaces.explore.verdict import VerdictLine

FIRST_SIZE = QSize(1280, 720)  # at least, where the screen allows
SCREEN_SHARE = 0.75
SIDE_WIDTH = 330
SIDE_HEIGHTS = [270, 390]
EDITOR_WIDTH = 450
EDITOR_SHARE = 0.6  # of the height; the rest shows the sliders of new names
REMARK_MS = 8000  # long enough to read a path


class MainWindow(QMainWindow):
    def __init__(self, first: Study | Opened, jobs: Jobs, preferences: Preferences) -> None:
        super().__init__()
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self.setDockOptions(self.DockOption.AllowTabbedDocks)
        self.setAcceptDrops(True)
        opened = first if isinstance(first, Opened) else stock(first)
        document = Document(opened.snapshot, self)
        self.context = Context(
            document, jobs, LongJobs(document, jobs), Pacer(jobs, self), Results(), preferences
        )
        self.model_panel = ModelPanel(self.context)
        self.parameter_panel = ParameterPanel(self.context)
        self.side_docks = self._side_docks()
        self.message = MessageBar(dismissible=True)
        self.verdict = VerdictLine(self.context)
        self.desk = Desk(self.context)
        self.activity = Activity(jobs)
        self.read_out = ElidedLabel()
        self.files = Files(self)
        self.commands = Commands(self)
        self.top_bar = TopBar(self, self.commands)

        self.setMenuWidget(self.top_bar)
        self._arrange_sides()
        self._fill_centre()
        self._fill_status_bar()
        self.files.present(opened)
        self._restore()
        for view in self.views:
            self._listen_to(view)
        self.model_panel.editing_changed.connect(self._make_room)
        self.desk.view_added.connect(self._listen_to)
        self.desk.entered.connect(self._show_values_tab)
        self._show_values_tab()
        self.files.changed.connect(self._show_title)
        self.files.announced.connect(self._remark)
        self._show_title()
        self.verdict.set_on_show(True)
        self.model_panel.selector.setFocus()

    @property
    def views(self) -> list[View[Any]]:
        return [self.verdict, *self.desk.every_view]

    def show_error(self, text: str) -> None:
        """For a problem that belongs to no one panel or view."""
        self.message.show_message(text)

    def run_again(self) -> None:
        for view in self.views:
            view.run_again()

    def cancel(self) -> None:
        self.context.jobs.cancel()
        self.context.long_jobs.cancel()  # those that were waiting for a slider to rest

    def choose_model(self) -> None:
        self._bring_forward(self.side_docks[0])
        self.model_panel.selector.showPopup()

    def edit_model(self) -> None:
        self._bring_forward(self.side_docks[0])
        self.model_panel.edit()

    def focus_values(self) -> None:
        self._bring_forward(self.side_docks[1])
        self.parameter_panel.take_focus()

    def reset_layout(self) -> None:
        self._arrange_sides()
        self.desk.reset_layout()

    def panel_state(self) -> QByteArray:
        """The side panels, without the room that the editor has borrowed."""
        editing = self.model_panel.edit_action.isChecked()
        return self._usual_panels if editing else self.saveState(LAYOUT_VERSION)

    def restore_panels(self, state: QByteArray) -> None:
        """Qt crashes if a maximised window is given two states before it is shown."""
        if self.isVisible():
            self.model_panel.edit_action.setChecked(False)
            self.restoreState(state, LAYOUT_VERSION)
        else:
            self.context.preferences.set_state("panels", state)  # for `_restore`

    def stop(self) -> None:
        """Give up all work but the writing of files."""
        self.context.pacer.discard()
        self.model_panel.stop()
        self.files.stop()
        self.context.long_jobs.cancel()
        self.context.jobs.cancel()

    def focusNextPrevChild(self, forwards: bool) -> bool:
        """Tab passes over the docks behind other tabs, which Qt only moves out of sight."""
        start = self.focusWidget()
        while super().focusNextPrevChild(forwards):
            focus = self.focusWidget()
            if focus is start or not self.desk.covers(focus):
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
        self.model_panel.edit_action.setChecked(False)  # or the next launch would keep its room
        preferences.set_state("geometry", self.saveGeometry())
        preferences.set_state("panels", self.panel_state())
        self.desk.remember()
        preferences.settings.sync()
        self.stop()
        super().closeEvent(event)

    def _listen_to(self, view: View[Any]) -> None:
        view.announced.connect(self._remark)
        view.pointed_at.connect(self.read_out.setText)
        view.message.retried.connect(self.run_again)

    def _show_values_tab(self) -> None:
        self.parameter_panel.show_extra_tab(self.desk.workspace.layout.values_tab)

    def _side_docks(self) -> tuple[Dock, Dock]:
        reset = action_button(self.parameter_panel.reset_action)
        about = "The equations, and where they come from."
        return (
            Dock("model", "Model", about, self.model_panel, [self.model_panel.edit_button]),
            Dock(
                "values", "Values", "The plots follow the sliders.", self.parameter_panel, [reset]
            ),
        )

    def _arrange_sides(self) -> None:
        for dock in self.side_docks:
            dock.setFloating(False)
            self.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, dock, Qt.Orientation.Vertical)
            dock.show()
        self.resizeDocks(self.side_docks[:1], [SIDE_WIDTH], Qt.Orientation.Horizontal)
        self.resizeDocks(self.side_docks, SIDE_HEIGHTS, Qt.Orientation.Vertical)

    def _make_room(self, editing: bool) -> None:
        """The editor borrows its room from the plots and the sliders, and gives it back."""
        model = self.side_docks[0]
        if editing:
            self._bring_forward(model)
            self._usual_room = model.size()
            self._usual_panels = self.saveState(LAYOUT_VERSION)
            tall = round(EDITOR_SHARE * self.height())
            size = model.size().expandedTo(QSize(EDITOR_WIDTH, tall))
        else:
            size = self._usual_room
        self.resizeDocks([model], [size.width()], Qt.Orientation.Horizontal)
        rest = sum(dock.height() for dock in self.side_docks) - size.height()
        self.resizeDocks(self.side_docks, [size.height(), rest], Qt.Orientation.Vertical)

    def _fill_centre(self) -> None:
        centre = QWidget()
        layout = QVBoxLayout(centre)
        layout.setContentsMargins(0, 0, 6, 0)
        layout.setSpacing(2)
        layout.addWidget(self.files.recovery)
        layout.addWidget(self.message)
        layout.addWidget(self.verdict)
        layout.addWidget(self.desk.strip_holder)
        layout.addWidget(self.desk, 1)
        self.setCentralWidget(centre)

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

    def _bring_forward(self, dock: Dock) -> None:
        dock.show()
        dock.raise_()

    def _remark(self, text: str) -> None:
        self._remark_label.setText(text)
        self._remark_timer.start()

    def _show_title(self) -> None:
        title, source = self.context.document.study.model.title, self.files.source
        name = f"{title} ({source.name})" if source else title
        self.setWindowTitle(name.replace("[*]", "[*][*]") + "[*] – EcoSim")  # Qt's modified mark
        if (modified := self.files.modified) != self.isWindowModified():
            self.setWindowModified(modified)  # each call has the window manager redraw the title
        self.model_panel.selector.model_name = str(source or self.context.document.study.model.name)


def _dragged_file(data: QMimeData) -> str:
    """The first, if there are several."""
    return next((url.toLocalFile() for url in data.urls() if url.isLocalFile()), "")
