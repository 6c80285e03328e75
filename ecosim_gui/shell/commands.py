"""The window's commands, and the top bar that offers them."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QSignalBlocker, Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QHBoxLayout,
    QMenu,
    QMenuBar,
    QPushButton,
    QTabBar,
    QWidget,
)

from ecosim_core.errors import Cancelled, EcoSimError
from ecosim_gui.files.exports import Exports
from ecosim_gui.files.recent_menu import RecentMenu
from ecosim_gui.jobs.pools import Lane
from ecosim_gui.shell.about import AboutBox, open_log_folder
from ecosim_gui.teaching.lessons.menu import Help
from ecosim_gui.teaching.presentation.classroom import Classroom
from ecosim_gui.widgets.buttons import action_button
from ecosim_gui.widgets.theme import theme
from ecosim_gui.workspaces.fit.intake import Intake
from ecosim_gui.workspaces.layouts import WORKSPACES

if TYPE_CHECKING:
    from ecosim_gui.builder.dialog import BuilderDialog
    from ecosim_gui.shell.main_window import MainWindow

Keys = QKeySequence.StandardKey
THEMES = {"system": "As the &system", "light": "&Light", "dark": "&Dark"}


class Commands(QObject):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window = window
        self._context = window.context
        document = self._context.document
        files = window.files
        self.classroom = Classroom(window)
        self.exports = exports = Exports(window)
        self.new = self._action("&New", files.new, Keys.New)
        self.build = self._action("&Build a model…", self._build, "Ctrl+B")
        self.open = self._action("&Open…", files.ask_to_open, Keys.Open)
        self.data = Intake(window)
        self.recent = RecentMenu(files, window)
        self.save = self._action("&Save", files.save, Keys.Save)
        self.save_as = self._action("Save &as…", files.save_as, "Ctrl+Shift+S")
        self.export_ode = self._action("Export as &XPPAUT…", exports.ask_for_ode)
        self.export_script = self._action("Export &Python script…", exports.ask_for_script)
        self.builder: BuilderDialog | None = None  # made when first wanted, and kept as it is left
        self.choose = self._action("&Choose a model…", window.choose_model, "Ctrl+L")
        self.quit = self._action("&Quit", window.close, "Ctrl+Q")
        self.undo = document.history.createUndoAction(self, "&Undo")
        self.undo.setShortcuts(Keys.Undo)
        self.redo = document.history.createRedoAction(self, "&Redo")
        self.redo.setShortcuts([QKeySequence("Ctrl+Shift+Z"), QKeySequence("Ctrl+Y")])
        self.values = self._action("Go to the &values", window.focus_values, "Ctrl+K")
        self.pin = self._action("&Pin run", self._pin, "Ctrl+P")
        self.pin.setToolTip("Keep this run on the plots, to compare it with the next (Ctrl+P)")
        self.unpin = self._action("C&lear pinned runs", document.clear_pinned, "Ctrl+Shift+P")
        self.unpin.setIconText("Clear pinned")
        self.run = self._action("Run &again", window.run_again, "F5")
        self.cancel = self._action("&Cancel", window.cancel, "Esc")
        self.export = self._action("&Export a plot or table…", self._offer_exports, "Ctrl+E")
        self.reset_layout = self._action("&Reset layout", window.reset_layout)
        self.help = Help(window)
        self.log = self._action("Open &log folder", self._open_log_folder)
        self.about = self._action("&About EcoSim", lambda: AboutBox(window).show())
        self.themes = QActionGroup(self)
        for mode, title in THEMES.items():
            action = self.themes.addAction(self._action(title, partial(self._set_theme, mode)))
            action.setCheckable(True)
            action.setChecked(mode == theme().mode)
        document.changed.connect(self._follow)
        self._follow()

    def _action(self, text: str, command: Callable[[], object], keys: Keys | str = "") -> QAction:
        action = QAction(text, self)
        action.setShortcut(QKeySequence(keys))
        action.triggered.connect(lambda: command())
        return action

    def _follow(self) -> None:
        self.unpin.setEnabled(bool(self._context.document.snapshot.pinned))

    def _build(self) -> None:
        from ecosim_gui.builder.dialog import BuilderDialog

        if self.builder is None:
            self.builder = BuilderDialog(self._context, self._window)
            # Queued, so that a question about unsaved work comes after the dialog has closed.
            self.builder.built.connect(self._window.files.adopt, Qt.ConnectionType.QueuedConnection)
        self.builder.open()

    def _pin(self) -> None:
        document = self._context.document
        work = partial(self._context.results.run.get, document.study)
        self._context.jobs.submit(self.pin, work, document.pin, self._pin_failed)

    def _pin_failed(self, error: EcoSimError) -> None:
        if not isinstance(error, Cancelled):
            self._window.show_error(f"There is no run to pin. {error}")

    def _offer_exports(self) -> None:
        self._window.top_bar.export_button.showMenu()

    def _open_log_folder(self) -> None:
        if problem := open_log_folder():
            self._window.show_error(problem)

    def _set_theme(self, mode: str) -> None:
        theme().set_mode(mode)
        self._context.preferences.set_text("theme", mode)


class TopBar(QWidget):
    """The menus, the workspace switcher, Pin and Export, on one line to spare the height."""

    def __init__(self, window: "MainWindow", commands: Commands) -> None:
        super().__init__()
        self._desk, self._jobs, self._show_error = (
            window.desk,
            window.context.jobs,
            window.show_error,
        )
        self._study_exports = [
            commands.classroom.export,
            commands.export_ode,
            commands.export_script,
        ]
        self.menus = QMenuBar()
        self._add_menus(window, commands)
        self.switcher = QTabBar(drawBase=False, expanding=False)
        self.switcher.setAccessibleName("Workspace")
        for workspace in WORKSPACES:
            place = self.switcher.addTab(workspace.title)
            self.switcher.setTabToolTip(place, f"{workspace.tip} (Ctrl+{place + 1})")
            enter = QShortcut(QKeySequence(f"Ctrl+{place + 1}"), self)
            enter.activated.connect(partial(self.switcher.setCurrentIndex, place))
        self._show_workspace()
        self._desk.entered.connect(self._show_workspace)
        self.switcher.currentChanged.connect(self._switch)
        self.export_button = QPushButton("Export")
        self.export_button.setProperty("role", "primary")
        self.export_button.setToolTip("Save a plot or table as PNG, SVG, PDF or CSV (Ctrl+E)")
        self.export_menu = QMenu(self.export_button)
        self.export_menu.aboutToShow.connect(self._list_exports)
        self.export_button.setMenu(self.export_menu)

        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 2, 8, 2)
        layout.addWidget(self.menus, 1, Qt.AlignmentFlag.AlignVCenter)
        layout.addWidget(self.switcher)
        layout.addStretch(1)
        layout.addWidget(action_button(commands.classroom.play))
        layout.addWidget(action_button(commands.classroom.present))
        layout.addWidget(action_button(commands.pin))
        layout.addWidget(action_button(commands.unpin))
        layout.addWidget(self.export_button)

    def _add_menus(self, window: "MainWindow", commands: Commands) -> None:
        panels = [dock.toggleViewAction() for dock in window.side_docks]
        menus = {
            "&File": [
                [commands.new, commands.build],
                [commands.choose, commands.open, commands.recent.menuAction()],
                commands.data.actions,
                [commands.save, commands.save_as],
                [commands.export, *self._study_exports],
                [commands.quit],
            ],
            "&Edit": [
                [commands.undo, commands.redo],
                [window.model_panel.edit_action],
                [commands.values, window.parameter_panel.reset_action],
                [window.verdict.copy_action],
            ],
            "&Run": [
                [commands.run, commands.cancel],
                [commands.pin, commands.unpin],
                [commands.classroom.play, commands.classroom.sweep],
            ],
            "&View": [panels, [], [commands.classroom.present, commands.reset_layout]],
        }
        for title, groups in menus.items():
            menu = self.menus.addMenu(title)
            for group in groups:
                menu.addActions(group)
                menu.addSeparator()
        menu.addMenu("&Theme").addActions(commands.themes.actions())
        help_menu = self.menus.addMenu("&Help")
        help_menu.addActions([*commands.help.entries, commands.log, commands.about])
        help_menu.insertSeparator(commands.log)
        self._view_menu, self._below_toggles = menu, menu.actions()[len(panels) + 1]
        self._desk.entered.connect(self._list_views)
        self._list_views()

    def _show_workspace(self) -> None:
        """Opening a study may change it."""
        with QSignalBlocker(self.switcher):
            self.switcher.setCurrentIndex(WORKSPACES.index(self._desk.workspace))

    def _list_views(self) -> None:
        toggles = self._desk.toggles
        for toggle in toggles.values():
            self._view_menu.removeAction(toggle)
        own = [toggles[view.name] for view in self._desk.workspace.views]
        self._view_menu.insertActions(self._below_toggles, own)

    def _switch(self, index: int) -> None:
        """A first visit imports the engine, which would hold up the window."""
        workspace = WORKSPACES[index]
        if workspace.name in self._desk.strips:
            self._jobs.withdraw(self)
            self._desk.switch_to(workspace)
        else:
            self._jobs.submit(
                self,
                lambda _progress: workspace.layout,
                lambda _layout: self._desk.switch_to(workspace),
                lambda error: self._show_error(str(error)),
                Lane.BACKGROUND,
            )

    def _list_exports(self) -> None:
        self.export_menu.clear()
        for view in self._desk.views.values():
            if view.on_show and view.result is not None:
                self.export_menu.addAction(f"{view.title}…", view.ask_export)
        if self.export_menu.isEmpty():
            self.export_menu.addAction("Nothing is drawn yet").setEnabled(False)
        self.export_menu.addSeparator()
        self.export_menu.addActions(self._study_exports)
