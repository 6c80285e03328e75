"""The open model: choosing it and its scenario, and what its file says about it."""

from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

from PySide6.QtCore import QCoreApplication, QEvent, Qt, QTimer, Signal
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QScrollArea, QVBoxLayout, QWidget

from ecosim_core.errors import Cancelled, EcoSimError, InputError
from ecosim_core.model.model import Model
from ecosim_core.model.printing import to_latex, to_text
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress
from ecosim_core.typesetting.typeset import Formula, typeset
from ecosim_gui.jobs.pools import NOTICEABLE_MS, Lane
from ecosim_gui.panels.model_picker import ModelBox
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import small_button
from ecosim_gui.widgets.choice_box import ChoiceBox
from ecosim_gui.widgets.equation_view import EquationView
from ecosim_gui.widgets.frames import scrolling
from ecosim_gui.widgets.labels import Paragraph
from ecosim_gui.widgets.message_bar import MessageBar
from ecosim_gui.widgets.tooltips import plain_tooltip

if TYPE_CHECKING:
    from ecosim_gui.editor.editor import Editor

FIRST_LINES = 12  # of equations: more than the panel shows at once
WAIT_PER_LINE_MS = 40
LONGEST_WAIT_MS = 3000
DRAFT = "What was last typed has a mistake, so these are the equations before it. Edit has it."


