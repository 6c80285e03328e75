"""Which values are fitted, and within which bounds."""

import math
from dataclasses import replace

from ecosim_core.analyses.fit.unknowns import choose_unknowns, default_bounds, fittable
from ecosim_core.model.constants import parse_number
from ecosim_core.model.study import Study
from ecosim_gui.document.choices import Bounds, estimable
from ecosim_gui.editor.edits import Answer
from ecosim_gui.editor.grid import EditableGrid, GridColumn, GridRow
from ecosim_gui.views.context import Context
from ecosim_gui.views.forms import DocumentForm, ProblemLine
from ecosim_gui.widgets.buttons import small_button
from ecosim_gui.widgets.containers import STRETCH, hbox, holder, vbox
from ecosim_gui.widgets.labels import Paragraph
from ecosim_gui.workspaces.fit.views import free_names

NO_DATA = (
    "Once there are data, choose here what to estimate.\n\n"
    "A table needs a column of times, and one for each population that was counted:\n\n"
    "year, {0}\n2001, 30\n2002, 47"
)
COLUMNS = (GridColumn("Fit", editable=False), GridColumn("Least", 7), GridColumn("Most", 7))
NO_LIMIT = {"∞": math.inf, "inf": math.inf, "−∞": -math.inf, "-∞": -math.inf, "-inf": -math.inf}


class UnknownsPanel(DocumentForm):
    """A tab of the Values panel."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._shown: object = None
        self.setWindowTitle("To fit")
        self.notice = Paragraph(role="muted")
        self.notice.setMargin(8)
        self.grid = EditableGrid("Values to fit, and their bounds", COLUMNS, self._enter)
        self.grid.setToolTip(
            "Ticked values are estimated; the others stay as the sliders have them"
        )
        self.grid.cells.toggled.connect(self._toggle)
        self.problem = ProblemLine()
        self.grid.cells.answered.connect(self.problem.show_error)
        self.none = small_button("None", "Untick every value", self._untick)
        self.usual = small_button("Usual", "Return to the usual choice and bounds", self._reset)
        self.setFocusProxy(self.grid)
        self._buttons = holder(hbox(self.none, self.usual, STRETCH, margins=(8, 0, 4, 0)))
        vbox(self.notice, (self.grid, 1), self.problem, self._buttons, STRETCH, on=self, spacing=2)

    def follow(self) -> None:
        snapshot = self.document.snapshot
        study, choices = snapshot.study, snapshot.fitting
        self.notice.show_text("" if study.data else NO_DATA.format(study.state_names[0]))
        self.grid.setVisible(study.data is not None)
        self._buttons.setVisible(study.data is not None)
        self.usual.setEnabled(choices.free is not None or bool(choices.bounds))
        if self._shown != (study.model, study.data, choices):
            self._shown = study.model, study.data, choices
            self.grid.cells.typed.clear()
            self.problem.hide()
        free, usable, bounds = set(free_names(snapshot)), set(fittable(study)), dict(choices.bounds)
        rows = []
        for name, quantity in estimable(study).items() if study.data else ():
            if name in usable or name in free:
                symbol = quantity.symbol + name.removeprefix(quantity.name)
                label = "" if quantity.label in (quantity.name, quantity.symbol) else quantity.label
                ends = bounds.get(name) or (default_bounds(study, name) if name in free else ())
                texts = [_written(end) for end in ends] or ["", ""]
                rows.append(GridRow(name, (f"{symbol}  {label}".strip(), *texts), name in free))
        self.grid.cells.show_rows(rows)

    def _toggle(self, name: str) -> None:
        free = set(free_names(self.document.snapshot)) ^ {name}
        self._choose("choose what to fit", free=tuple(free))

    def _enter(self, name: str, column: int, text: str, answer: Answer) -> None:
        """An empty cell returns to the usual bound. A value that is given one is fitted."""
        snapshot = self.document.snapshot
        study, bounds = snapshot.study, dict(snapshot.fitting.bounds)
        bounds[name] = _with_end(study, name, bounds.get(name), column - 1, text.strip())
        if bounds[name] == default_bounds(study, name):
            del bounds[name]
        answer(None)
        free = (*free_names(snapshot), name)
        self._choose("change bounds", free=free, bounds=tuple(bounds.items()))

    def _choose(self, action: str, **changes: object) -> None:
        snapshot = self.document.snapshot
        ordered = replace(snapshot.fitting, **changes).within(snapshot.study)  # type: ignore[arg-type]
        self.document.set_fitting(action, free=ordered.free, bounds=ordered.bounds)

    def _untick(self) -> None:
        self._choose("choose what to fit", free=())

    def _reset(self) -> None:
        self._choose("reset what to fit", free=None, bounds=())


def _with_end(study: Study, name: str, before: Bounds | None, end: int, text: str) -> Bounds:
    """Raises `InputError` for bounds that a fit would refuse."""
    usual = default_bounds(study, name)
    number = usual[end] if not text else NO_LIMIT.get(text.lower()) or parse_number(text)
    low, high = before or usual
    bounds = (low, number) if end else (number, high)
    if study.data:
        choose_unknowns(study, study.data, [name], {name: bounds})
    return bounds


def _written(end: float) -> str:
    return f"{end:.6g}".replace("inf", "∞").replace("-∞", "−∞")
