"""What the editor's forms share."""

from collections.abc import Callable, Hashable

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QPlainTextEdit, QVBoxLayout, QWidget

from ecosim_core.errors import EcoSimError
from ecosim_core.files.study.details import Formulas, formulas
from ecosim_gui.document.document import Snapshot
from ecosim_gui.editor.edits import Answer, Edit, Edits, Revise
from ecosim_gui.editor.grid import Grid
from ecosim_gui.jobs.pools import Lane
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.labels import Paragraph
from ecosim_gui.widgets.message_bar import MessageBar
from ecosim_gui.widgets.wording import in_quotes

PAUSE_MS = 400  # in typing, after which a field takes effect


class Field(QTimer):
    """Watches a text box. What was typed in it stays there until it has been accepted."""

    rested = Signal()

    def __init__(self, box: QLineEdit | QPlainTextEdit, purpose: str) -> None:
        super().__init__(box, singleShot=True, interval=PAUSE_MS)
        self.box = box
        self.unsettled = False
        box.setAccessibleName(purpose)
        box.textChanged.connect(self._typed)
        self.timeout.connect(self.rested)
        if isinstance(box, QLineEdit):
            box.editingFinished.connect(self.hurry)

    @property
    def text(self) -> str:
        return self.box.text() if isinstance(self.box, QLineEdit) else self.box.toPlainText()

    def show_text(self, text: str) -> None:
        if self.unsettled or text.strip() == self.text.strip():
            return
        self.box.blockSignals(True)
        if isinstance(self.box, QLineEdit):
            self.box.setText(text)
            self.box.setCursorPosition(0)
        else:
            self.box.setPlainText(text)
        self.box.blockSignals(False)

    def hurry(self) -> None:
        if self.isActive():
            self.stop()
            self.rested.emit()

    def settle(self) -> None:
        """What was typed has been accepted, unless more has been typed since."""
        self.unsettled = self.isActive()

    def _typed(self) -> None:
        self.unsettled = True
        self.start()


class Page(QWidget):
    """A tab that follows the document while it is in sight."""

    def __init__(self, context: Context, edits: Edits, advice: str) -> None:
        super().__init__()
        self.document, self._jobs, self._edits = context.document, context.jobs, edits
        self._origin = self.document.snapshot.origin
        self.message = MessageBar()
        self.column = QVBoxLayout()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 4, 0, 0)
        layout.setSpacing(3)
        layout.addLayout(self.column, 1)
        layout.addWidget(self.message)
        if advice:
            layout.addWidget(Paragraph(advice, "muted"))
        self.document.changed.connect(self._follow)

    def follow(self, snapshot: Snapshot) -> None:
        raise NotImplementedError

    def showEvent(self, event: QShowEvent) -> None:
        self._follow()

    def add_grid(self, grid: Grid) -> Grid:
        grid.cells.answered.connect(self.report)
        self.column.addWidget(grid, 1)
        return grid

    def edit(
        self, key: Hashable, revise: Revise, action: str, answer: Answer, gesture: object = None
    ) -> None:
        self._edits.submit((self, key), Edit(revise, action, answer, gesture))

    def report(self, error: EcoSimError | None) -> None:
        self.message.show_message(in_quotes(str(error or "")))

    def settling(self, *fields: Field) -> Answer:
        """The answer to an edit that was made from `fields`."""

        def answer(error: EcoSimError | None) -> None:
            self.report(error)
            for field in () if error else fields:
                field.settle()

        return answer

    def ask_formulas(self, snapshot: Snapshot, show: Callable[[Formulas], None]) -> None:
        study, shelf = snapshot.study, snapshot.shelf
        self._jobs.submit(
            self, lambda _: formulas(study, shelf), show, self.report, Lane.BACKGROUND
        )

    def stop(self) -> None:
        """Drop whatever was typed and has not been accepted."""
        self._jobs.withdraw(self)
        self.message.clear()
        for grid in self.findChildren(Grid):
            grid.reset()
            grid.cells.typed.clear()
        for field in self.findChildren(Field):
            field.stop()
            field.settle()

    def _follow(self) -> None:
        snapshot = self.document.snapshot
        if snapshot.origin is not self._origin:
            self._origin = snapshot.origin
            self.stop()
        if self.isVisible():
            self.follow(snapshot)
