"""The table of equilibria, and the characteristic roots of the one selected in it."""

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
from ecosim_gui.views.view import Listing, ListingView, Plot, PlotView


class EquilibriaView(ListingView[Equilibria]):
    """The table of equilibria, in which one is selected for the other views."""

    analysis = EQUILIBRIA
    name = "equilibria"
    title = "Equilibria"
    tip = (
        "States at which nothing changes; select one to see its roots. Paths run straight "
        "towards or away from a node, spiral around a focus, and approach a saddle only to leave."
    )
    selects = True

    def work(self, snapshot: Snapshot) -> Work[Listing[Equilibria]]:
        results = self.context.results

        def listing(progress: Progress) -> Listing[Equilibria]:
            found, selected = selected_equilibrium(results, snapshot, progress)
            return Listing(found, equilibria_summary(found, selected), selected)

        return listing

    def calls(self) -> list[Call]:
        return [Call(EQUILIBRIA)] if self.result else []

    def subject(self) -> Table | None:
        return equilibria_table(self.result.source) if self.result else None

    def choose_row(self, row: int) -> None:
        if self.result and row < len(self.result.source.equilibria):
            self.context.document.select(Selection.of(self.result.source, row))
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
