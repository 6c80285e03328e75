"""The equilibrium that an analysis of one equilibrium is about."""

from numbers import Integral

from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.dynamics.stability.focal import focal_equilibrium
from ecosim_core.dynamics.stability.results import Equilibria, Equilibrium
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, portion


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
