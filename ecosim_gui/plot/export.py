"""Exports a figure or table: the dialog that asks how and where, and the job that writes it."""

import re
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import QSettings, Qt
from PySide6.QtGui import QIcon, QImage
from PySide6.QtWidgets import (
    QApplication,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QDoubleSpinBox,
    QFileDialog,
    QFormLayout,
    QLabel,
    QLineEdit,
    QMessageBox,
    QPushButton,
    QSpinBox,
    QWidget,
)

from ecosim_core.errors import InputError
from ecosim_core.plotting import render
from ecosim_core.plotting.figure import Figure, Table
from ecosim_core.plotting.tables import tab_separated, table_of, write_csv
from ecosim_gui.document.preferences import starting_folder
from ecosim_gui.widgets.buttons import primary
from ecosim_gui.widgets.containers import hbox, holder
from ecosim_gui.widgets.labels import PlainLabel

_CLIPBOARD_DPI = 200  # sharp on a slide, and small enough for any program to paste
_FORMATS = {
    "png": "PNG image",
    "svg": "SVG drawing",
    "pdf": "PDF drawing",
    "csv": "CSV table of the numbers",
}
_UNITS_PER_INCH = {"in": 1.0, "cm": 2.54}
_NOT_IN_FILE_NAMES = re.compile(r'[\x00-\x1f<>:"/\\|?*]+')
_LONGEST_STEM = 60  # characters; at four bytes each, still within every file system's limit


@dataclass(frozen=True)
class ExportJob:
    """Calling it writes the file, in the format that the suffix names. Safe on any thread.

    The size is in inches.
    """

    subject: Figure | Table
    path: Path
    width: float = render.WIDTH
    height: float = render.HEIGHT
    dpi: float = render.DPI

    def __call__(self) -> Path:
        subject = self.subject
        if self.path.suffix.lower() == ".csv":
            write_csv(table_of(subject) if isinstance(subject, Figure) else subject, self.path)
        elif isinstance(subject, Figure):
            render.save_figure(
                subject, self.path, width=self.width, height=self.height, dpi=self.dpi
            )
        else:
            raise InputError("A table's file name must end in .csv.")
        return self.path


def clipboard_content(subject: Figure | Table) -> bytes | str:
    """A PNG image of a figure, or the text of a table."""
    if isinstance(subject, Table):
        return tab_separated(subject)
    return render.render_figure(subject, "png", dpi=_CLIPBOARD_DPI)


def ask_export(
    parent: QWidget | None, subject: Figure | Table, name: str, settings: QSettings
) -> ExportJob | None:
    """Ask the user for an export job; None if they cancel. `name` is the suggested file stem."""
    dialog = ExportDialog(parent, subject, name, settings)
    dialog.exec()
    dialog.deleteLater()
    return dialog.job


def put_on_clipboard(content: bytes | str) -> None:
    """Put the result of `clipboard_content` on the clipboard. GUI thread only."""
    if isinstance(content, str):
        QApplication.clipboard().setText(content)
    else:
        QApplication.clipboard().setImage(QImage.fromData(content))


