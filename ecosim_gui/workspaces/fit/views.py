"""The fit, its residuals and its estimates, which one search serves; and the data."""

from collections.abc import Callable
from dataclasses import replace

from ecosim_core.analyses.fit import FIT
from ecosim_core.analyses.fit.figures import estimates_table, fit_figure, residual_figure
from ecosim_core.analyses.fit.results import Fit
from ecosim_core.analyses.simulation.counts import data_table
from ecosim_core.model.names import unquoted
from ecosim_core.model.observations import Observations
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.pools import Work
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongListingView, LongPlotView
from ecosim_gui.views.view import Listing, ListingView, Plot
from ecosim_gui.widgets.buttons import check_box
from ecosim_gui.widgets.labels import Prose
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
    favourite = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.log_axis = check_box("Log axis", "A logarithmic axis shows the small counts")
        self.controls.insert(0, self.add_option("log", self.log_axis))

    def present(self, found: Fit, snapshot: Snapshot) -> Callable[[], Plot]:
        log = self.log_axis.isChecked()
        return lambda: Plot(fit_figure(found, found.band, log=log))


class ResidualsView(_FitPlot):
    """The residuals of the fit."""

    name = "residuals"
    title = "Residuals"
    tip = "How far each count lies from the fitted model."
    figure_of = residual_figure


class EstimatesView(LongListingView[Fit, Fit]):
    """The estimates and their confidence intervals."""

    analysis = FIT
    request = fit_request
    name = "estimates"
    title = "Estimates"
    tip = (
        "The fitted values, with 95% confidence intervals. Of two models fitted to the same "
        "data, the one with the lower AIC is the better supported."
    )
    favourite, shares = True, (3, 2)

    def __init__(self, context: Context) -> None:
        super().__init__(context, Prose("Warnings about the fit"))
        self.words.setProperty("role", "warning")
        self.headline.setContentsMargins(6, 0, 6, 2)

    def what_is_left(self) -> str:
        return _what_is_left(self.job.found)

    def present(self, found: Fit, snapshot: Snapshot) -> Callable[[], Listing[Fit]]:
        warnings = found.warnings if found.intervals else (SEARCHING, *found.warnings)

        def listing() -> Listing[Fit]:
            table = estimates_table(found)
            cautioned = replace(table, note=" ".join((table.note, *map(unquoted, warnings))))
            rows, words = replace(table, note=""), "\n\n".join(warnings)
            return Listing(found, rows, headline=table.note, words=words, exported=cautioned)

        return listing

    def draw(self, result: Listing[Fit]) -> None:
        super().draw(result)
        self.words.setVisible(bool(result.words))


class DataView(ListingView[Observations]):
    """The study's data as a table."""

    analysis = FIT
    name = "data"
    title = "Data"
    tip = "The counts as they were read. They are saved with the study."

    def __init__(self, context: Context) -> None:
        super().__init__(context, table=TableView(digits=DATA_DIGITS))

    def work(self, snapshot: Snapshot) -> Work[Listing[Observations]]:
        study, data = snapshot.study, snapshot.study.data
        assert data is not None
        return lambda _progress: Listing(data, data_table(study, data))


def _what_is_left(found: Fit | None) -> str:
    return NO_BAND if found and found.intervals else BEST_SO_FAR
