"""The window's commands, and the top bar that offers them."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QSignalBlocker, Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence, QShortcut
from PySide6.QtWidgets import QMainWindow, QMenu, QMenuBar, QPushButton, QTabBar, QWidget

from ecosim_gui.builder.dialog import BuilderDialog
from ecosim_gui.files.data_import import DataImport
from ecosim_gui.files.exports import StudyExports
from ecosim_gui.files.recent import RecentMenu
from ecosim_gui.files.study_files import StudyFiles
from ecosim_gui.shell.dock_area import DockArea
from ecosim_gui.shell.help import AboutBox, HelpCommands, open_log_folder
from ecosim_gui.shell.presenter import Presenter
from ecosim_gui.shell.side_panels import SidePanels
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import action_button, command_action, primary
from ecosim_gui.widgets.containers import STRETCH, hbox
from ecosim_gui.widgets.theme import theme
from ecosim_gui.workspaces.explore.time_series import TimeSeriesView
from ecosim_gui.workspaces.layouts import WORKSPACES, WORKSPACES_BY_NAME

if TYPE_CHECKING:
    from ecosim_gui.shell.lessons import LessonRunner

Keys = QKeySequence.StandardKey
THEMES = {"system": "As the &system", "light": "&Light", "dark": "&Dark"}


class Commands(QObject):
    """Every action in the menus, and what it does."""

    def __init__(
        self,
        context: Context,
        files: StudyFiles,
        panels: SidePanels,
        dock_area: DockArea,
        window: QMainWindow,
    ) -> None:
        super().__init__(window)
        self._context, self._files, self._window = context, files, window
        self._panels, self._dock_area = panels, dock_area
        document, action = context.document, partial(command_action, self)
        self.exports = exports = StudyExports(
            context, files, lambda: dock_area.workspace.name, dock_area.views
        )
        self.new = action("&New", files.new, Keys.New)
        self.build = action("&Build a model…", self._build, "Ctrl+B")
        self.open = action("&Open…", files.ask_to_open, Keys.Open)
        self.data = DataImport(context, files, window)
        self.recent = RecentMenu(files.recent, files.open, window)
        self.save = action("&Save", files.save, Keys.Save)
        self.save_as = action("Save &as…", files.save_as, "Ctrl+Shift+S")
        self.export_ode = action("Export as &XPPAUT…", exports.ask_for_ode)
        self.export_script = action("Export &Python script…", exports.ask_for_script)
        self.builder: BuilderDialog | None = None  # made when first wanted, and kept as it is left
        self.choose = action("&Choose a model…", panels.choose_model, "Ctrl+L")
        self.quit = action("&Quit", window.close, "Ctrl+Q")
        self.undo = document.history.createUndoAction(self, "&Undo")
        self.undo.setShortcuts(Keys.Undo)
        self.redo = document.history.createRedoAction(self, "&Redo")
        self.redo.setShortcuts([QKeySequence("Ctrl+Shift+Z"), QKeySequence("Ctrl+Y")])
        self.values = action("Go to the &values", panels.focus_values, "Ctrl+K")
        self.pin = action("&Pin run", self._pin, "Ctrl+P")
        self.pin.setToolTip("Keep this run on the plots, to compare it with the next (Ctrl+P)")
        self.unpin = action("C&lear pinned runs", document.clear_pinned, "Ctrl+Shift+P")
        self.unpin.setIconText("Clear pinned")
        self.run = action("Run &again", dock_area.run_again, "F5")
        self.cancel = action("&Cancel", self._cancel, "Esc")
        self.export = QAction("&Export a plot or table…", self, shortcut=QKeySequence("Ctrl+E"))
        self.reset_layout = action("&Reset layout", self._reset_layout)
        shared = [self.undo, self.redo, self.pin, self.unpin]
        self.presenter = Presenter(context, dock_area, window, shared)
        self.help = HelpCommands(window, files.dialogs.file_to_open, self._lesson_runner)
        self.log = action("Open &log folder", partial(open_log_folder, context.messages))
        self.about = action("&About EcoSim", lambda: AboutBox(window).show())
        self.themes = QActionGroup(self)
        for mode, title in THEMES.items():
            choice = self.themes.addAction(action(title, partial(self._set_theme, mode)))
            choice.setCheckable(True)
            choice.setChecked(mode == theme().mode)
        self.data.imported.connect(self._show_data)
        dock_area.entered.connect(self._offer_data_commands)
        self._offer_data_commands()
        document.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        self.unpin.setEnabled(bool(self._context.document.snapshot.pinned))

    def _build(self) -> None:
        if self.builder is None:
            self.builder = BuilderDialog(self._context, self._window)
            # Queued, so that a question about unsaved work comes after the dialog has closed.
            self.builder.built.connect(self._files.adopt, Qt.ConnectionType.QueuedConnection)
        self.builder.open()

    def _lesson_runner(self) -> "LessonRunner":
        from ecosim_gui.shell.lessons import LessonRunner  # it loads most of the analyses

        return LessonRunner(self._context, self._files, self._panels, self._dock_area, self._window)

    def _offer_data_commands(self) -> None:
        """The bar of the Fit workspace shows them, once there is such a bar."""
        if bar := self._dock_area.bars.get("fit"):
            from ecosim_gui.workspaces.fit.bar import FitBar

            assert isinstance(bar, FitBar)
            data = self.data
            bar.offer(data.actions, [data.open_action, data.paste_action, data.example_action])

    def _show_data(self) -> None:
        """Go to the Fit workspace, unless the time series already shows the new data."""
        area, fit = self._dock_area, WORKSPACES_BY_NAME["fit"]
        if area.workspace is fit:
            return
        if (series := area.views.get(TimeSeriesView.name)) and series.on_show:
            self._context.messages.announced.emit("To estimate values from these data, go to Fit.")
        else:
            area.switch_to(fit)

    def _cancel(self) -> None:
        self._context.jobs.cancel()
        self._context.long_jobs.cancel()  # those that were waiting for a slider to rest
        self.presenter.pause()

    def _reset_layout(self) -> None:
        self._panels.arrange()
        self._dock_area.reset_layout()

    def _pin(self) -> None:
        document = self._context.document
        work = partial(self._context.results.run.get, document.study)
        fail = partial(self._context.messages.report, lead="There is no run to pin.")
        self._context.jobs.submit(self.pin, work, document.pin, fail)

    def _set_theme(self, mode: str) -> None:
        theme().set_mode(mode)
        self._context.preferences.set_text("theme", mode)


class TopBar(QWidget):
    """The menus, the workspace switcher, Pin and Export, on one line to spare the height."""

    def __init__(
        self, context: Context, commands: Commands, panels: SidePanels, dock_area: DockArea
    ) -> None:
        super().__init__()
        self._dock_area, self._jobs, self._report = dock_area, context.jobs, context.messages.report
        self._study_exports = [
            commands.presenter.export,
            commands.export_ode,
            commands.export_script,
        ]
        self.menus = QMenuBar()
        self._add_menus(commands, panels)
        self.switcher = QTabBar(drawBase=False, expanding=False)
        self.switcher.setAccessibleName("Workspace")
        for workspace in WORKSPACES:
            place = self.switcher.addTab(workspace.title)
            self.switcher.setTabToolTip(place, f"{workspace.tip} (Ctrl+{place + 1})")
            enter = QShortcut(QKeySequence(f"Ctrl+{place + 1}"), self)
            enter.activated.connect(partial(self.switcher.setCurrentIndex, place))
        self._show_workspace()
        self._dock_area.entered.connect(self._show_workspace)
        self.switcher.currentChanged.connect(self._switch)
        self.export_button = primary(QPushButton("Export"))
        self.export_button.setToolTip("Save a plot or table as PNG, SVG, PDF or CSV (Ctrl+E)")
        self.export_menu = QMenu(self.export_button)
        self.export_menu.aboutToShow.connect(self._list_exports)
        self.export_button.setMenu(self.export_menu)
        commands.export.triggered.connect(self.export_button.showMenu)

        offered = commands.presenter.play, commands.presenter.present, commands.pin, commands.unpin
        buttons = [*map(action_button, offered), self.export_button]
        left = (self.menus, 1), self.switcher, (STRETCH, 1)
        layout = hbox(*left, *buttons, on=self, margins=(0, 2, 8, 2))
        layout.setAlignment(self.menus, Qt.AlignmentFlag.AlignVCenter)

    def _add_menus(self, commands: Commands, panels: SidePanels) -> None:
        toggles = [dock.toggleViewAction() for dock in panels.docks]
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
                [panels.model.edit_action],
                [commands.values, panels.values.reset_action],
                [self._dock_area.verdict.copy_action],
            ],
            "&Run": [
                [commands.run, commands.cancel],
                [commands.pin, commands.unpin],
                [commands.presenter.play, commands.presenter.sweep],
            ],
            "&View": [toggles, [], [commands.presenter.present, commands.reset_layout]],
        }
        for title, groups in menus.items():
            menu = self.menus.addMenu(title)
            for group in groups:
                menu.addActions(group)
                menu.addSeparator()
        menu.addMenu("&Theme").addActions(commands.themes.actions())
        help_menu = self.menus.addMenu("&Help")
        help_menu.addActions([commands.help.show_guide, commands.help.show_glossary])
        help_menu.addMenu(commands.help.lessons)
        help_menu.addSeparator()
        help_menu.addActions([commands.log, commands.about])
        self._view_menu, self._below_toggles = menu, menu.actions()[len(toggles) + 1]
        self._dock_area.entered.connect(self._list_views)
        self._list_views()

    def _show_workspace(self) -> None:
        """Opening a study may change it."""
        with QSignalBlocker(self.switcher):
            self.switcher.setCurrentIndex(WORKSPACES.index(self._dock_area.workspace))

    def _list_views(self) -> None:
        toggles = self._dock_area.toggles
        for toggle in toggles.values():
            self._view_menu.removeAction(toggle)
        own = [toggles[view.name] for view in self._dock_area.workspace.views]
        self._view_menu.insertActions(self._below_toggles, own)

    def _switch(self, index: int) -> None:
        """A first visit imports the engine, which would hold up the window."""
        workspace = WORKSPACES[index]
        if workspace.name in self._dock_area.bars:
            self._jobs.withdraw(self)
            self._dock_area.switch_to(workspace)
        else:
            self._jobs.submit_background(
                self, workspace.load, lambda _: self._dock_area.switch_to(workspace), self._report
            )

    def _list_exports(self) -> None:
        self.export_menu.clear()
        for view in self._dock_area.views.values():
            if view.on_show and view.result is not None:
                self.export_menu.addAction(f"{view.title}…", view.ask_export)
        if self.export_menu.isEmpty():
            self.export_menu.addAction("Nothing is drawn yet").setEnabled(False)
        self.export_menu.addSeparator()
        self.export_menu.addActions(self._study_exports)
