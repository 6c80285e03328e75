"""What each view of the Harvest workspace asks the engine, and what the answer depends on."""

from collections.abc import Container

from ecosim_core.analyses.harvest.curves.discount_curve import DiscountCurve, discount_curve
from ecosim_core.analyses.harvest.curves.effort_curves import EffortCurves, effort_curves
from ecosim_core.analyses.harvest.curves.effort_map import EffortMap, effort_map
from ecosim_core.analyses.harvest.results import SteadyHarvests
from ecosim_core.analyses.harvest.steady import harvest
from ecosim_core.analyses.policy.policy import policy
from ecosim_core.analyses.policy.results import Policy
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress
from ecosim_gui.document.choices import control_names
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.long_job import JobRequest, OnPartial, held_values


def steady_request(snapshot: Snapshot) -> JobRequest[SteadyHarvests]:
    """The steady harvests of note."""
    study = snapshot.study

    def work(progress: Progress, _partial: OnPartial) -> SteadyHarvests:
        return harvest(study, progress=progress)

    return JobRequest(study.model, _at_rest(study, control_names(study)), work, automatic=True)


def effort_request(snapshot: Snapshot) -> JobRequest[EffortCurves]:
    """Equilibria and their earnings along the chosen control."""
    study = snapshot.study
    control = snapshot.plan.control_in(study)

    def work(progress: Progress, _partial: OnPartial) -> EffortCurves:
        return effort_curves(study, control, progress=progress)

    return JobRequest((study.model, control), _at_rest(study, [control]), work, automatic=True)


def discount_request(snapshot: Snapshot) -> JobRequest[DiscountCurve]:
    """The steady optimum against the discount rate."""
    study = snapshot.study

    def work(progress: Progress, _partial: OnPartial) -> DiscountCurve:
        return discount_curve(study, progress=progress)

    return JobRequest(study.model, _at_rest(study, control_names(study)), work, automatic=True)


def effort_map_request(snapshot: Snapshot) -> JobRequest[EffortMap]:
    """The steady rent and yield over the chosen pair of controls."""
    study = snapshot.study
    pair = snapshot.plan.pair_in(study)

    def work(progress: Progress, _partial: OnPartial) -> EffortMap:
        return effort_map(study, pair, progress=progress)

    return JobRequest((study.model, pair), _at_rest(study, pair), work, automatic=True)


def policy_request(snapshot: Snapshot) -> JobRequest[Policy]:
    """The search for the best policy under the document's plan."""
    study, plan = snapshot.study, snapshot.plan
    floors = dict(plan.floors)

    def work(progress: Progress, partial: OnPartial) -> Policy:
        return policy(
            study,
            plan.horizon,
            floors=floors,
            end_at_steady=plan.end_at_steady,
            progress=progress,
            partial=partial,
        )

    topic = study.model, study.scenario, plan.horizon, floors, plan.end_at_steady
    values = study.values, study.initial, study.economics, plan.horizon or study.t_end
    return JobRequest(topic, values, work, all_or_nothing=True)


def _at_rest(study: Study, varied: Container[str]) -> object:
    return held_values(study, but=varied, runs=False), study.economics
