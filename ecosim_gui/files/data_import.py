"""Bringing data to the study from a file or the clipboard."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import (
    QApplication,
    QWidget,
)

from ecosim_core.analyses.simulation.counts import data_table
from ecosim_core.errors import Cancelled, EcoSimError, InputError
from ecosim_core.files.data.options import DataOptions
from ecosim_core.files.data.reading import SUFFIXES, read_table, table_of_text
from ecosim_core.files.data.table import DataTable
from ecosim_core.files.study.library import catalogue
from ecosim_core.model.study import Study
from ecosim_core.plotting.tables import tab_separated
from ecosim_core.progress import Progress
from ecosim_gui.files.data_dialog import COMMAND_LINE_ADVICE, DataDialog, TableReading
from ecosim_gui.files.study_files import StudyFiles
from ecosim_gui.jobs.pools import Lane
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import command_action
from ecosim_gui.widgets.labels import in_quotes
from ecosim_gui.workspaces.layouts import WORKSPACES_BY_NAME

NOTHING_TO_PASTE = "The clipboard holds no table. Copy the cells, with their headings, and paste."


class DataImport(QObject):
    """Reads a table in the pool, previews it, and gives the study what the user accepts."""

    imported = Signal()

    def __init__(self, context: Context, files: StudyFiles, window: QWidget) -> None:
        super().__init__(window)
        self._document, self._jobs = context.document, context.jobs
        self._messages, self._files, self._window = context.messages, files, window
        self._last: TableReading | None = None  # so that its other columns can still be chosen
        self.dialog: DataDialog | None = None
        action = partial(command_action, self)
        self.open_action = action("Open &data…", self._ask, "Ctrl+D")
        self.open_action.setToolTip("Read counts from a CSV, TSV or Excel file (Ctrl+D)")
        self.paste_action = action("Pas&te data", self.paste, "Ctrl+V")
        self.paste_action.setToolTip("Read cells copied from a spreadsheet (Ctrl+V)")
        self.match_action = action("&Match columns…", self._match_again)
        self.remove_action = action("Remo&ve data", self._remove)
        self.example_action = action("&Hare–lynx example", lambda: files.open(self.example()))
        self.example_action.setToolTip("Open a model with its data, ready to fit")
        self.actions = [self.open_action, self.paste_action, self.match_action, self.remove_action]
        self._document.changed.connect(self._follow)
        files.data_file_chosen.connect(self.open)
        self._follow()

    def open(self, path: str) -> None:
        """Preview the table in a file."""
        self._preview(TableReading(partial(read_table, path), self._document.study, from_file=True))

    def paste(self) -> None:
        """Preview the cells on the clipboard, or the first file on it."""
        clipboard = QApplication.clipboard()
        content = clipboard.mimeData()
        files = (
            [url.toLocalFile() for url in content.urls() if url.isLocalFile()] if content else []
        )
        if files:
            self.open(files[0])
        elif (text := clipboard.text()).strip():
            self._preview(TableReading(partial(table_of_text, text), self._document.study))
        else:
            self._messages.failed.emit(NOTHING_TO_PASTE)

    def example(self) -> str:
        """The name of the first built-in model that comes with data."""
        return next(entry.name for entry in catalogue() if entry.has_data)

    def _follow(self) -> None:
        for action in (self.match_action, self.remove_action):
            action.setEnabled(self._document.study.data is not None)

    def _ask(self) -> None:
        kinds = f"Tables (*{' *'.join(SUFFIXES)});;All files (*)"
        if path := self._files.dialogs.file_to_open("Open data", kinds):
            self.open(path)

    def _match_again(self) -> None:
        study, last = self._document.study, self._last
        if last and last.data is study.data and last.study.state_names == study.state_names:
            self._preview(replace(last, study=study))
        else:
            options = DataOptions(decimal="point", time="1")
            self._preview(TableReading(partial(_own_table, study), study, options))

    def _remove(self) -> None:
        self._document.set_study(self._document.study.with_data(None), "remove data")

    def _preview(self, unread: TableReading) -> None:
        def work(_progress: Progress) -> TableReading:
            reading = unread.with_options(unread.options)
            if reading.is_hopeless():
                raise InputError(COMMAND_LINE_ADVICE.sub("", str(reading.obstacle)))
            WORKSPACES_BY_NAME["fit"].load()  # where the user is likely to go next
            return reading

        self._messages.cleared.emit()
        self._jobs.submit(self, work, self._show, self._fail, Lane.LONG)

    def _fail(self, error: EcoSimError) -> None:
        if not isinstance(error, Cancelled):
            self._messages.failed.emit(f"The data were not read. {in_quotes(str(error))}")

    def _show(self, reading: TableReading) -> None:
        if self.dialog:
            self.dialog.reject()
        if reading.study.model is not self._document.study.model:
            self._fail(InputError("The model changed meanwhile; bring them again."))
            return
        self.dialog = DataDialog(self._jobs, reading, self._window)
        self.dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.dialog.finished.connect(self._forget_dialog)
        self.dialog.chosen.connect(self._take)
        self.dialog.open()

    def _forget_dialog(self) -> None:
        self.dialog = None

    def _take(self, reading: TableReading) -> None:
        """The run is lengthened if it would end before the data do."""
        self._last, study = reading, self._document.study
        if data := reading.data:
            lasting = study.with_duration(max(study.t_end, float(data.elapsed[-1])))
            self._document.set_study(lasting.with_data(data), "bring data")
        self.imported.emit()


def _own_table(study: Study, options: DataOptions) -> DataTable:
    """The study's own data as a table, for when their file is not at hand."""
    data = study.data
    assert data is not None
    table = data_table(study, data)
    time = f"time ({data.time_unit})" if data.time_unit else "time"
    text = tab_separated(replace(table, columns=(time, *table.columns[1:]), note=""))
    return replace(table_of_text(text, options), source=data.source)
