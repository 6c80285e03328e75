"""The window's commands that bring data to the study, from a file or the clipboard."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QApplication

from ecosim_core.analyses.simulation.counts import data_table
from ecosim_core.errors import Cancelled, EcoSimError, InputError
from ecosim_core.files.data.options import UNSAID, DataOptions
from ecosim_core.files.study.library import catalogue
from ecosim_core.model.study import Study
from ecosim_core.plotting.tables import tab_separated
from ecosim_core.progress import Progress
from ecosim_gui.jobs.pools import Lane
from ecosim_gui.widgets.wording import in_quotes
from ecosim_gui.workspaces.explore.time_series import TimeSeriesView
from ecosim_gui.workspaces.layouts import WORKSPACES

if TYPE_CHECKING:
    from ecosim_gui.shell.main_window import MainWindow
    from ecosim_gui.workspaces.fit.dialog import DataDialog
    from ecosim_gui.workspaces.fit.reading import Reading

OTHER_SHEETS = (".xls", ".xlsb", ".ods", ".numbers")  # not models, and the reader says what to do
NOTHING_TO_PASTE = "The clipboard holds no table. Copy the cells, with their headings, and paste."
FIT = next(workspace for workspace in WORKSPACES if workspace.name == "fit")


def is_data_file(path: str) -> bool:
    from ecosim_core.files.data.reading import SUFFIXES

    return Path(path).suffix.lower() in (*SUFFIXES, *OTHER_SHEETS)


class Intake(QObject):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window, self._document = window, window.context.document
        self._last: Reading | None = None  # kept, so that its other columns can still be chosen
        self.dialog: DataDialog | None = None
        self.open_action = self._action(
            "Open &data…", "Read counts from a CSV, TSV or Excel file (Ctrl+D)", self._ask, "Ctrl+D"
        )
        self.paste_action = self._action(
            "Pas&te data", "Read cells copied from a spreadsheet (Ctrl+V)", self.paste, "Ctrl+V"
        )
        self.match_action = self._action("&Match columns…", "", self._match_again)
        self.remove_action = self._action("Remo&ve data", "", self._remove)
        self.example_action = self._action(
            "&Hare–lynx example", "Open a model with its data, ready to fit", self._open_example
        )
        self.actions = [self.open_action, self.paste_action, self.match_action, self.remove_action]
        self._document.changed.connect(self._follow)
        window.desk.entered.connect(self._serve_the_bar)
        self._follow()
        self._serve_the_bar()

    def open(self, path: str) -> None:
        self._preview(partial(_of_file, path, self._document.study))

    def paste(self) -> None:
        clipboard = QApplication.clipboard()
        content = clipboard.mimeData()
        files = (
            [url.toLocalFile() for url in content.urls() if url.isLocalFile()] if content else []
        )
        if files:
            self.open(files[0])
        elif (text := clipboard.text()).strip():
            self._preview(partial(_of_text, text, self._document.study))
        else:
            self._window.show_error(NOTHING_TO_PASTE)

    def example(self) -> str:
        """The name of the first built-in model that comes with data."""
        return next(entry.name for entry in catalogue() if entry.has_data)

    def _action(self, text: str, tip: str, command: Callable[[], None], keys: str = "") -> QAction:
        action = QAction(text, self, toolTip=tip)
        action.setShortcut(QKeySequence(keys))
        action.triggered.connect(lambda: command())
        return action

    def _follow(self) -> None:
        for action in (self.match_action, self.remove_action):
            action.setEnabled(self._document.study.data is not None)

    def _serve_the_bar(self) -> None:
        if bar := self._window.desk.strips.get(FIT.name):
            bar.offer(self)  # type: ignore[attr-defined]  # importing it would slow every launch

    def _ask(self) -> None:
        from ecosim_core.files.data.reading import SUFFIXES

        kinds = f"Tables (*{' *'.join(SUFFIXES)});;All files (*)"
        if path := self._window.files.dialogs.file_to_open("Open data", kinds):
            self.open(path)

    def _match_again(self) -> None:
        study, last = self._document.study, self._last
        if last and last.data is study.data and last.study.state_names == study.state_names:
            self._preview(lambda: replace(last, study=study))
        else:
            self._preview(partial(_of_study, study))

    def _remove(self) -> None:
        self._document.set_study(self._document.study.with_data(None), "remove data")

    def _open_example(self) -> None:
        self._window.files.open(self.example())

    def _preview(self, read: Callable[[], "Reading"]) -> None:
        def work(_progress: Progress) -> "Reading":
            reading = read()
            if reading.hopeless:
                raise InputError(str(reading.obstacle))
            _ = FIT.layout  # here, so that going there does not hold up the window
            return reading

        self._window.message.clear()
        self._window.context.jobs.submit(self, work, self._show, self._fail, Lane.LONG)

    def _fail(self, error: EcoSimError) -> None:
        if not isinstance(error, Cancelled):
            self._window.show_error(f"The data were not read. {in_quotes(str(error))}")

    def _show(self, reading: "Reading") -> None:
        from ecosim_gui.workspaces.fit.dialog import DataDialog

        if self.dialog:
            self.dialog.reject()
        if reading.study.model is not self._document.study.model:
            self._fail(InputError("The model changed meanwhile; bring them again."))
            return
        self.dialog = DataDialog(self._window.context.jobs, reading, self._window)
        self.dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.dialog.finished.connect(self._forget_dialog)
        self.dialog.chosen.connect(self._take)
        self.dialog.open()

    def _forget_dialog(self) -> None:
        self.dialog = None

    def _take(self, reading: "Reading") -> None:
        """The run is lengthened if it would end before the data do."""
        self._last, study, desk = reading, self._document.study, self._window.desk
        if data := reading.data:
            lasting = study.with_duration(max(study.t_end, float(data.elapsed[-1])))
            self._document.set_study(lasting.with_data(data), "bring data")
        series = desk.views.get(TimeSeriesView.name)
        if desk.workspace is not FIT and not (series and series.on_show):
            desk.switch_to(FIT)
        if desk.workspace is not FIT:
            self._window.files.announced.emit("To estimate values from these data, go to Fit.")


def _of_file(path: str, study: Study) -> "Reading":
    from ecosim_core.files.data.reading import read_table
    from ecosim_gui.workspaces.fit.reading import Reading

    return Reading(partial(read_table, path), study).with_options(UNSAID)


def _of_text(text: str, study: Study) -> "Reading":
    from ecosim_core.files.data.reading import table_of_text
    from ecosim_gui.workspaces.fit.reading import Reading

    return Reading(partial(table_of_text, text), study).with_options(UNSAID)


def _of_study(study: Study) -> "Reading":
    """The study's own data as a table, for when their file is not at hand."""
    from ecosim_core.files.data.reading import table_of_text
    from ecosim_gui.workspaces.fit.reading import Reading

    data = study.data
    assert data is not None
    table = data_table(study, data)
    time = f"time ({data.time_unit})" if data.time_unit else "time"
    text = tab_separated(replace(table, columns=(time, *table.columns[1:]), note=""))
    reading = Reading(lambda said: replace(table_of_text(text, said), source=data.source), study)
    return reading.with_options(DataOptions(decimal="point", time="1"))
