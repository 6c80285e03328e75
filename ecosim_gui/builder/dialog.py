"""The dialog that builds a model from lists, with a preview of the design."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import QObject, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence, QShowEvent
from PySide6.QtWidgets import QBoxLayout, QDialog, QLineEdit, QScrollArea, QWidget

from ecosim_core.analyses.simulation.figures import time_series_figure
from ecosim_core.builder.assembly import UNTITLED, assemble, study_of
from ecosim_core.builder.design import Design, from_json, starter, to_json
from ecosim_core.builder.sketches import response_figure, web_figure
from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.errors import EcoSimError, InputError
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Figure
from ecosim_core.progress import Progress
from ecosim_core.typesetting.formulas import DrawnFormula
from ecosim_gui.builder.lists import LinkList, SpeciesList
from ecosim_gui.jobs.pools import Jobs, Work
from ecosim_gui.plot.canvas import Canvas
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import primary, push_button
from ecosim_gui.widgets.containers import STRETCH, STYLE_MARGINS, hbox, holder, set_tab_order, vbox
from ecosim_gui.widgets.equation_view import EquationView, typeset_equations
from ecosim_gui.widgets.inputs import ChoiceBox
from ecosim_gui.widgets.labels import ElidedLabel, PlainLabel
from ecosim_gui.widgets.notices import MessageBar

SIZE = QSize(1220, 660)  # with its frame, it fits a screen of 1280×720
LONGEST_TITLE = 120  # characters
REMEMBERED = "builder/design"
INVITATION = "Choose from the lists. Once the model is built, every number has a slider."

UNFINISHED = "Shown once the design is complete."


class BuilderDialog(QDialog):
    """Edits a `Design` and hands over its study. The design is remembered even if not built."""

    built = Signal(object)  # Study

    def __init__(self, context: Context, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Build a model")
        self._context = context
        self.design = design = from_json(context.preferences.text(REMEMBERED))
        self._earlier: list[Design] = []
        self._typing: QWidget | None = None  # the field of the last edit, if that changed a name
        self._reveal_soon = QTimer(self, singleShot=True, interval=30)
        self._reveal_soon.timeout.connect(self._reveal_focus)
        self.title = QLineEdit(maxLength=LONGEST_TITLE, placeholderText=UNTITLED)
        self.title.textEdited.connect(lambda text: self._edit(replace(self.design, title=text)))
        self.species = SpeciesList(design)
        self.feedings = LinkList(design, "response", "Who eats whom", "eats", "Add &feeding")
        self.migrations = LinkList(design, "migration", "Migration", "moves to", "Add &migration")
        self._lists = (self.species, self.feedings, self.migrations)
        self.preview = DesignPreview(context.jobs, design, self)
        self.message = MessageBar()
        self.hint = ElidedLabel(INVITATION, "muted")
        self.undo_button = push_button("&Undo", command=self._undo)
        self.restart_button = push_button("Start &again", command=lambda: self._edit(starter()))
        self.close_button = push_button("Close", "The design is kept for next time", self.reject)
        tip = "Open this model in the window (Ctrl+Enter)"
        self.build_button = primary(push_button("&Build", tip, self._build))
        self._buttons = (
            self.undo_button,
            self.restart_button,
            self.close_button,
            self.build_button,
        )
        for part in self._lists:
            part.edited.connect(self._edit)
            part.explained.connect(lambda text: self.hint.setText(text or INVITATION))
        self.feedings.touched.connect(self.preview.sketch_feeding)
        self._area = QScrollArea(widgetResizable=True)
        self._lay_out()
        self.resize(SIZE.boundedTo(self.screen().availableSize()))
        self._show(design)
        self.title.setFocus()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._show(self.design)

    def done(self, result: int) -> None:
        self.preview.stop()
        self._context.jobs.withdraw(self)
        super().done(result)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Enter ends a name, not the whole design."""
        if event.matches(QKeySequence.StandardKey.Undo):
            self.undo_button.click()
        elif event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)
        elif event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.build_button.click()
        else:
            self.focusNextChild()

    def _lay_out(self) -> None:
        self._area.setWidget(holder(vbox(*self._lists, STRETCH, margins=(0, 0, 4, 0), spacing=10)))
        self._area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        label = PlainLabel("&Title", "heading")
        label.setBuddy(self.title)
        equations = titled("Equations", self.preview.equations)
        left = vbox(
            hbox(label, self.title), (self._area, 3), self.message, (equations, 2), spacing=8
        )
        right = vbox(
            (titled("Food web", self.preview.web), 1),
            (titled("Response", self.preview.sketch, self.preview.feedings), 1),
            (titled("At the starting values", self.preview.run), 1),
        )
        columns = hbox((left, 7), (right, 3), spacing=12)
        vbox((columns, 1), hbox((self.hint, 1), *self._buttons), on=self, margins=STYLE_MARGINS)

    def _edit(self, design: Design) -> None:
        if design == self.design:
            return
        typing = self.focusWidget() if _renames(self.design, design) else None
        if not (isinstance(typing, QLineEdit) and typing is self._typing):
            self._earlier.append(self.design)  # so the letters of one name are undone together
        self._typing = typing
        self._show(design)

    def _undo(self) -> None:
        self._typing = None
        self._show(self._earlier.pop())

    def _show(self, design: Design) -> None:
        self.design = design
        self._context.preferences.set_text(REMEMBERED, to_json(design))
        self._context.jobs.withdraw(self)
        if self.title.text() != design.title:
            self.title.setText(design.title)
        for part in self._lists:
            part.show_design(design)
        try:
            self.message.show_message(" ".join(assemble(design).notes), "warning")
            complete = True
        except InputError as error:
            self._show_failure(error)
            complete = False
        self.build_button.setEnabled(complete)
        self.undo_button.setEnabled(bool(self._earlier))
        if self.isVisible():
            self.preview.show_design(design, complete=complete)
        stops = [stop for part in self._lists for stop in part.tab_stops()]
        shown = (self.preview.rates, self.preview.definitions, self.preview.feedings)
        set_tab_order(self.title, *stops, *shown, *self._buttons)
        self._reveal_soon.start()

    def _reveal_focus(self) -> None:
        """A new row has its place only once the lists have been laid out again."""
        if (widget := self.focusWidget()) and self._area.isAncestorOf(widget):
            self._area.ensureWidgetVisible(widget, 0, 8)

    def _build(self) -> None:
        design = self.design
        self._context.jobs.submit(
            self, lambda _: study_of(design), self._hand_over, self._show_failure
        )

    def _hand_over(self, study: Study) -> None:
        self.accept()
        self.built.emit(study)

    def _show_failure(self, error: EcoSimError) -> None:
        self.message.show_message(str(error))