class ModelPanel(QWidget):
    editing_changed = Signal(bool)

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._model: Model | None = None
        self._origin: object = None
        self._discreet = False
        self.editor: Editor | None = None
        self.edit_action = QAction("Edit the &model", self, checkable=True)
        self.edit_action.setShortcut(QKeySequence("Ctrl+M"))
        self.edit_action.toggled.connect(self._set_editing)
        self.edit_button = small_button("Edit", "Type your own equations, or change these (Ctrl+M)")
        self.edit_button.setProperty("role", "primary")
        self.edit_button.clicked.connect(self.edit_action.toggle)
        self.selector = ModelBox(self)
        self.scenarios = ChoiceBox("Scenario: a named set of values", 10)
        self.scenarios.activated.connect(self._choose_scenario)
        self.message = MessageBar(dismissible=True)
        self.warnings = Paragraph(role="warning")
        self.equations = EquationView(whole=True)
        self.scenario_note = Paragraph()
        self.description = Paragraph(role="muted")
        self.citation = Paragraph(role="muted")
        self._area = self._about()
        self._layout = layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 0, 4, 0)
        layout.setSpacing(4)
        for widget in (self.selector, self.scenarios, self.message, self._area):
            layout.addWidget(widget)
        # Typesetting is slow Python, which would hold up the first plots of a model.
        self._typeset_soon = QTimer(self, singleShot=True)
        self._typeset_soon.timeout.connect(self._typeset)
        context.jobs.changed.connect(self._typeset_if_idle)
        context.document.changed.connect(self._follow)
        context.document.drafted.connect(self._show_standing)
        self._follow()

    def show_failure(self, error: EcoSimError) -> None:
        if not isinstance(error, Cancelled):
            self.message.show_message(str(error))
            if dock := self.parentWidget():
                dock.show()
                dock.raise_()

    def edit(self) -> None:
        """Open the editor at its equations."""
        self.edit_action.setChecked(True)
        self._open_editor().start_typing()

    def set_discreet(self, discreet: bool) -> None:
        """Leave out the scenarios and descriptions, which would give a lesson's answers away."""
        self._discreet = discreet
        self._notes.setVisible(not discreet)
        self._show_standing()

    def stop(self) -> None:
        """Give up typesetting and editing, which Cancel leaves alone."""
        self._stop_typesetting()
        if self.editor:
            self.editor.stop()

    def _open_editor(self) -> "Editor":
        if self.editor is None:
            from ecosim_gui.editor.editor import Editor

            self.editor = Editor(self._context)
            self.editor.equations.show_formulas(self.equations.formulas)
            self._layout.addWidget(self.editor)
            self._order_tab_stops(self.editor)
        return self.editor

    def _order_tab_stops(self, editor: QWidget) -> None:
        """Qt would put the editor at the end of the whole window's tab order."""
        stops: list[QWidget] = [self.selector]
        widget = editor.nextInFocusChain()
        while widget and editor.isAncestorOf(widget) and widget is not editor:
            if widget.focusPolicy() & Qt.FocusPolicy.TabFocus and not widget.focusProxy():
                stops.append(widget)
            widget = widget.nextInFocusChain()
        for first, second in pairwise(stops):
            QWidget.setTabOrder(first, second)

    def _set_editing(self, editing: bool) -> None:
        editor = self._open_editor()
        self._area.setVisible(not editing)
        editor.setVisible(editing)
        self.edit_button.setText("Done" if editing else "Edit")
        self._show_standing()
        self._layout.activate()  # the dock is about to be resized, within its new limits
        self.editing_changed.emit(editing)
        if editing:
            editor.start_typing()
        else:
            self.selector.setFocus()

    def _show_standing(self) -> None:
        document, editing = self._context.document, self.edit_action.isChecked()
        model = document.study.model
        self.scenarios.setVisible(bool(model.scenarios) and not (editing or self._discreet))
        self.warnings.show_text("\n".join([DRAFT] * bool(document.draft) + [*model.warnings]))

    def _stop_typesetting(self) -> None:
        self._typeset_soon.stop()
        self._context.jobs.withdraw(self.equations)

    def _about(self) -> QScrollArea:
        sheet = QWidget()
        column = QVBoxLayout(sheet)
        column.setContentsMargins(0, 2, 4, 2)
        self._notes = QWidget()
        notes = QVBoxLayout(self._notes)
        notes.setContentsMargins(0, 0, 0, 0)
        for text in (self.scenario_note, self.description, self.citation):
            notes.addWidget(text)
        for widget in (self.warnings, self.equations, self._notes):
            column.addWidget(widget)
        column.addStretch()
        return scrolling(sheet, "Equations and description")

    def _choose_scenario(self, row: int) -> None:
        document = self._context.document
        model = document.study.model
        try:
            study = Study.of(model).with_data(document.study.data)
            study = study.with_scenario(model.scenarios[row - 1].name) if row else study
        except InputError as error:
            self.show_failure(error)
            self._follow()
        else:
            document.set_study(study, "choose scenario")

    def _follow(self) -> None:
        study = self._context.document.study
        if study.model is not self._model:
            self._show_model(study.model)
        scenarios = study.model.scenarios
        row = [None, *(scenario.name for scenario in scenarios)].index(study.scenario)
        self.scenarios.setCurrentIndex(row)
        self.scenario_note.show_text(scenarios[row - 1].description if row else "")

    def _show_model(self, model: Model) -> None:
        self._model = model
        self.selector.set_choices([model.title], 0)
        self.selector.setToolTip(plain_tooltip(f"{model.title}\nChoose another model (Ctrl+L)"))
        self.scenarios.set_choices(["Default values", *(s.title for s in model.scenarios)], 0)
        self._show_standing()
        self.description.show_text(model.description)
        self.citation.show_text(model.citation)
        self._stop_typesetting()
        before, self._origin = self._origin, self._context.document.snapshot.origin
        if self._origin is not before or not self.edit_action.isChecked():
            self._area.verticalScrollBar().setValue(0)
            self._show_formulas(())
        self._typeset_later()

    def _typeset_later(self) -> None:
        """Unless the plots finish sooner. All the lines of a large model wait the longer."""
        lines = len(self._context.document.study.model.equations.statements)
        many = lines > FIRST_LINES and bool(self.equations.formulas)
        self._typeset_soon.start(
            NOTICEABLE_MS + many * min(lines * WAIT_PER_LINE_MS, LONGEST_WAIT_MS)
        )

    def _typeset_if_idle(self) -> None:
        if self._typeset_soon.isActive() and not self._context.jobs.busy(Lane.QUICK):
            QCoreApplication.sendPostedEvents(None, QEvent.Type.UpdateRequest)  # paint them first
            self._typeset()

    def _typeset(self) -> None:
        """The lines in sight first, if there are many, and then all of them."""
        self._typeset_soon.stop()
        count = None if self.equations.formulas else FIRST_LINES
        work = partial(_formulas, self._context.document.study.model, count)
        jobs = self._context.jobs
        jobs.submit(self.equations, work, self._show_formulas, self.show_failure, Lane.BACKGROUND)

    def _show_formulas(self, formulas: tuple[Formula, ...]) -> None:
        if len(formulas) == FIRST_LINES and not self.equations.formulas:
            self._typeset_later()
        self.equations.show_formulas(formulas)
        if self.editor:
            self.editor.equations.show_formulas(formulas)


def _formulas(model: Model, count: int | None, progress: Progress) -> tuple[Formula, ...]:
    texts = to_text(model.equations).splitlines()
    lines = list(zip(to_latex(model.equations), texts, strict=True))[:count]
    formulas: list[Formula] = []
    for latex, plain in lines:
        progress(len(formulas) / len(lines))
        formulas += typeset([latex], [plain])
    return tuple(formulas)