class ExportDialog(QDialog):
    """Asks for the format, size and file of an export. `job` is set once it is accepted."""

    def __init__(
        self, parent: QWidget | None, subject: Figure | Table, name: str, settings: QSettings
    ) -> None:
        super().__init__(parent)
        self.job: ExportJob | None = None
        self._subject, self._settings = subject, settings
        self._unit_in_use = "in"
        self.format = QComboBox()
        for kind in _FORMATS if isinstance(subject, Figure) else ["csv"]:
            self.format.addItem(_FORMATS[kind], kind)
        self.width_field, self.height_field = _side_field("Width"), _side_field("Height")
        self.unit = QComboBox()
        self.unit.setAccessibleName("Unit")
        self.unit.addItems(list(_UNITS_PER_INCH))
        self.dpi = QSpinBox(suffix=" dpi", singleStep=50)
        self.dpi.setRange(*render.DPI_RANGE)
        self.file = QLineEdit()
        self.file.setMinimumWidth(300)
        self.pixels = PlainLabel(role="muted")
        self.problem = PlainLabel(role="error")
        self.problem.setWordWrap(True)
        self._size_row = _row(self.width_field, QLabel("×"), self.height_field, self.unit)
        self._dpi_row = _row(self.dpi, self.pixels)
        self._form = QFormLayout(self)
        self._lay_out()
        self.unit.currentTextChanged.connect(self._convert_size)
        self._recall(name)
        self.format.currentIndexChanged.connect(self._follow_format)
        self.file.textChanged.connect(self._follow_file)
        for field in (self.width_field, self.height_field, self.dpi):
            field.valueChanged.connect(self._refresh)
        self._refresh()

    def accept(self) -> None:
        try:
            job = self._chosen_job()
            exists = job.path.exists()
        except (InputError, OSError, RuntimeError, ValueError) as error:
            self.problem.setText(str(error))
            self.problem.show()
            return
        if not exists or self._may_replace(job.path):
            self.job = job
            self._remember(job)
            super().accept()

    def _lay_out(self) -> None:
        self.setWindowTitle(f"Export {self._subject.title}")
        browse = QPushButton("&Browse…", autoDefault=False)
        browse.clicked.connect(self._browse)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        export = primary(buttons.addButton("&Export", QDialogButtonBox.ButtonRole.AcceptRole))
        export.setDefault(True)
        buttons.button(QDialogButtonBox.StandardButton.Cancel).setIcon(QIcon())
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self._form.setSizeConstraint(QFormLayout.SizeConstraint.SetFixedSize)
        self._form.setContentsMargins(16, 16, 16, 14)
        self._form.setSpacing(10)
        self._form.addRow("&Format", self.format)
        self._form.addRow("&Size", self._size_row)
        self._form.addRow("&Resolution", self._dpi_row)
        self._form.addRow("Save &as", _row(self.file, browse))
        self._form.addRow(self.problem)
        self._form.addRow(buttons)

    # Keeping the fields in step

    def _inches(self) -> tuple[float, float]:
        per_inch = _UNITS_PER_INCH[self._unit_in_use]
        return self.width_field.value() / per_inch, self.height_field.value() / per_inch

    def _convert_size(self, unit: str) -> None:
        inches, self._unit_in_use = self._inches(), unit
        per_inch = _UNITS_PER_INCH[unit]
        for field, side in zip((self.width_field, self.height_field), inches, strict=True):
            field.setRange(*(limit * per_inch for limit in render.SIDE_RANGE))
            field.setValue(side * per_inch)

    def _follow_format(self) -> None:
        if _format_named_by(self.file.text()) != self.format.currentData():
            self.file.setText(self._name_with_suffix())
        self._refresh()

    def _follow_file(self, name: str) -> None:
        if (index := self.format.findData(_format_named_by(name))) >= 0:
            self.format.setCurrentIndex(index)
        self._refresh()

    def _refresh(self) -> None:
        kind = self.format.currentData()
        self._form.setRowVisible(self._size_row, kind != "csv")
        self._form.setRowVisible(self._dpi_row, kind == "png")
        width, height = (round(side * self.dpi.value()) for side in self._inches())
        self.pixels.setText(f"{width} × {height} pixels")
        self.problem.hide()

    def _name_with_suffix(self) -> str:
        name, kind = self.file.text().strip(), self.format.currentData()
        named = _format_named_by(name)
        if named == kind or not name:
            return name
        return f"{name[: -len(named) - 1] if named else name}.{kind}"

    # The file

    def _chosen_job(self) -> ExportJob:
        typed = self.file.text().strip()
        if not typed or typed.endswith(("/", "\\")):
            raise InputError("Give the file a name.")
        path = self._folder() / Path(self._name_with_suffix()).expanduser()
        if not path.parent.is_dir():
            raise InputError(f"The folder {path.parent} does not exist.")
        job = ExportJob(self._subject, path, *self._inches(), self.dpi.value())
        if self.format.currentData() != "csv":
            render.check_output(path, width=job.width, height=job.height, dpi=job.dpi)
        return job

    def _browse(self) -> None:
        kind = self.format.currentData()
        chosen, _ = QFileDialog.getSaveFileName(
            self,
            "Save as",
            self._name_with_suffix(),
            f"{_FORMATS[kind]} (*.{kind})",
            options=QFileDialog.Option.DontConfirmOverwrite,  # asked once the suffix is known
        )
        if chosen:
            self.file.setText(chosen)
            self.file.setText(self._name_with_suffix())

    def _may_replace(self, path: Path) -> bool:
        box = QMessageBox(QMessageBox.Icon.Question, "Export", "", parent=self)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(f"{path.name} already exists. Replace it?")
        replace = box.addButton("&Replace", QMessageBox.ButtonRole.AcceptRole)
        box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
        box.exec()
        return box.clickedButton() == replace

    # Remembered choices

    def _folder(self) -> Path:
        return starting_folder(self._saved("folder"))

    def _saved(self, key: str) -> str:
        return str(self._settings.value(f"export/{key}", ""))

    def _saved_number(self, key: str, default: float, allowed: tuple[float, float]) -> float:
        try:
            number = float(self._saved(key))
        except ValueError:
            return default
        return number if allowed[0] <= number <= allowed[1] else default

    def _recall(self, name: str) -> None:
        self.format.setCurrentIndex(max(self.format.findData(self._saved("format")), 0))
        self.width_field.setValue(self._saved_number("width", render.WIDTH, render.SIDE_RANGE))
        self.height_field.setValue(self._saved_number("height", render.HEIGHT, render.SIDE_RANGE))
        self.dpi.setValue(round(self._saved_number("dpi", render.DPI, render.DPI_RANGE)))
        self.unit.setCurrentText(self._saved("unit"))
        self.file.setText(str(self._folder() / f"{file_stem(name)}.{self.format.currentData()}"))

    def _remember(self, job: ExportJob) -> None:
        choices: dict[str, object] = {"folder": str(job.path.parent)}
        if isinstance(self._subject, Figure):
            choices |= {"format": self.format.currentData(), "unit": self._unit_in_use}
            choices |= {"width": job.width, "height": job.height, "dpi": job.dpi}
        for key, value in choices.items():
            self._settings.setValue(f"export/{key}", value)


def file_stem(name: str) -> str:
    """`name`, made fit to be a file's name on any system."""
    return _NOT_IN_FILE_NAMES.sub("-", name)[:_LONGEST_STEM].strip(" .-") or "export"


def _format_named_by(name: str) -> str:
    suffix = Path(name.strip()).suffix.lower().removeprefix(".")
    return suffix if suffix in _FORMATS else ""


def _side_field(name: str) -> QDoubleSpinBox:
    field = QDoubleSpinBox(decimals=3, singleStep=0.5)
    field.setAccessibleName(name)
    field.setRange(*render.SIDE_RANGE)
    return field


def _row(*widgets: QWidget) -> QWidget:
    parts = ((part, not isinstance(part, QLabel | QPushButton)) for part in widgets)
    return holder(hbox(*parts), widgets[0])
