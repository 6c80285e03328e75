"""The harvesting policy with the greatest present value, by direct collocation.

`problem` poses it, `multistart` finds local optima from several guesses, and `refinement` refines
the mesh under the best. Every value that is reported comes from `simulation` on the true model.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ecosim_core.analyses.harvest.results import SteadyHarvest
from ecosim_core.analyses.harvest.steady import steady_optima
from ecosim_core.analyses.policy import POLICY
from ecosim_core.analyses.policy.problem import pose_problem
from ecosim_core.analyses.policy.results import Policy
from ecosim_core.errors import ComputationError, EcoSimError, InputError
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, portion, unwatched

_FORESIGHT = 3  # over the discount rate; by then the rent counts for 5% of today's


def default_horizon(study: Study) -> float:
    """The study's duration, or less if discounting leaves little of the rent by then."""
    with suppress(EcoSimError):
        if study.discount_rate * study.t_end > _FORESIGHT:
            return min(float(f"{_FORESIGHT / study.discount_rate:.2g}"), study.t_end) or study.t_end
    return study.t_end


def policy(
    study: Study,
    horizon: float | None = None,
    *,
    floors: Mapping[str, float] | None = None,
    end_at_steady: bool = False,
    progress: Progress = unwatched,
    partial: Callable[[Policy], None] | None = None,
) -> Policy:
    """The effort over [0, horizon] with the greatest present value found.

    `floors` are the least that populations may be. `partial` is handed each better policy on the
    way. If none is found, a `ComputationError` says why, and it carries no partial result.
    """
    POLICY.require(study, [control.name for control in study.required_economics().controls])
    problem = pose_problem(
        study, default_horizon(study) if horizon is None else horizon, floors or {}
    )
    steady = _steady_optimum(study, end_at_steady, portion(progress, 0.0, 0.05))
    if steady and end_at_steady:
        _check_reachable(steady, problem.floors)
        problem = replace(problem, target=np.array(list(steady.state.values())))

    from ecosim_core.analyses.policy.multistart import Multistart  # CasADi takes a while to load

    with np.errstate(all="ignore"):
        found = Multistart(problem, steady, portion(progress, 0.05, 1.0), partial).best_policy()
    progress(1.0)
    return found


def _steady_optimum(study: Study, needed: bool, progress: Progress) -> SteadyHarvest | None:
    """The best steady harvest. If there is none: None, or an error when it is `needed`."""
    reason = ""
    try:
        if optima := steady_optima(study, progress=progress):
            return optima[0]
    except (InputError, ComputationError) as error:  # a forced model, say, has no steady state
        reason = f" {error}"
    if needed:
        raise ComputationError(f"There is no steady optimum for the policy to end at.{reason}")
    return None


def _check_reachable(steady: SteadyHarvest, floors: Mapping[str, float]) -> None:
    for name, floor in floors.items():
        if steady.state[name] < floor:
            raise InputError(
                f"The policy cannot end at the steady optimum, where `{name}` is "
                f"{steady.state[name]:.4g}, and keep above the floor of {floor:g}."
            )
