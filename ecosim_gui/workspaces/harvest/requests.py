"""What each view of the Harvest workspace asks the engine, and what the answer depends on."""

from collections.abc import Container
from dataclasses import replace
from typing import Any

from ecosim_core.analyses.harvest import HARVEST
from ecosim_core.analyses.harvest.curves import HARVEST_CURVES
from ecosim_core.analyses.harvest.curves.discount_curve import DiscountCurve
from ecosim_core.analyses.harvest.curves.effort_curves import EffortCurves
from ecosim_core.analyses.harvest.curves.effort_map import EffortMap
from ecosim_core.analyses.harvest.results import SteadyHarvests
from ecosim_core.analyses.policy import POLICY
from ecosim_core.analyses.policy.results import Policy
from ecosim_core.analysis import Call
from ecosim_core.model.study import Study
from ecosim_gui.document.choices import control_names
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.long_job import JobRequest, held_values


def steady_request(snapshot: Snapshot) -> JobRequest[SteadyHarvests]:
    """The steady harvests of note."""
    return _at_rest(snapshot.study, Call(HARVEST), control_names(snapshot.study))


def effort_request(snapshot: Snapshot) -> JobRequest[EffortCurves]:
    """Equilibria and their earnings along the chosen control."""
    control = snapshot.plan.control_in(snapshot.study)
    return _at_rest(snapshot.study, Call(HARVEST_CURVES, {"controls": control}), [control])


def discount_request(snapshot: Snapshot) -> JobRequest[DiscountCurve]:
    """The steady optimum against the discount rate."""
    call = Call(HARVEST_CURVES, {"discount": True})
    return _at_rest(snapshot.study, call, control_names(snapshot.study))


def effort_map_request(snapshot: Snapshot) -> JobRequest[EffortMap]:
    """The steady rent and yield over the chosen pair of controls."""
    pair = snapshot.plan.pair_in(snapshot.study)
    return _at_rest(snapshot.study, Call(HARVEST_CURVES, {"controls": pair}), pair)


def policy_request(snapshot: Snapshot) -> JobRequest[Policy]:
    """The search for the best policy under the document's plan."""
    study, plan = snapshot.study, snapshot.plan
    choices = {
        "horizon": plan.horizon,
        "floors": dict(plan.floors),
        "end_at_steady": plan.end_at_steady,
    }
    call = Call(POLICY, {key: choice for key, choice in choices.items() if choice})
    values = study.values, study.initial, study.economics, plan.horizon or study.t_end
    request = JobRequest[Policy].of(study, call, values, all_or_nothing=True)
    return replace(request, topic=(request.topic, study.scenario))


def _at_rest(study: Study, call: Call, varied: Container[str]) -> JobRequest[Any]:
    values = held_values(study, but=varied, runs=False), study.economics
    return JobRequest.of(study, call, values, automatic=True)
