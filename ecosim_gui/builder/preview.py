"""What a design looks like: its food web, responses, equations and a first run."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from ecosim_core.analyses.simulation.figures import time_series_figure
from ecosim_core.builder.design import Design
from ecosim_core.builder.sketches import response_figure, web_figure
from ecosim_core.builder.writing import study_of
from ecosim_core.dynamics.integrators.simulate import integrate
from ecosim_core.errors import EcoSimError
from ecosim_core.model.printing import to_latex, to_text
from ecosim_core.plotting.figure import Figure
from ecosim_core.progress import Progress
from ecosim_core.typesetting.typeset import Formula, typeset
from ecosim_gui.jobs.pools import Jobs, Work
from ecosim_gui.plot.canvas import Canvas
from ecosim_gui.widgets.choice_box import ChoiceBox
from ecosim_gui.widgets.equation_view import EquationView
from ecosim_gui.widgets.labels import PlainLabel

UNFINISHED = "Shown once the design is complete."


class Preview(QObject):
    """Owns the widgets and keeps them up to date. The dialog places them."""

    def __init__(self, jobs: Jobs, design: Design, parent: QWidget) -> None:
        super().__init__(parent)
        self._jobs, self._design = jobs, design
        self.web, self.sketch, self.run = Canvas(), Canvas(), Canvas()
        for canvas in (self.web, self.sketch, self.run):
            canvas.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.rates, self.definitions = EquationView(), EquationView()
        self.definitions.setAccessibleName("Responses and catches")
        self.equations = QWidget()
        side_by_side = QHBoxLayout(self.equations)
        side_by_side.setContentsMargins(0, 0, 0, 0)
        side_by_side.addWidget(self.rates, 2)
        side_by_side.addWidget(self.definitions, 1)
        self.feedings = ChoiceBox("The response that is sketched", 10)
        self.feedings.activated.connect(self.sketch_feeding)

    def show_design(self, design: Design, *, complete: bool) -> None:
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
        self.feedings.setCurrentIndex(place)
        if place < 0:
            self._jobs.withdraw(self.sketch)
            self.sketch.show_message("No species eats another.")
        else:
            design = self._design
            self._plot(self.sketch, lambda _: response_figure(design, design.feedings[place]))

    def stop(self) -> None:
        for key in (self.equations, self.sketch, self.run):
            self._jobs.withdraw(key)

    def _plot(self, canvas: Canvas, work: Work[Figure]) -> None:
        self._jobs.submit(
            canvas, work, partial(_draw, canvas), lambda error: canvas.show_message(str(error))
        )

    def _say(self, words: str | EcoSimError) -> None:
        self.rates.show_formulas([Formula(str(words))])
        self.definitions.show_formulas(())

    def _show_formulas(self, formulas: tuple[Formula, ...]) -> None:
        count = len(self._design.species)  # the rates come first
        self.rates.show_formulas(formulas[:count])
        self.definitions.show_formulas(formulas[count:])


def titled(title: str, body: QWidget, beside: QWidget | None = None) -> QVBoxLayout:
    bar = QHBoxLayout()
    bar.setSpacing(8)
    bar.addWidget(PlainLabel(title, "heading"))
    if beside:
        bar.addWidget(beside, 1)
    column = QVBoxLayout()
    column.setSpacing(3)
    column.addLayout(bar)
    column.addWidget(body, 1)
    return column


def _draw(canvas: Canvas, figure: Figure) -> None:
    canvas.reset_view()
    canvas.show_figure(figure)


def _formulas(design: Design, progress: Progress) -> tuple[Formula, ...]:
    equations = study_of(design).model.equations
    formulas: list[Formula] = []
    for latex, plain in zip(to_latex(equations), to_text(equations).splitlines(), strict=True):
        progress(len(formulas) / len(equations.statements))
        formulas += typeset([latex], [plain])
    return tuple(formulas)


def _first_run(design: Design, progress: Progress) -> Figure:
    run = integrate(study_of(design), progress=progress)
    event = run.stop or next(iter(run.events), None)
    return replace(time_series_figure(run), note=event.message if event else "")
