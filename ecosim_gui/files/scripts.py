"""Which calls to the engine reproduce what a workspace shows."""

from collections.abc import Container, Mapping
from typing import Any

from ecosim_core.analyses.parameter_maps.measures import MEASURES
from ecosim_core.reporting.script import Call
from ecosim_gui.document.document import Snapshot
from ecosim_gui.views.long_view import LongView
from ecosim_gui.views.view import View
from ecosim_gui.workspaces.bifurcations.requests import map_grid, vary_of


def calls_for(workspace: str, views: Mapping[str, View[Any]], snapshot: Snapshot) -> list[Call]:
    """The calls behind the named workspace; Explore's if it has none for this study."""
    study = snapshot.study
    if workspace == "bifurcations" and study.parameters:
        return _bifurcations(snapshot, _asked(views))
    if workspace == "harvest" and study.economics:
        return _harvest(snapshot)
    if workspace == "fit" and study.data:
        return [_fit(snapshot)]
    return [Call("simulate", {}), Call("equilibria", {})]


def _asked(views: Mapping[str, View[Any]]) -> set[str]:
    """The slow views that the user has looked at. A cycle must be known to exist."""
    jobs = {name: view.job for name, view in views.items() if isinstance(view, LongView)}
    return {
        name
        for name, job in jobs.items()
        if (job.finished if name == "cycle" else job.found is not None or job.pending)
    }


def _bifurcations(snapshot: Snapshot, asked: Container[str]) -> list[Call]:
    study, sweep = snapshot.study, snapshot.sweep
    varied = sweep.parameters(study)
    calls = [Call("bifurcations", {"vary": vary_of(varied[:1]), "cycles": sweep.cycles})]
    if "chart" in asked:
        calls.append(Call("bifurcations", {"vary": vary_of(varied)}))
    if "heat-map" in asked:
        state = {"state": sweep.state_in(study)} if MEASURES[sweep.measure].of_state else {}
        calls.append(Call("map", {"vary": map_grid(snapshot), "measure": sweep.measure, **state}))
    if "lyapunov" in asked:
        calls.append(Call("lyapunov", {}))
    if "cycle" in asked and snapshot.cycle is None:  # a clicked one is in the diagram's result
        calls.append(Call("cycle", {}))
    return calls


def _fit(snapshot: Snapshot) -> Call:
    from ecosim_core.analyses.fit.uncertainty import DEFAULT_REFITS
    from ecosim_gui.workspaces.fit.requests import fit_arguments

    band = {"bootstrap": DEFAULT_REFITS} if snapshot.fitting.band else {}
    return Call("fit", fit_arguments(snapshot) | band)


def _harvest(snapshot: Snapshot) -> list[Call]:
    plan = snapshot.plan
    choices = {
        "horizon": plan.horizon,
        "floors": dict(plan.floors),
        "end_at_steady": plan.end_at_steady,
    }
    return [Call("harvest", {}), Call("policy", {k: v for k, v in choices.items() if v})]
