"""What the user is told: the policy with its caveats, or why there is none."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.harvest.policy.dynamics import Dynamics
from ecosim_core.harvest.policy.ipopt import GaveUp
from ecosim_core.harvest.policy.problem import Problem
from ecosim_core.harvest.policy.refinement import Trial
from ecosim_core.harvest.policy.replay import Outcome
from ecosim_core.harvest.policy.results import Comparison, ComparisonKind, Policy
from ecosim_core.harvest.policy.stretches import sell_off, stretches

_NOTABLE_GAP = 1e-3  # of the value, between the optimiser and the simulation
_LOST = 1e-6  # of a population's largest size

_LABELS: dict[ComparisonKind, str] = {
    "constant": "Best constant effort",
    "steady": "Steady optimum's effort",
    "current": "Current effort",
}


def comparison(problem: Problem, kind: ComparisonKind, outcome: Outcome) -> Comparison:
    efforts = outcome.schedule.efforts[:, 0]
    outside = ((efforts < problem.low) | (efforts > problem.high)).any()
    return Comparison(
        kind=kind,
        label=_LABELS[kind],
        controls=dict(zip(problem.control_names, efforts.tolist(), strict=True)),
        present_value=outcome.value if math.isfinite(outcome.value) else None,
        flaw="is outside the bounds" if outside else outcome.flaw,
        t=outcome.t,
        accumulated=outcome.accumulated,
    )


def summarised(
    dynamics: Dynamics, trial: Trial, comparisons: tuple[Comparison, ...], *, final: bool
) -> Policy:
    problem, solution, outcome = dynamics.problem, trial.solution, trial.outcome
    states, controls, t = problem.study.state_names, problem.control_names, outcome.t

    def named(names: Sequence[str], rows: Floats) -> dict[str, Floats]:
        return dict(zip(names, rows, strict=True))

    return Policy(
        study=problem.study,
        horizon=problem.horizon,
        floors=problem.floors,
        ends_at_steady=problem.target is not None,
        present_value=outcome.value,
        t=t,
        controls=named(controls, outcome.schedule.at(t)),
        states=named(states, outcome.states),
        shadow_prices=named(states, solution.path.mesh.from_points(solution.prices, t)),
        switching=named(controls, solution.path.mesh.from_points(solution.switching, t)),
        accumulated=outcome.accumulated,
        stretches=stretches(problem, outcome.schedule, dynamics.linear),
        sell_off=sell_off(outcome) if problem.target is None else None,
        comparisons=comparisons,
        warnings=tuple(_warnings(problem, trial)) if final else (),
    )


def failure(problem: Problem, setbacks: Sequence[GaveUp | Trial], idle: Outcome) -> str:
    """Why no policy was found. `idle` is the run with the least effort."""
    demands = [f"keeps `{name}` above its floor of {x:g}" for name, x in problem.floors.items()]
    demands += ["ends at the steady optimum"] if problem.target is not None else []
    stops = [setback for setback in setbacks if isinstance(setback, GaveUp)]
    flaws = [setback.outcome.flaw for setback in setbacks if isinstance(setback, Trial)]
    if math.isnan(idle.value) and not flaws:
        return f"No policy was found. With the least effort, the model {idle.flaw}."
    if demands and (any(stop.infeasible for stop in stops) or (idle.flaw and not flaws)):
        remedy = "Lower the floor" if problem.floors else "Lengthen the horizon"
        return (
            f"No policy was found that {' and '.join(demands)}. "
            f"{remedy}, or widen the bounds on effort."
        )
    if flaws:
        return (
            f"No policy was found that stands up to simulation: the optimiser's best {flaws[-1]}. "
            "A shorter horizon may help."
        )
    if idle.flaw:
        return f"No policy was found. Even the least effort {idle.flaw}."
    return (
        "No policy was found: the optimiser gave up from every first guess. A shorter horizon or "
        "narrower bounds on effort may help."
    )


def _warnings(problem: Problem, trial: Trial) -> Iterator[str]:
    outcome = trial.outcome
    if trial.gap > _NOTABLE_GAP:
        yield (
            f"The optimiser expected {trial.solution.value:.5g}, but simulating its policy gives "
            f"{outcome.value:.5g}. A better policy may exist, and the shadow prices are rough. "
            "A shorter horizon may help."
        )
    if problem.study.model.nonnegative:
        lost = outcome.states.min(axis=1) < _LOST * outcome.states[:, 0]
        for name in np.array(problem.study.state_names)[lost]:
            yield (
                f"Under this policy `{name}` falls below a millionth of its initial size. "
                "A floor would protect it."
            )
