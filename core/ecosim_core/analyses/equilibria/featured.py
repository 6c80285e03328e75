"""The equilibria that the report's sections share: which are featured, and how each is named."""

import numpy as np

from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.dynamics.roots.linearisation import Linearisation
from ecosim_core.dynamics.stability.classification import smooth_linearisation
from ecosim_core.dynamics.stability.results import Equilibria, Equilibrium, LocatedEquilibrium
from ecosim_core.errors import ComputationError
from ecosim_core.model.features import Feature
from ecosim_core.numerics.precision import EPSILON
from ecosim_core.progress import portion
from ecosim_core.typesetting.draft import Draft, shared
from ecosim_core.typesetting.prose import (
    coordinates,
)

MOST_FEATURED = 3  # equilibria that are linearised and followed through the delay


@shared
def found_equilibria(draft: Draft) -> Equilibria:
    """The equilibria at the study's values. The report takes over their warnings."""
    found = equilibria(draft.study, progress=portion(draft.progress, 0.0, 0.6))
    draft.warnings += found.warnings
    return found


@shared
def featured(draft: Draft) -> list[Equilibrium]:
    """Smooth equilibria with the most species, stable ones first and saddles last."""

    def present(equilibrium: Equilibrium) -> int:
        counted = equilibrium.state.values() if draft.study.model.nonnegative else ()
        return sum(value != 0 for value in counted)

    def rank(equilibrium: Equilibrium) -> tuple[bool, bool]:
        runs_off = any(root.real > 0 and not root.imag for root in equilibrium.roots)
        return not equilibrium.stable, runs_off

    smooth = [e for e in found_equilibria(draft).equilibria if e.kind != "non-smooth"]
    most = max(map(present, smooth), default=0)
    return sorted((e for e in smooth if present(e) == most), key=rank)[:MOST_FEATURED]


def why_none_featured(draft: Draft) -> str:
    """The sentence that stands in for a linearisation when `featured` is empty."""
    if Feature.FORCING in draft.study.features:
        return "The rates depend on time, so there is no equilibrium to linearise about."
    if found_equilibria(draft).equilibria:
        return "The rates are not smooth at any isolated equilibrium, so none is linearised."
    return "No isolated equilibrium was found, so there is none to linearise about."


def number_of(draft: Draft, equilibrium: Equilibrium) -> int:
    """Its number in the table of equilibria, counted from 1."""
    return found_equilibria(draft).equilibria.index(equilibrium) + 1


def described(draft: Draft, equilibrium: Equilibrium) -> str:
    """How a sentence names it: `equilibrium 2 (x = 1, y = 0)`."""
    return f"equilibrium {number_of(draft, equilibrium)} ({coordinates(equilibrium.state)})"


def linearised(draft: Draft, equilibrium: Equilibrium) -> Linearisation:
    """The linearisation about a smooth equilibrium. Raises ComputationError if it has none."""
    state = np.array(list(equilibrium.state.values()))
    found = smooth_linearisation(draft.study, LocatedEquilibrium(state, EPSILON * np.abs(state)))
    if isinstance(found, str):
        raise ComputationError(found)
    return found
