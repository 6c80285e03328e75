"""The fit, its residuals and its estimates, which one search serves; and the data."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ecosim_core.analyses.fit import FIT
from ecosim_core.analyses.fit.figures import estimates_table, fit_figure, residual_figure
from ecosim_core.analyses.fit.results import Fit
from ecosim_core.analyses.simulation.counts import data_table
from ecosim_core.model.names import unquoted
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Table
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.pools import Work
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongPlotView, LongView
from ecosim_gui.views.view import ExportableView, Plot
from ecosim_gui.widgets.buttons import check_box
from ecosim_gui.widgets.containers import stacked
from ecosim_gui.widgets.labels import Paragraph, Prose
from ecosim_gui.widgets.table_view import DATA_DIGITS, TableView
from ecosim_gui.workspaces.fit.requests import fit_request

BEST_SO_FAR = " What is shown is the best fit found until then."
NO_BAND = " The fit is complete, but has no bootstrap band."
SEARCHING = "The search is not finished, so there are no intervals yet."


class _FitPlot(LongPlotView[Fit]):
    analysis = FIT
    request = fit_request

    def what_is_left(self) -> str:
        return _what_is_left(self.job.found)


class FitView(_FitPlot):
    """The data, with the fitted run and its bootstrap band."""

    name = "fitted-model"
    title = "Fit"
    tip = "The data, and the model at the values that bring it closest to them."

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.log_axis = check_box("Log axis", "A logarithmic axis shows the small counts")
        self.log_axis.toggled.connect(self.refresh)
        self.controls.insert(0, self.log_axis)
        self.options["log"] = self.log_axis

    def wants_front(self, study: Study) -> bool:
        return self.applies_to(study)

    def present(self, found: Fit, snapshot: Snapshot) -> Callable[[], Plot]:
        log = self.log_axis.isChecked()
        return lambda: Plot(fit_figure(found, found.band, log=log))


class ResidualsView(_FitPlot):
    """The residuals of the fit."""

    name = "residuals"
    title = "Residuals"
    tip = "How far each count lies from the fitted model."

    def present(self, found: Fit, snapshot: Snapshot) -> Callable[[], Plot]:
        return lambda: Plot(residual_figure(found))


@dataclass(frozen=True)
class Estimates:
    """The table of estimates, and the warnings that go with it."""

    table: Table
    warnings: tuple[str, ...]


class EstimatesView(LongView[Fit, Estimates]):
    """The estimates and their confidence intervals."""

    analysis = FIT
    name = "estimates"
    title = "Estimates"
    tip = (
        "The fitted values, with 95% confidence intervals. Of two models fitted to the same "
        "data, the one with the lower AIC is the better supported."
    )

    def __init__(self, context: Context) -> None:
        self.table, self.cautions = TableView(), Prose("Warnings about the fit")
        self.cautions.setProperty("role", "warning")
        self.cautions.hide()
        self.headline = Paragraph(role="heading")
        self.headline.setContentsMargins(6, 0, 6, 2)
        body = stacked(
            {self.headline: 0, self.table: 3, self.cautions: 2}, focus=self.table, spacing=2
        )
        super().__init__(context, body)
        self.show_job(context.long_jobs.of(fit_request))

    def wants_front(self, study: Study) -> bool:
        return self.applies_to(study)

    def what_is_left(self) -> str:
        return _what_is_left(self.job.found)

    def present(self, found: Fit, snapshot: Snapshot) -> Callable[[], Estimates]:
        warnings = found.warnings if found.intervals else (SEARCHING, *found.warnings)
        return lambda: Estimates(estimates_table(found), tuple(map(unquoted, warnings)))

    def draw(self, result: Estimates) -> None:
        self.headline.show_text(result.table.note)
        self.table.show_table(replace(result.table, note=""))
        self.cautions.show_text("\n\n".join(result.warnings))
        self.cautions.setVisible(bool(result.warnings))

    def show_words(self, text: str) -> None:
        self.headline.hide()
        self.cautions.hide()
        self.table.show_table(Table(self.title, (), (), text))

    def subject(self) -> Table | None:
        """The warnings go with the numbers."""
        if self.result is None:
            return None
        table = self.result.table
        return self.with_caveats(replace(table, note=" ".join((table.note, *self.result.warnings))))


class DataView(ExportableView[Table]):
    """The study's data as a table."""

    analysis = FIT
    name = "data"
    title = "Data"
    tip = "The counts as they were read. They are saved with the study."

    def __init__(self, context: Context) -> None:
        self.table = TableView(digits=DATA_DIGITS)
        super().__init__(context, self.table)

    def work(self, snapshot: Snapshot) -> Work[Table]:
        study, data = snapshot.study, snapshot.study.data
        assert data is not None
        return lambda _progress: data_table(study, data)

    def draw(self, result: Table) -> None:
        self.table.show_table(result)

    def show_words(self, text: str) -> None:
        self.draw(Table(self.title, (), (), text))

    def subject(self) -> Table | None:
        return self.result


def _what_is_left(found: Fit | None) -> str:
    return NO_BAND if found and found.intervals else BEST_SO_FAR
