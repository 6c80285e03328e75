"""What the Fit workspace asks the engine, and what the answer depends on."""

from dataclasses import replace

from ecosim_core.analyses.fit import FIT
from ecosim_core.analyses.fit.results import Fit
from ecosim_core.analyses.fit.uncertainty import DEFAULT_REFITS
from ecosim_core.analyses.fit.unknowns import default_free
from ecosim_core.analysis import Call
from ecosim_gui.document.choices import AppliedFit
from ecosim_gui.document.document import Document, Snapshot
from ecosim_gui.jobs.long_job import JobRequest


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