def _renames(before: Design, after: Design) -> bool:
    """Whether only the title or the names of species differ."""

    def nameless(design: Design) -> Design:
        return replace(design, title="", species=tuple(replace(s, name="") for s in design.species))

    return nameless(before) == nameless(after)


class DesignPreview(QObject):
    """The food web, responses, equations and first run of a design. The dialog places them."""

    def __init__(self, jobs: Jobs, design: Design, parent: QWidget) -> None:
        super().__init__(parent)
        self._jobs, self._design = jobs, design
        self.web, self.sketch, self.run = Canvas(), Canvas(), Canvas()
        for canvas in (self.web, self.sketch, self.run):
            canvas.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.rates, self.definitions = EquationView(), EquationView()
        self.definitions.setAccessibleName("Responses and catches")
        self.equations = holder(hbox((self.rates, 2), (self.definitions, 1)))
        self.feedings = ChoiceBox("The response that is sketched", 10, self.sketch_feeding)

    def show_design(self, design: Design, *, complete: bool) -> None:
        """Draw `design`. Only a `complete` one has equations and a run."""
        self._design = design
        _draw(self.web, web_figure(design))
        links = [f"{design.name(k.first)} eating {design.name(k.second)}" for k in design.feedings]
        self.feedings.set_choices(links, min(max(self.feedings.currentIndex(), 0), len(links) - 1))
        self.feedings.setEnabled(bool(links))
        self.sketch_feeding(self.feedings.currentIndex())
        if complete:
            work = partial(_formulas, design)
            self._jobs.submit(self.equations, work, self._show_formulas, self._say)
            self._plot(self.run, partial(_first_run, design))
        else:
            self._jobs.withdraw(self.run)
            self._jobs.withdraw(self.equations)
            self.run.show_message(UNFINISHED)
            self._say(UNFINISHED)

    def sketch_feeding(self, place: int) -> None:
        """Plot the functional response of the feeding link at `place`; -1 for none."""
        self.feedings.setCurrentIndex(place)
        if place < 0:
            self._jobs.withdraw(self.sketch)
            self.sketch.show_message("No species eats another.")
        else:
            design = self._design
            self._plot(self.sketch, lambda _: response_figure(design, design.feedings[place]))

    def stop(self) -> None:
        """Withdraw the work in progress."""
        for key in (self.equations, self.sketch, self.run):
            self._jobs.withdraw(key)

    def _plot(self, canvas: Canvas, work: Work[Figure]) -> None:
        self._jobs.submit(
            canvas, work, partial(_draw, canvas), lambda error: canvas.show_message(str(error))
        )

    def _say(self, words: str | EcoSimError) -> None:
        self.rates.show_formulas([DrawnFormula(str(words))])
        self.definitions.show_formulas(())

    def _show_formulas(self, formulas: tuple[DrawnFormula, ...]) -> None:
        count = len(self._design.species)  # the rates come first
        self.rates.show_formulas(formulas[:count])
        self.definitions.show_formulas(formulas[count:])


def titled(title: str, body: QWidget, beside: QWidget | None = None) -> QBoxLayout:
    """A heading, with `beside` next to it, above `body`."""
    bar = hbox(PlainLabel(title, "heading"), spacing=8)
    if beside:
        bar.addWidget(beside, 1)
    return vbox(bar, (body, 1), spacing=3)


def _draw(canvas: Canvas, figure: Figure) -> None:
    canvas.reset_view()
    canvas.show_figure(figure)


def _formulas(design: Design, progress: Progress) -> tuple[DrawnFormula, ...]:
    return typeset_equations(study_of(design).model.equations, progress)


def _first_run(design: Design, progress: Progress) -> Figure:
    run = integrate(study_of(design), progress=progress)
    event = run.stop or next(iter(run.events), None)
    return replace(time_series_figure(run), note=event.message if event else "")
