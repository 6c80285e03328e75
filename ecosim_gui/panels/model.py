"""The Model panel: choosing a model and scenario, and what the model's file says about it."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import QCoreApplication, QEvent, QObject, QPoint, Qt, QTimer, Signal
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QFrame, QLineEdit, QListWidget, QListWidgetItem, QWidget

from ecosim_core.errors import Cancelled, EcoSimError, InputError
from ecosim_core.files.study.library import CatalogueEntry, catalogue
from ecosim_core.model.model import Model
from ecosim_core.model.study import Study
from ecosim_core.typesetting.formulas import DrawnFormula
from ecosim_gui.editor.editor import Editor
from ecosim_gui.jobs.pools import NOTICEABLE_MS, Lane
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import primary, small_button
from ecosim_gui.widgets.containers import (
    STRETCH,
    STYLE_MARGINS,
    holder,
    scrolling,
    set_tab_order,
    vbox,
)
from ecosim_gui.widgets.equation_view import EquationView, typeset_equations
from ecosim_gui.widgets.inputs import ChoiceBox
from ecosim_gui.widgets.labels import Paragraph, plain_tooltip
from ecosim_gui.widgets.notices import MessageBar

FIRST_LINES = 12  # of equations: more than the panel shows at once
WAIT_PER_LINE_MS = 40
LONGEST_WAIT_MS = 3000
DRAFT = "What was last typed has a mistake, so these are the equations before it. Edit has it."

CHOICE = Qt.ItemDataRole.UserRole  # the model's name or path, and a scenario's or ""
DESCRIPTION = Qt.ItemDataRole.AccessibleDescriptionRole
LIST_KEYS = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)
INDENT = "    "


class ModelPanel(QWidget):
    """Shows the typeset equations and the description, or the editor in their place."""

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
        tip = "Type your own equations, or change these (Ctrl+M)"
        self.edit_button = primary(small_button("Edit", tip, self.edit_action.toggle))
        self.selector = ModelBox(self)
        self.scenarios = ChoiceBox("Scenario: a named set of values", 10, self._choose_scenario)
        self.message = MessageBar(dismissible=True)
        self.warnings = Paragraph(role="warning")
        self.equations = EquationView(whole=True)
        self.scenario_note = Paragraph()
        self.description = Paragraph(role="muted")
        self.citation = Paragraph(role="muted")
        self._notes = holder(vbox(self.scenario_note, self.description, self.citation))
        sheet = vbox(self.warnings, self.equations, self._notes, STRETCH, margins=(0, 2, 4, 2))
        self._area = scrolling(holder(sheet), "Equations and description")
        parts = self.selector, self.scenarios, self.message, self._area
        self._layout = vbox(*parts, on=self, margins=(8, 0, 4, 0), spacing=4)
        # Typesetting is slow Python, which would hold up the first plots of a model.
        self._typeset_soon = QTimer(self, singleShot=True)
        self._typeset_soon.timeout.connect(self._typeset)
        context.jobs.changed.connect(self._typeset_if_idle)
        context.document.changed.connect(self._follow)
        context.document.drafted.connect(self._show_status)
        self._follow()

    def show_failure(self, error: EcoSimError) -> None:
        """Say why a model could not be opened or shown, and bring the panel forward."""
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
        self._show_status()

    def stop(self) -> None:
        """Give up typesetting and editing, which Cancel leaves alone."""
        self._stop_typesetting()
        if self.editor:
            self.editor.stop()

    def _open_editor(self) -> Editor:
        if self.editor is None:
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
        set_tab_order(*stops)

    def _set_editing(self, editing: bool) -> None:
        editor = self._open_editor()
        self._area.setVisible(not editing)
        editor.setVisible(editing)
        self.edit_button.setText("Done" if editing else "Edit")
        self._show_status()
        self._layout.activate()  # the dock is about to be resized, within its new limits
        self.editing_changed.emit(editing)
        if editing:
            editor.start_typing()
        else:
            self.selector.setFocus()

    def _show_status(self) -> None:
        document, editing = self._context.document, self.edit_action.isChecked()
        model = document.study.model
        self.scenarios.setVisible(bool(model.scenarios) and not (editing or self._discreet))
        self.warnings.show_text("\n".join([DRAFT] * bool(document.draft) + [*model.warnings]))

    def _stop_typesetting(self) -> None:
        self._typeset_soon.stop()
        self._context.jobs.withdraw(self.equations)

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
        self._show_status()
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
        work = partial(typeset_equations, self._context.document.study.model.equations, count=count)
        jobs = self._context.jobs
        jobs.submit(self.equations, work, self._show_formulas, self.show_failure, Lane.BACKGROUND)

    def _show_formulas(self, formulas: tuple[DrawnFormula, ...]) -> None:
        if len(formulas) == FIRST_LINES and not self.equations.formulas:
            self._typeset_later()
        self.equations.show_formulas(formulas)
        if self.editor:
            self.editor.equations.show_formulas(formulas)


class ModelPicker(QFrame):
    """A pop-up list of the user's models and the built-in ones. Typing finds scenarios too."""

    picked = Signal(str, str)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Popup)
        self.own_models: Callable[[], Sequence[CatalogueEntry]] = tuple  # listed first
        self.setProperty("role", "card")
        self.setAttribute(Qt.WidgetAttribute.WA_NoMouseReplay)
        self.search = QLineEdit(placeholderText="Search models and scenarios")
        self.search.setAccessibleName("Search models and scenarios")
        self.search.textChanged.connect(self._fill)
        self.search.installEventFilter(self)
        self.list = QListWidget()
        self.list.setAccessibleName("Models")
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setMouseTracking(True)
        self.search.returnPressed.connect(lambda: self._pick(self.list.currentItem()))
        self.list.itemEntered.connect(self._hover)
        self.list.itemClicked.connect(self._pick)
        self.list.currentItemChanged.connect(self._describe)
        self.description = Paragraph(role="muted")
        self.description.setAlignment(Qt.AlignmentFlag.AlignTop)
        line = self.fontMetrics().lineSpacing()
        self.description.setFixedHeight(5 * line)
        vbox(self.search, (self.list, 1), self.description, on=self, margins=STYLE_MARGINS)
        self.resize(36 * line, 36 * line)

    def open_at(self, corner: QPoint, current: str) -> None:
        """Pop up at `corner` of the screen's coordinates, with the model `current` selected."""
        self.search.clear()
        self._fill()
        for item in self._choices():
            if tuple(item.data(CHOICE)) == (current, ""):
                self.list.setCurrentItem(item)
        screen = (QApplication.screenAt(corner) or self.screen()).availableGeometry()
        self.resize(self.size().boundedTo(screen.size()))
        self.move(
            min(corner.x(), screen.right() - self.width()),
            min(corner.y(), screen.bottom() - self.height()),
        )
        self.show()
        self.search.setFocus()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        pressed = event.type() == QEvent.Type.KeyPress
        if pressed and isinstance(event, QKeyEvent) and event.key() in LIST_KEYS:
            self.list.keyPressEvent(event)
            return True
        return False

    def _fill(self) -> None:
        words = _searchable(self.search.text()).split()
        self.list.clear()
        self.description.setText("No model matches. File → Open reads a model file of your own.")
        group = None
        for entry in (*self.own_models(), *catalogue()):
            scenarios = _matching_scenarios(entry, words)
            if scenarios or _holds(words, entry.name, entry.title, entry.group, entry.description):
                if entry.group != group:
                    group = entry.group
                    self._add_heading(group)
                self._add_choice(INDENT + entry.title, entry, "")
                for name, title in scenarios:
                    self._add_choice(2 * INDENT + title, entry, name)
        # Select the first line that itself shows the words, or else the first model.
        if choices := self._choices():
            named = (item for item in choices if _holds(words, item.text(), *item.data(CHOICE)))
            self.list.setCurrentItem(next(named, choices[0]))

    def _choices(self) -> list[QListWidgetItem]:
        return [item for item in map(self.list.item, range(self.list.count())) if item.data(CHOICE)]

    def _add_heading(self, text: str) -> None:
        item = QListWidgetItem(text, self.list)
        item.setFlags(Qt.ItemFlag.NoItemFlags)
        font = self.font()
        font.setBold(True)
        item.setFont(font)
        item.setForeground(self.palette().link())

    def _add_choice(self, text: str, entry: CatalogueEntry, scenario: str) -> None:
        item = QListWidgetItem(text, self.list)
        item.setData(CHOICE, (entry.name, scenario))
        item.setData(DESCRIPTION, entry.description)

    def _hover(self, item: QListWidgetItem) -> None:
        if item.data(CHOICE):
            self.list.setCurrentItem(item)

    def _describe(self, item: QListWidgetItem | None) -> None:
        if item:
            self.description.setText(item.data(DESCRIPTION))

    def _pick(self, item: QListWidgetItem | None) -> None:
        if item and item.data(CHOICE):
            self.hide()
            self.picked.emit(*item.data(CHOICE))


class ModelBox(ChoiceBox):
    """Shows the open model's title, and drops down the picker."""

    def __init__(self, panel: QWidget) -> None:
        super().__init__("Choose a model (Ctrl+L)", 10)
        self.picker = ModelPicker(panel)  # a style sheet skips any frame that a combo box owns
        self.model_name = ""

    def showPopup(self) -> None:
        self.picker.open_at(self.mapToGlobal(self.rect().bottomLeft()), self.model_name)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.text().isalnum() or event.key() in LIST_KEYS:
            self.showPopup()
            self.picker.search.setText(event.text())
        else:
            super().keyPressEvent(event)


def _matching_scenarios(entry: CatalogueEntry, words: list[str]) -> list[tuple[str, str]]:
    if _holds(words, entry.name, entry.title):
        return []
    return [pair for pair in entry.scenarios if _holds(words, entry.name, entry.title, *pair)]


def _holds(words: list[str], *texts: str) -> bool:
    text = _searchable(" ".join(texts))
    return all(word in text for word in words)


def _searchable(text: str) -> str:
    """Nobody types the dash of Lotka–Volterra."""
    return text.casefold().replace("–", " ").replace("-", " ")
