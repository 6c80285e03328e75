"""Takes the window to what a claim rests on."""

from dataclasses import replace
from typing import Any

from ecosim_core.analyses.claims.claims import Evidence
from ecosim_core.analyses.claims.measurements import EvidenceKind
from ecosim_core.progress import Progress
from ecosim_gui.document.plan import Plan
from ecosim_gui.document.selection import Selection
from ecosim_gui.document.sweep import Sweep, delay_names
from ecosim_gui.views.view import View

PLACES: dict[EvidenceKind, tuple[str, str]] = {
    "run": ("explore", "time-series"),
    "equilibria": ("explore", "equilibria"),
    "delays": ("bifurcations", "delays"),
    "diagram": ("bifurcations", "diagram"),
    "cycle": ("bifurcations", "cycle"),
    "harvests": ("harvest", "steady-harvests"),
    "policy": ("harvest", "policy-effort"),
}


def open_evidence(view: View[Any], evidence: Evidence) -> None:
    """One Undo brings back the values that the user had."""
    document, study = view.context.document, evidence.study
    before = document.snapshot
    plan = Plan(horizon=study.t_end) if evidence.shown == "policy" else before.plan
    sweep = _sweep(before.sweep, evidence)
    document.set_up(study, "show evidence", sweep=sweep, plan=plan)
    view.led_to.emit(*PLACES[evidence.shown])
    _select(view, evidence)


def _sweep(sweep: Sweep, evidence: Evidence) -> Sweep:
    if evidence.vary:
        name, low, high = evidence.vary
        if name in evidence.study.values and low < high:
            return replace(sweep, names=(name,), cycles=True).over(name, (low, high))
    if evidence.shown == "delays":
        return replace(sweep, names=tuple(delay_names(evidence.study)[:1]))
    return sweep


def _select(view: View[Any], evidence: Evidence) -> None:
    document, equilibria = view.context.document, view.context.results.equilibria
    study, state = evidence.study, evidence.state

    def find(progress: Progress) -> Selection | None:
        found = equilibria.get_if_possible(study, progress)
        return Selection.at(found, state) if found and state else None

    def select(selection: Selection | None) -> None:
        if document.study == study:
            document.select(selection)

    if state:
        view.context.jobs.submit(open_evidence, find, select, lambda _error: None)
