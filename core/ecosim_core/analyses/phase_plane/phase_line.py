"""The rate of a model's only state, against that state."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ecosim_core.analyses.phase_plane.field import Field, without_delays
from ecosim_core.analyses.phase_plane.nullclines import sign_changes
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.errors import InputError
from ecosim_core.model.study import Study
from ecosim_core.plotting.scales import Limits, Span
from ecosim_core.plotting.state_axes import round_range, state_range

SAMPLES = 601  # about one for each pixel
ARROWS = 14  # as many as across the phase plane
OUTLYING = 5  # percent of the samples at either end that may be a pole's
TALLEST = 4  # times the bulk of the rates: anything taller would flatten the rest


@dataclass(frozen=True, eq=False)
class PhaseLine:
    study: Study
    limits: Limits
    values: Floats
    rates: Floats  # at `values` and zero delay; NaN where the sign changes without a zero
    arrows: Floats  # where the direction of change was sampled
    flow: Floats  # the rates there
    equilibria: Equilibria | None
    run: Trajectory | None


def phase_line(
    study: Study,
    *,
    equilibria: Equilibria | None = None,
    run: Trajectory | None = None,
    limits: Limits | None = None,
) -> PhaseLine:
    """The rate at zero delay, over `limits` or a range that holds the run and the equilibria."""
    if len(study.states) != 1:
        raise InputError(f"A phase line needs one state, and the model has {len(study.states)}.")
    rate = partial(Field(without_delays(study), (0,), study.initial_vector).rate, 0)
    # Without the run, no equilibrium counts as too far away to belong on the line.
    name = study.state_names[0]
    ends = [*state_range(study, name, [], equilibria), *(_visited(study, name, run))]
    extent = limits[0] if limits else (min(ends), max(ends))
    low, high = (max(end, 0.0) for end in extent) if study.model.nonnegative else extent

    points = np.linspace(low, high, SAMPLES)[:, np.newaxis]
    rates = rate(points)
    rates[~np.isfinite(rates)] = np.nan
    changes = np.flatnonzero(np.sign(rates[:-1]) * np.sign(rates[1:]) < 0)
    if changes.size:
        rises = rates[changes] < 0
        _, is_zero = sign_changes(rate, points[changes + rises], points[changes + ~rises])
        rates[changes[~is_zero]] = np.nan

    arrows = low + (high - low) * (np.arange(ARROWS) + 0.5) / ARROWS
    return PhaseLine(
        study=study,
        limits=limits or (extent, _rate_range(rates)),
        values=points[:, 0],
        rates=rates,
        arrows=arrows,
        flow=rate(arrows[:, np.newaxis]),
        equilibria=equilibria,
        run=run,
    )


def _visited(study: Study, name: str, run: Trajectory | None) -> tuple[float, ...]:
    return state_range(study, name, [run]) if run else ()


def _rate_range(rates: Floats) -> Span:
    """A range around zero that shows the rates on both sides of it, however lopsided."""
    known = rates[~np.isnan(rates)]
    if not known.any():
        return -1.0, 1.0
    bulk = float(np.abs(np.percentile(known, [OUTLYING, 100 - OUTLYING])).max()) or np.inf
    down, up = (min(max(float(side), 0.0), TALLEST * bulk) for side in (-known.min(), known.max()))
    if down and up:
        down, up = min(down, TALLEST * up), min(up, TALLEST * down)
    least = max(down, up) / (2 * TALLEST)
    return round_range(-max(down, least), max(up, least))
