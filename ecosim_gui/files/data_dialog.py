"""The preview of a table, in which the user says which column holds what."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import (
    QDialog,
    QFormLayout,
    QFrame,
    QPushButton,
    QScrollArea,
    QWidget,
)

from ecosim_core.analyses.simulation.counts import data_table
from ecosim_core.errors import EcoSimError, InputError
from ecosim_core.files.data.matching import ColumnMatching, match, propose
from ecosim_core.files.data.options import FLAGS, TIME_UNITS, UNSAID, Ambiguous, DataOptions
from ecosim_core.files.data.table import DataTable
from ecosim_core.model.observations import Observations
from ecosim_core.model.study import Study
from ecosim_core.model.wording import shortened
from ecosim_core.plotting.figure import Table
from ecosim_core.plotting.state_axes import state_name
from ecosim_gui.jobs.pools import Jobs
from ecosim_gui.widgets.buttons import primary
from ecosim_gui.widgets.containers import STRETCH, STYLE_MARGINS, hbox, holder, vbox
from ecosim_gui.widgets.inputs import ChoiceBox
from ecosim_gui.widgets.labels import ElidedLabel, Paragraph, PlainLabel, Prose, in_quotes
from ecosim_gui.widgets.notices import MessageBar
from ecosim_gui.widgets.table_view import DATA_DIGITS, TableView

Source = Callable[[DataOptions], DataTable]

UNMATCHED = ColumnMatching(None, {})

SIZE = QSize(1000, 560)
FORM_WIDTH = 310
REMARK_LINES = 5
LONGEST_LABEL = 21  # characters
MOST_ANSWERS = 4  # as buttons in a row; the lists offer the rest
AS_FOUND = "As in the file"
NO_COLUMN = "Not counted"
NO_MATCH = "No column is matched to a population. Choose which column holds which."
# Windows' code pages, in which Excel saves text. Only the first three are recognised unaided.
ENCODINGS: dict[str | None, str] = {
    None: "Automatic",
    "utf_8": "Unicode (UTF-8)",
    "cp1252": "Western European",
    "cp1251": "Cyrillic",
    "cp1250": "Central European",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1257": "Baltic",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp874": "Thai",
    "cp932": "Japanese",
    "gb18030": "Chinese, simplified",
    "cp950": "Chinese, traditional",
    "cp949": "Korean",
    "mac_roman": "Mac, Western",
}
COMMAND_LINE_ADVICE = re.compile(rf", or name its encoding, as in {FLAGS['encoding']} \w+")
UNDECODED = "The text of this file could not be read. Choose its language under “Encoding”."
FORMAT_OPTIONS: dict[str, tuple[str, dict[str | None, str]]] = {
    "decimal": ("Decimal mark", {None: AS_FOUND, "point": "Point: 1.5", "comma": "Comma: 1,5"}),
    "date_order": (
        "Dates",
        {None: AS_FOUND, "dmy": "Day first", "mdy": "Month first", "ymd": "Year first"},
    ),
    "time_unit": ("Count dates in", {None: "The usual unit"} | {u: u for u in TIME_UNITS}),
    "encoding": ("Encoding", ENCODINGS),
}


@dataclass(frozen=True)
class TableReading:
    """As much of a table as can be read so far: `data`, or the `obstacle` to it. For any thread."""

    source: Source
    study: Study
    options: DataOptions = UNSAID
    from_file: bool = False  # rather than from text, which has no encoding
    table: DataTable | None = None
    matching: ColumnMatching = UNMATCHED
    data: Observations | None = None
    obstacle: InputError | None = None

    def with_options(self, options: DataOptions) -> Self:
        """The reading under other options. The source is read again only if cells may change."""
        table = self.table if _of_cells(options) == _of_cells(self.options) else None
        matching, data, obstacle = UNMATCHED, None, None
        try:
            table = table or self.source(options)
            matching = propose(table, self.study, options)
            data = match(table, self.study, options)
        except InputError as error:
            obstacle = error.with_traceback(None)
        return replace(
            self, options=options, table=table, matching=matching, data=data, obstacle=obstacle
        )

    def is_hopeless(self) -> bool:
        """Whether there is no table to show, no question to ask, and no encoding that would help.

        Latin-1 decodes any bytes, so it finds the table in a file of any code page.
        """
        if self.table or isinstance(self.obstacle, Ambiguous):
            return False
        return self.with_options(replace(self.options, encoding="latin_1")).table is None

    def assigning(self, header: str | None, state: str | None) -> DataOptions:
        """Options under which `header` holds `state`, or the time if that is None.

        Whatever else is matched stays as it is shown. Without a header the state has no column.
        """
        time = header if state is None else self.matching.time
        columns = dict.fromkeys(self.table.headers if self.table else (), "")
        columns |= {h: s for h, s in self.matching.columns.items() if h != header and s != state}
        if header is not None and state is not None:
            columns[header] = state
            time = None if time == header else time
        return replace(self.options, time=time, columns=columns)


def _of_cells(options: DataOptions) -> object:
    return options.decimal, options.date_order, options.sheet, options.encoding


class DataDialog(QDialog):
    """Previews a reading and lets the user amend it. The study changes only once it is accepted."""

    chosen = Signal(object)  # a TableReading that has data

    def __init__(self, jobs: Jobs, reading: TableReading, parent: QWidget) -> None:
        super().__init__(parent)
        self._jobs, self.reading = jobs, reading
        self._sheets: Sequence[str] = ()
        self.message = MessageBar()
        self.question = Paragraph(role="warning")
        self.answers: list[QPushButton] = []
        self._answer_line = hbox(STRETCH)
        self.written, self.read = TableView(), TableView(digits=DATA_DIGITS)
        self.remarks = Prose("What was noticed in reading")
        self.remarks.setFixedHeight(REMARK_LINES * self.fontMetrics().height())
        self.remarks.setProperty("role", "warning")
        self.summary = ElidedLabel(role="muted")
        self.use = primary(QPushButton("&Use these data", default=True))
        self.use.clicked.connect(self._use)
        self._form = QFormLayout()
        self.sheet = self._box("Sheet", self._choose_sheet)
        self.time = self._box("Time", partial(self._assign, None))
        self.states = {
            state.name: self._box(state_name(state), partial(self._assign, state.name))
            for state in reading.study.states
        }
        self.format_options = {
            option: self._box(label, partial(self._choose_format, option))
            for option, (label, _) in FORMAT_OPTIONS.items()
        }
        self._lay_out()
        self.resize(SIZE.boundedTo(self.screen().availableSize()))
        self._show(reading)

    def done(self, result: int) -> None:
        self._jobs.withdraw(self)
        super().done(result)

    def _box(self, label: str, choose: Callable[[int], None]) -> ChoiceBox:
        box = ChoiceBox(label, 12, choose)
        self._form.addRow(PlainLabel(shortened(label, LONGEST_LABEL)), box)
        return box

    def _lay_out(self) -> None:
        self._form.setContentsMargins(0, 0, 6, 0)
        area = QScrollArea(widgetResizable=True)
        area.setWidget(holder(self._form))
        area.setFrameShape(QFrame.Shape.NoFrame)
        area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        area.setFixedWidth(FORM_WIDTH)
        middle = hbox(
            vbox(PlainLabel("Which column holds what", "heading"), (area, 1)),
            (vbox(PlainLabel("In the file", "heading"), (self.written, 1)), 4),
            (vbox(PlainLabel("As read", "heading"), (self.read, 1)), 4),
        )
        cancel = QPushButton("Cancel", autoDefault=False)
        cancel.clicked.connect(self.reject)
        foot = hbox((self.summary, 1), cancel, self.use)
        notices = self.message, self.question, self._answer_line, self.remarks
        vbox((middle, 1), *notices, foot, on=self, margins=STYLE_MARGINS)

    def _show(self, reading: TableReading) -> None:
        self.reading = reading
        table, data = reading.table, reading.data
        self.setWindowTitle(f"Bring data: {table.source}" if table else "Bring data")
        self._show_boxes(reading)
        self._show_obstacle(reading)
        headers, rows = (table.headers, table.preview) if table else ((), ())
        cut = table and table.rows > len(rows)
        note = f"The first {len(rows)} of {table.rows:,} rows." if table and cut else ""
        self.written.show_table(Table("In the file", headers, rows, note))
        read = data_table(reading.study, data) if data else Table("Data", (), ())
        self.read.show_table(replace(read, note=""))
        remarks = "\n".join(data.warnings) if data else ""
        remarks = COMMAND_LINE_ADVICE.sub(", or choose its language under `Encoding`", remarks)
        self.remarks.show_text(in_quotes(remarks))
        self.remarks.setVisible(bool(remarks))
        self.summary.setText(
            f"{data.t.size:,} rows. The model starts at the first time, {data.start:.10g}."
            if data
            else ""
        )
        self.use.setEnabled(data is not None)

    def _show_boxes(self, reading: TableReading) -> None:
        table, time, obstacle = reading.table, reading.matching.time, reading.obstacle
        if table:
            self._sheets = table.sheets
        elif isinstance(obstacle, Ambiguous) and obstacle.option == "sheet":
            self._sheets = [choice.value for choice in obstacle.choices]
        sheet = table.sheet if table else reading.options.sheet
        self.sheet.set_choices(list(self._sheets), _place(self._sheets, sheet))
        self._form.setRowVisible(self.sheet, len(self._sheets) > 1)
        headers = list(table.headers) if table else []
        self.time.set_choices(headers, _place(headers, time))
        held = {state: header for header, state in reading.matching.columns.items()}
        for name, box in self.states.items():
            box.set_choices([NO_COLUMN, *headers], _place(headers, held.get(name)) + 1)
        dated = any(column.kind == "date" for column in table.columns) if table else False
        relevant = {"decimal": True, "encoding": reading.from_file and not self._sheets}
        for option, box in self.format_options.items():
            words, said = FORMAT_OPTIONS[option][1], getattr(reading.options, option)
            box.set_choices(list(words.values()), list(words).index(said))
            self._form.setRowVisible(box, relevant.get(option, dated) or said is not None)

    def _show_obstacle(self, reading: TableReading) -> None:
        obstacle = reading.obstacle
        for button in self.answers:
            button.hide()
            button.deleteLater()
        self.answers = []
        self.question.show_text("")
        self.message.clear()
        if isinstance(obstacle, Ambiguous):
            self.question.show_text(in_quotes(obstacle.question))
            listed = len(obstacle.choices) > MOST_ANSWERS
            for place, choice in enumerate(() if listed else obstacle.choices):
                button = QPushButton(choice.label[:60].replace("&", "&&"), autoDefault=False)
                button.clicked.connect(
                    partial(self._read, obstacle.settled(reading.options, choice))
                )
                self._answer_line.insertWidget(place, primary(button))
                self.answers.append(button)
        elif reading.table and not reading.matching.columns:
            self.question.show_text(NO_MATCH)
        elif reading.from_file and not (reading.table or self._sheets):
            self.question.show_text(UNDECODED)
        elif obstacle:
            self.message.show_message(in_quotes(str(obstacle)))

    def _assign(self, state: str | None, row: int) -> None:
        headers = self.reading.table.headers if self.reading.table else ()
        header = (headers if state is None else (None, *headers))[row]
        self._read(self.reading.assigning(header, state))

    def _choose_sheet(self, row: int) -> None:
        self._read(DataOptions(sheet=self._sheets[row]))  # what was said of another does not hold

    def _choose_format(self, option: str, row: int) -> None:
        said = {option: list(FORMAT_OPTIONS[option][1])[row]}
        options = self.reading.options
        if option == "encoding":  # the columns were chosen by headers that will read otherwise
            options = replace(options, time=None, columns={})
        self._read(replace(options, **said))  # type: ignore[arg-type]

    def _read(self, options: DataOptions, *_checked: bool) -> None:
        self.use.setEnabled(False)
        self.summary.setText("Reading…")
        work = partial(self.reading.with_options, options)
        self._jobs.submit_background(self, work, self._show, self._fail)

    def _fail(self, error: EcoSimError) -> None:
        self._show(self.reading)
        self.message.show_message(in_quotes(str(error)))

    def _use(self) -> None:
        self.accept()
        self.chosen.emit(self.reading)


def _place(texts: Sequence[str], wanted: str | None) -> int:
    return texts.index(wanted) if wanted in texts else -1
