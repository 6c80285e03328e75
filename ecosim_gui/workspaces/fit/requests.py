"""What the Fit workspace asks the engine, and what the answer depends on."""

from dataclasses import dataclass, replace
from typing import Any

from ecosim_core.analyses.fit.fit import fit
from ecosim_core.analyses.fit.results import ConfidenceBand, Fit
from ecosim_core.analyses.fit.uncertainty import bootstrap
from ecosim_core.analyses.fit.unknowns import default_free
from ecosim_core.errors import InputError
from ecosim_core.progress import Progress, portion
from ecosim_gui.document.choices import AppliedFit
from ecosim_gui.document.document import Document, Snapshot
from ecosim_gui.jobs.long_job import JobRequest, OnPartial

FIT_SHARE = 0.4  # of the progress, when the bootstrap follows


@dataclass(frozen=True)
class FitWithBand:
    """A fit, and its bootstrap band once there is one."""

    fit: Fit
    band: ConfidenceBand | None = None

    @property
    def concluded(self) -> bool:
        """Whether the search is over. The band may be still to come."""
        return bool(self.fit.intervals)


def free_names(snapshot: Snapshot) -> tuple[str, ...]:
    """The names to estimate: the user's choice, or else the default for these data."""
    study, chosen = snapshot.study, snapshot.fitting.free
    if chosen is None:
        return default_free(study, study.data) if study.data else ()
    return chosen


def fit_arguments(snapshot: Snapshot) -> dict[str, Any]:
    """The keywords of `fit`, for the window and for an exported script alike."""
    choices, free = snapshot.fitting, free_names(snapshot)
    bounds = {name: ends for name, ends in choices.bounds if name in free}
    others = {"log": choices.log, "bounds": bounds, "starts": choices.starts}
    return {"free": list(free)} | {key: value for key, value in others.items() if value}


def fit_request(snapshot: Snapshot) -> JobRequest[FitWithBand]:
    """The fit to the study's data, followed by the bootstrap if that is wanted."""
    study, banded = snapshot.study, snapshot.fitting.band

    def work(progress: Progress, partial: OnPartial) -> FitWithBand:
        if study.data is None:
            raise InputError("The study has no data to fit.")
        found = fit(
            study,
            study.data,
            **fit_arguments(snapshot),
            progress=portion(progress, 0, FIT_SHARE if banded else 1),
            partial=lambda better: partial(FitWithBand(better)),
        )
        if not banded:
            return FitWithBand(found)
        partial(FitWithBand(found))
        return FitWithBand(found, bootstrap(found, progress=portion(progress, FIT_SHARE, 1)))

    return JobRequest((study.model, study.data), _asked_at(snapshot), work)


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
