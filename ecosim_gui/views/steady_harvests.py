"""The table of steady harvests."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ecosim_core.bifurcation.picking import beside
from ecosim_core.figures.figure import Table
from ecosim_core.figures.steady_harvest import harvests_table
from ecosim_core.harvest.results import SteadyHarvest, SteadyHarvests
from ecosim_core.model.study import Study
from ecosim_gui.context import Context
from ecosim_gui.document import Snapshot
from ecosim_gui.harvest_questions import steady_question
from ecosim_gui.views.long_view import LongView
from ecosim_gui.views.moving import move_to_pick
from ecosim_gui.widgets.table_view import TableView


@dataclass(frozen=True)
class Listing:
    found: SteadyHarvests
    table: Table
    selected: int | None  # the harvest that the study is at


class SteadyHarvestsView(LongView[SteadyHarvests, Listing]):
    name = "steady-harvests"
    title = "Steady harvests"
    tip = (
        "Constant efforts of note; select a row to move the study there. Open access drives the "
        "rent to zero, at the bionomic equilibrium. A shadow price is what one more unit of a "
        "population is worth if it is left unharvested."
    )

    def __init__(self, context: Context) -> None:
        self.table = TableView()
        super().__init__(context, self.table)
        self._chosen: SteadyHarvest | None = None
        self.show_job(context.long_jobs.of(steady_question))
        self.table.row_selected.connect(self._move)

    @classmethod
    def applies_to(cls, study: Study) -> bool:
        return study.economics is not None

    def present(self, found: SteadyHarvests, snapshot: Snapshot) -> Callable[[], Listing]:
        values, listed = snapshot.study.values.items(), found.listed
        here = [row for row, steady in enumerate(listed) if steady.controls.items() <= values]
        liked = [row for row in here if listed[row] is self._chosen] or here
        selected = liked[0] if liked and self.job.current else None
        return lambda: Listing(found, harvests_table(found), selected)

    def draw(self, result: Listing) -> None:
        self.table.show_table(result.table)
        self.table.select_row(result.selected)

    def warning(self, result: Listing) -> str:
        return " ".join(result.found.warnings)

    def show_words(self, text: str) -> None:
        self.table.show_table(Table(self.title, (), (), text))

    def subject(self) -> Table | None:
        return self.with_caveats(self.result.table) if self.result else None

    def _move(self, row: int) -> None:
        if not (self.result and self.job.current):
            self.table.select_row(None)
            self.announced.emit("These harvests are out of date.")
        elif row < len(listed := self.result.found.listed):
            self._chosen = steady = listed[row]
            study = self.context.document.study
            move_to_pick(self, partial(beside, study, steady.controls, steady.state))
