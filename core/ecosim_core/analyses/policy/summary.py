"""What the user is told: the policy with its caveats, or why there is none."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ecosim_core.analyses.policy.dynamics import Dynamics
from ecosim_core.analyses.policy.ipopt import GaveUp
from ecosim_core.analyses.policy.junctions import snapped
from ecosim_core.analyses.policy.problem import Problem
from ecosim_core.analyses.policy.refinement import Ending, Trial
from ecosim_core.analyses.policy.replay import Outcome
from ecosim_core.analyses.policy.results import Comparison, ComparisonKind, Policy
from ecosim_core.analyses.policy.stretches import sell_off, stretches
from ecosim_core.arrays import Floats

_NOTABLE = 1e-3  # of the value; a smaller doubt is not worth a warning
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
    dynamics: Dynamics, trial: Trial, comparisons: tuple[Comparison, ...], warnings: tuple[str, ...]
) -> Policy:
    problem, solution, outcome = dynamics.problem, trial.solution, trial.outcome
    states, controls, t = problem.study.state_names, problem.control_names, outcome.t
    parts = stretches(problem, snapped(problem, outcome.schedule), dynamics.linear)
    open_ended = problem.target is None and problem.horizon <= problem.foreseen

    def named(names: Sequence[str], rows: Floats) -> dict[str, Floats]:
        return dict(zip(names, rows, strict=True))

    def priced(rows: Floats) -> Floats:
        return np.where(t <= problem.foreseen, solution.path.mesh.from_points(rows, t), np.nan)

    return Policy(
        study=problem.study,
        horizon=problem.horizon,
        floors=problem.floors,
        ends_at_steady=problem.target is not None,
        present_value=outcome.value,
        t=t,
        controls=named(controls, outcome.schedule.at(t)),
        states=named(states, outcome.states),
        shadow_prices=named(states, priced(solution.prices)),
        switching=named(controls, priced(solution.switching)),
        accumulated=outcome.accumulated,
        stretches=parts,
        sell_off=sell_off(problem, outcome, parts) if open_ended else None,
        comparisons=comparisons,
        warnings=warnings,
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
            "An unstable model magnifies the least error in effort, so a shorter horizon may help."
        )
    if idle.flaw:
        return f"No policy was found. Even the least effort {idle.flaw}."
    return (
        "No policy was found: the optimiser gave up from every first guess. A shorter horizon or "
        "narrower bounds on effort may help."
    )


def caveats(problem: Problem, best: Trial, endings: Sequence[Ending]) -> Iterator[str]:
    """What to know before trusting `best`, given how each refinement ended."""
    outcome = best.outcome
    hopes = [
        ending.trial
        for ending in endings
        if ending.trial.gap > _NOTABLE or ending.trial.outcome.flaw
    ]
    hope = max(hopes, key=lambda trial: trial.solution.value, default=best)
    if hope.solution.value > outcome.value + _NOTABLE * best.scale:
        result = hope.outcome.flaw or f"earns {hope.outcome.value:.5g} in simulation"
        yield (
            f"A better policy may exist. The optimiser expected {hope.solution.value:.5g} of one "
            f"that {result}."
        )
    elif best.gap > _NOTABLE or not any(ending.gain <= _NOTABLE for ending in endings):
        yield (
            "The grid could not be refined until the value settled, so a better policy may exist "
            "and the shadow prices are rough. A shorter horizon may help."
        )
    if problem.horizon > problem.foreseen:
        yield (
            f"After t = {problem.foreseen:.3g} the rent is discounted to under a millionth, too "
            "little to steer by. From then on the effort is merely held, and has no shadow prices."
        )
    if problem.study.model.nonnegative:
        lost = outcome.states.min(axis=1) < _LOST * outcome.states[:, 0]
        for name in np.array(problem.study.state_names)[lost]:
            yield (
                f"Under this policy `{name}` falls below a millionth of its initial size. "
                "A floor would protect it."
            )
