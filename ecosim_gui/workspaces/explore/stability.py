"""The table of equilibria, and the characteristic roots of the one selected in it."""

from dataclasses import dataclass

from ecosim_core.analyses.equilibria import EQUILIBRIA
from ecosim_core.analyses.equilibria.figures import (
    equilibria_summary,
    equilibria_table,
    roots_figure,
)
from ecosim_core.analysis import Call
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.plotting.figure import Table
from ecosim_core.progress import Progress
from ecosim_gui.document.choices import Selection
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.pools import Work
from ecosim_gui.jobs.results import selected_equilibrium
from ecosim_gui.views.context import Context
from ecosim_gui.views.view import ExportableView, Plot, PlotView
from ecosim_gui.widgets.table_view import TableView


@dataclass(frozen=True)
class EquilibriumListing:
    """The equilibria, their summary table, and the index of the selected one."""

    found: Equilibria
    table: Table
    selected: int | None


class EquilibriaView(ExportableView[EquilibriumListing]):
    """The table of equilibria, in which one is selected for the other views."""

    analysis = EQUILIBRIA
    name = "equilibria"
    title = "Equilibria"
    tip = (
        "States at which nothing changes; select one to see its roots. Paths run straight "
        "towards or away from a node, spiral around a focus, and approach a saddle only to leave."
    )

    def __init__(self, context: Context) -> None:
        self.table = TableView()
        super().__init__(context, self.table)
        self.table.row_selected.connect(self._select)

    def work(self, snapshot: Snapshot) -> Work[EquilibriumListing]:
        results = self.context.results

        def listing(progress: Progress) -> EquilibriumListing:
            found, selected = selected_equilibrium(results, snapshot, progress)
            return EquilibriumListing(found, equilibria_summary(found, selected), selected)

        return listing

    def draw(self, result: EquilibriumListing) -> None:
        self.table.show_table(result.table)
        self.table.select_row(result.selected)

    def show_words(self, text: str) -> None:
        self.table.show_table(Table(self.title, (), (), text))

    def calls(self) -> list[Call]:
        return [Call(EQUILIBRIA)] if self.result else []

    def subject(self) -> Table | None:
        return equilibria_table(self.result.found) if self.result else None

    def _select(self, row: int) -> None:
        if self.result and row < len(self.result.found.equilibria):
            self.context.document.select(Selection.of(self.result.found, row))
        elif self.result:
            self.table.select_row(self.result.selected)
            self.announced.emit("Roots are shown for isolated equilibria only.")


class RootsView(PlotView):
    """The characteristic roots of the selected equilibrium, in the complex plane."""

    analysis = EQUILIBRIA
    name = "roots"
    title = "Characteristic roots"
    tab = "Roots"
    tip = (
        "How small disturbances of the selected equilibrium grow (real part) and oscillate "
        "(imaginary part). It is stable when every root lies left of zero."
    )

    _selection: Selection | None = None

    def follow(self, snapshot: Snapshot) -> None:
        if snapshot.selection != self._selection:
            self._selection = snapshot.selection
            self.start_afresh()

    def work(self, snapshot: Snapshot) -> Work[Plot]:
        results = self.context.results
        return lambda progress: Plot(
            roots_figure(*selected_equilibrium(results, snapshot, progress))
        )
