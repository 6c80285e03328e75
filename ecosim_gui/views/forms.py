"""What the bars and panels of the workspaces are built on. They edit the document."""

from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from ecosim_core.errors import InputError
from ecosim_core.model.names import unquoted
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.inputs import NumberField
from ecosim_gui.widgets.labels import Paragraph

BAR_MARGINS = (4, 0, 0, 0)
LINE_SPACING = 5  # pixels between the controls of a bar


class DocumentForm(QWidget):
    """Follows the document only while it is in sight."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.context, self.document = context, context.document
        context.document.changed.connect(self._follow_if_visible)

    def follow(self) -> None:
        """Bring the controls in line with the document."""
        raise NotImplementedError

    def showEvent(self, event: QShowEvent) -> None:
        self.follow()

    def _follow_if_visible(self) -> None:
        if self.isVisible():
            self.follow()


class ProblemLine(Paragraph):
    """Says why an entry was refused, and is hidden otherwise."""

    def __init__(self) -> None:
        super().__init__(role="error")
        self.hide()

    def show_error(self, error: Exception | None) -> None:
        """Show `error`, or hide the line if there is none."""
        self.show_text(unquoted(str(error)) if error else "")

    def add_field(
        self, name: str, enter: Callable[[float], None], widest: str = "0.000001"
    ) -> NumberField:
        """A field that reports here. `enter` takes its number, or raises `InputError`."""
        field = NumberField()
        field.setAccessibleName(name)
        field.setFixedWidth(self.fontMetrics().horizontalAdvance(widest) + 10)
        field.entered.connect(partial(self._enter, field, enter))
        field.refused.connect(self.show_text)
        field.reverted.connect(self.hide)
        return field

    def _enter(self, field: NumberField, enter: Callable[[float], None], number: float) -> None:
        try:
            enter(number)
        except InputError as error:
            field.mark_invalid(True)
            self.show_error(error)
        else:
            field.set_value(field.value)  # in case the document has not changed
            self.hide()
