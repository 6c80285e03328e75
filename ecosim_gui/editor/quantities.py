"""The Labels and History tabs."""

from functools import partial

from ecosim_core.files.study.details import Formulas, with_caption
from ecosim_core.files.study.editing import with_history
from ecosim_core.model.constants import parse_number
from ecosim_core.model.model import Quantity
from ecosim_gui.document.document import Snapshot
from ecosim_gui.editor.edits import Answer, Edits, plainly
from ecosim_gui.editor.grid import Column, Grid, Row
from ecosim_gui.editor.page import Page
from ecosim_gui.views.context import Context

_FIELDS = ("name", "label", "unit", "value", "low", "high")


class LabelsTab(Page):
    def __init__(self, context: Context, edits: Edits) -> None:
        super().__init__(context, edits, "Click a cell to change it. Min and Max bound the slider.")
        numbers = [Column(title, 6) for title in ("Value", "Min", "Max")]
        columns = [Column("Name", 6, editable=False), Column("Label"), Column("Unit", 6), *numbers]
        self.grid = self.add_grid(Grid("Labels, units and ranges", columns, self._enter))

    def follow(self, snapshot: Snapshot) -> None:
        study = snapshot.study
        self.grid.cells.show_rows([_row(q) for q in (*study.states, *study.parameters)])

    def _enter(self, name: str, column: int, text: str, answer: Answer) -> None:
        field, study = _FIELDS[column], self.document.study
        if field in ("label", "unit"):
            revise = plainly(partial(with_caption, name=name, field=field, text=text))
            self.edit((name, field), revise, f"change {field}", answer)
            return
        number = parse_number(text)
        old = next(q for q in (*study.states, *study.parameters) if q.name == name)
        if field == "value":
            setter = study.with_initial if name in study.state_names else study.with_values
            study = setter({name: number})
        else:
            ends = (number, old.high) if field == "low" else (old.low, number)
            study = study.with_range(name, *ends)
        answer(None)
        self.document.set_study(study, f"change {old.symbol}")


class HistoryTab(Page):
    def __init__(self, context: Context, edits: Edits) -> None:
        advice = "What a delay sees before t = 0: a number, or 5 + sin(t)."
        super().__init__(context, edits, advice)
        past = Column("Before t = 0", blank="its initial value")
        columns = [Column("State", 10, editable=False), past]
        self.grid = self.add_grid(Grid("History", columns, self._enter))

    def follow(self, snapshot: Snapshot) -> None:
        self.ask_formulas(snapshot, self._show)

    def _show(self, typed: Formulas) -> None:
        states = self.document.study.states
        rows = [Row(s.name, (s.symbol, typed.history.get(s.name, ""))) for s in states]
        self.grid.cells.show_rows(rows)

    def _enter(self, state: str, _column: int, text: str, answer: Answer) -> None:
        self.edit(
            state,
            lambda study, shelf, _progress: with_history(study, shelf, state, text),
            "change history",
            answer,
        )


def _row(quantity: Quantity) -> Row:
    numbers = (f"{number:g}" for number in (quantity.value, quantity.low, quantity.high))
    return Row(quantity.name, (quantity.symbol, quantity.label, quantity.unit, *numbers))
