"""All equilibria of a study, with their stability, and the choice of one to analyse."""

from numbers import Integral

import numpy as np

from ecosim_core.analyses.equilibria import EQUILIBRIA
from ecosim_core.analyses.equilibria.exact_search import exact_search
from ecosim_core.analyses.equilibria.numeric_search import numeric_search
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.dynamics.stability.classification import classify
from ecosim_core.dynamics.stability.focal import focal_equilibrium
from ecosim_core.dynamics.stability.results import (
    Equilibria,
    Equilibrium,
    LocatedEquilibria,
    LocatedEquilibrium,
)
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model.features import Feature
from ecosim_core.model.study import Study
from ecosim_core.numerics.algebraic.polynomials import Intractable
from ecosim_core.progress import Progress, in_portions, portion, unwatched

FORCED = LocatedEquilibria(
    points=(),
    continua=(),
    complete=False,
    method="None were sought, because the rates depend on time.",
    warnings=(
        "The rates depend on time, so equilibria and their roots do not describe this model. "
        "Set the forcing to zero, or replace t by a parameter, to analyse it without.",
    ),
)


def equilibria(study: Study, *, progress: Progress = unwatched) -> Equilibria:
    """The isolated equilibria with their roots at the study's delays, and any continua."""
    EQUILIBRIA.require(study)
    progress(0.0)
    found = search(study, portion(progress, 0.0, 0.7))
    points, classified = sorted(found.points, key=_order), []
    for point, share in in_portions(points, portion(progress, 0.7, 1.0)):
        share(0.0)
        classified.append(classify(study, point, share))
    progress(1.0)
    return Equilibria(
        study,
        tuple(classified),
        tuple(found.continua),
        found.complete,
        found.method,
        found.warnings,
    )


def search(study: Study, progress: Progress = unwatched) -> LocatedEquilibria:
    """Locate the equilibria, exactly if possible and otherwise numerically, without stability."""
    if Feature.FORCING in study.features:
        return FORCED
    try:
        return exact_search(study, portion(progress, 0.0, 0.2))
    except Intractable:
        return numeric_search(study, portion(progress, 0.2, 1.0))


def states_of(found: Equilibria) -> Floats:
    """(equilibria, states): the isolated equilibria as an array."""
    rows = [list(equilibrium.state.values()) for equilibrium in found.equilibria]
    return np.array(rows, dtype=float).reshape(-1, len(found.study.states))


def _order(point: LocatedEquilibrium) -> tuple[int, list[bool], list[float]]:
    """Most species first; then earlier species first; then by size."""
    absent = (point.state == 0).tolist()
    return sum(absent), absent, point.state.tolist()


def chosen_equilibrium(
    study: Study, row: int | None, progress: Progress
) -> tuple[Equilibrium, tuple[str, ...]]:
    """That in `row` of the table, from 1, or else the verdict's; and the search's warnings."""
    found = equilibria(study, progress=portion(progress, 0.0, 0.7))
    count = len(found.equilibria)
    if not count:
        raise ComputationError(why_none(found))
    if row is None:
        run = integrate(study, progress=portion(progress, 0.7, 1.0)) if count > 1 else None
        row = 1 + (focal_equilibrium(found, run) or 0)
    elif not (isinstance(row, Integral) and 1 <= row <= count):
        raise InputError(f"The equilibrium must be a row from 1 to {count}, not {row!r}.")
    return found.equilibria[row - 1], found.warnings


def why_none(found: Equilibria) -> str:
    """Why there is no isolated equilibrium to analyse."""
    reason = "The equilibria are not isolated, so no one of them follows from the parameters."
    return " ".join([reason if found.continua else "No equilibrium was found.", *found.warnings])
