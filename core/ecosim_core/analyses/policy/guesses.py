"""Where the optimiser starts: the grid, and first guesses of different characters."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ecosim_core.analyses.policy.collocation import Path
from ecosim_core.analyses.policy.dynamics import Dynamics
from ecosim_core.analyses.policy.mesh import Mesh, even_mesh
from ecosim_core.analyses.policy.replay import Outcome, Schedule
from ecosim_core.arrays import Floats
from ecosim_core.errors import InputError

_FEWEST, _MOST = 100, 200  # intervals of the first grid
_PER_TURNOVER = 0.7  # intervals in the time that the fastest state takes to respond
_PER_SEASON = 3  # intervals, on average, between two changes of season
_MOST_SEASONS = 400  # leaves room to refine the grid
_FAR = 2  # times as far as the rent counts
_ECHOES = 2  # a kink at t = 0 returns after each delay, smoother every time
_PULSES = ((10, 0.3), (25, 0.2))  # the period in intervals, and the share of it at full effort
_RAREST = 1e-9  # of its size; a guess with a population below this would hide its worth


def first_mesh(dynamics: Dynamics) -> Mesh:
    """Fine enough for the pace of the model, with an edge wherever the rates may jump."""
    problem = dynamics.problem
    seasons = dynamics.season_changes()
    if len(seasons) > _MOST_SEASONS:
        raise InputError(
            f"The model switches in time more than {_MOST_SEASONS} times within the horizon, "
            "which is too often to plan for. Shorten the horizon."
        )
    count = np.clip(_PER_TURNOVER * dynamics.pace() * problem.horizon, _FEWEST, _MOST)
    count = math.ceil(max(count, _PER_SEASON * len(seasons)))
    echoes = np.outer(problem.study.delays, np.arange(1, _ECHOES + 1)).ravel()
    breaks = [seasons, echoes]
    if problem.horizon > _FAR * problem.foreseen:  # or the part that counts would get few intervals
        breaks.append(np.linspace(0, problem.foreseen, count + 1))
    return even_mesh(problem.horizon, count, np.concatenate(breaks))


def first_guesses(
    dynamics: Dynamics,
    mesh: Mesh,
    rest: tuple[Floats, Floats] | None,
    constant: Floats,
    run: Callable[[Schedule, Floats], Outcome],
) -> Iterator[Path]:
    """The steady optimum `rest` (state and effort), a `constant` effort, pulses, and no effort."""
    problem = dynamics.problem
    low, high = problem.low[:, None], problem.high[:, None]
    steps = np.arange(mesh.count)

    def path(states: Floats, efforts: Floats) -> Path:
        states[:, 0] = problem.study.initial_vector
        z = dynamics.coordinates(states)
        z[dynamics.logarithmic] = np.maximum(z[dynamics.logarithmic], math.log(_RAREST))
        return Path(mesh, z, dynamics.shares(efforts))

    def held(efforts: Floats) -> Floats:
        return np.tile(np.clip(efforts[:, None], low, high), mesh.count)

    if rest is not None:
        yield path(np.tile(rest[0][:, None], len(mesh.nodes)), held(rest[1]))
    pulses = [
        np.where(steps % period >= period * (1 - duty), high, low) for period, duty in _PULSES
    ]
    idle = [] if (constant == problem.low).all() else [held(problem.low)]
    for efforts in (held(constant), *pulses, *idle):
        states = run(Schedule(mesh.edges, efforts), mesh.nodes).states
        usable = np.isfinite(states) & (states >= problem.lowest[:, None])
        yield path(np.where(usable, states, problem.study.initial_vector[:, None]), efforts)
