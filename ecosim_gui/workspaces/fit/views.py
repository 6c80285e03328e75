"""The fit: what it asks the engine, and the views of its curves, residuals, estimates and data."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from ecosim_core.analyses.fit import FIT
from ecosim_core.analyses.fit.figures import estimates_table, fit_figure, residual_figure
from ecosim_core.analyses.fit.results import Fit
from ecosim_core.analyses.fit.uncertainty import DEFAULT_REFITS
from ecosim_core.analyses.fit.unknowns import default_free
from ecosim_core.analyses.simulation.counts import data_table
from ecosim_core.analysis import Call
from ecosim_core.model.names import unquoted
from ecosim_core.model.observations import Observations
from ecosim_gui.document.choices import AppliedFit
from ecosim_gui.document.document import Document, Snapshot
from ecosim_gui.jobs.long_job import JobRequest
from ecosim_gui.jobs.pools import Work
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongListingView, LongPlotView, LongView
from ecosim_gui.views.view import Listing, ListingView, Plot
from ecosim_gui.widgets.buttons import check_box
from ecosim_gui.widgets.labels import Prose
from ecosim_gui.widgets.table_view import DATA_DIGITS, TableView

Shown = TypeVar("Shown")

BEST_SO_FAR = " What is shown is the best fit found until then."
NO_BAND = " The fit is complete, but has no bootstrap band."
SEARCHING = "The search is not finished, so there are no intervals yet."


def free_names(snapshot: Snapshot) -> tuple[str, ...]:
    """The names to estimate: the user's choice, or else the default for these data."""
    study, chosen = snapshot.study, snapshot.fitting.free
    if chosen is None:
        return default_free(study, study.data) if study.data else ()
    return chosen


def fit_request(snapshot: Snapshot) -> JobRequest[Fit]:
    """The fit to the study's data, followed by the bootstrap if that is wanted."""
    study, choices, free = snapshot.study, snapshot.fitting, free_names(snapshot)
    others = {
        "log": choices.log,
        "bounds": {name: ends for name, ends in choices.bounds if name in free},
        "starts": choices.starts,
        "bootstrap": choices.band and DEFAULT_REFITS,
    }
    call = Call(FIT, {"free": list(free)} | {key: value for key, value in others.items() if value})
    request = JobRequest[Fit].of(study, call, _asked_at(snapshot))
    return replace(request, topic=(study.model, study.data))


def apply_estimates(document: Document, found: Fit) -> None:
    """Move the study to the estimates, as one step after which the fit is still up to date."""
    before = document.snapshot
    study = replace(before.study, parameters=found.study.parameters, states=found.study.states)
    free = free_names(before)  # by default, an estimate of zero would no longer be free
    after = replace(before, study=study, fitting=replace(before.fitting, free=free))
    applied = AppliedFit(_asked_at(before), _values(after))
    document.set_fitting("apply estimates", study, free=free, applied=applied)


def _asked_at(snapshot: Snapshot) -> object:
    values, applied = _values(snapshot), snapshot.fitting.applied
    return applied.before if applied and applied.after == values else values


def _values(snapshot: Snapshot) -> object:
    """A slider's range counts, as it decides whether a value may be negative."""
    study = snapshot.study
    return study.parameters, study.states, replace(snapshot.fitting, applied=None)


class _OfFit(LongView[Fit, Shown]):
    """One search serves all such views."""

    analysis = FIT
    request = fit_request

    def what_is_left(self) -> str:
        return NO_BAND if self.job.found and self.job.found.intervals else BEST_SO_FAR


class FitView(LongPlotView[Fit], _OfFit[Plot]):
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


class ResidualsView(LongPlotView[Fit], _OfFit[Plot]):
    """The residuals of the fit."""

    name = "residuals"
    title = "Residuals"
    tip = "How far each count lies from the fitted model."
    figure_of = residual_figure


class EstimatesView(LongListingView[Fit, Fit], _OfFit[Listing[Fit]]):
    """The estimates and their confidence intervals."""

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
