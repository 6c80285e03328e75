"""The kind and stability of an equilibrium."""

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.roots.characteristic_roots import (
    CharacteristicRoots,
    characteristic_roots,
)
from ecosim_core.dynamics.roots.linearisation import ROUNDINGS, Linearisation, linearise_piece
from ecosim_core.dynamics.stability.results import Equilibrium, EquilibriumKind, LocatedEquilibrium
from ecosim_core.dynamics.vector_field import VectorField
from ecosim_core.model.study import Study
from ecosim_core.numerics.precision import scatter
from ecosim_core.progress import Progress

ON_SWITCH = 1e-13  # relative; a switch this close cannot be told from one through the point
BESIDE_ZERO = 1e-100  # a state just off zero, whose cube still does not underflow
SIDE_PROBES = 32  # directions in which to look for another piece

NO_DERIVATIVE = "The rates have no derivative here, so roots cannot decide its stability."
ON_A_SWITCH = "It lies on a switch whose sides differ, so roots cannot decide its stability."
ON_THE_AXIS = "A root has zero real part, so nonlinear terms decide its stability."
UNCOUNTED = "The roots could not be counted, so one further right may be missing."
COUNTED_ONLY = "Its stability is certain, but a root to the right of those listed may be missing."


def classify(study: Study, point: LocatedEquilibrium, progress: Progress) -> Equilibrium:
    """The kind, stability and rightmost characteristic roots of the equilibrium at `point`."""
    state = dict(zip(study.state_names, point.state.tolist(), strict=True))
    system = smooth_linearisation(study, point)
    if isinstance(system, str):
        return Equilibrium(state, "non-smooth", None, (), system)
    found = characteristic_roots(system, progress=progress)
    return Equilibrium(
        state, _kind(found, system.size), stability(found), found.roots, _note(found)
    )


def smooth_linearisation(study: Study, point: LocatedEquilibrium) -> Linearisation | str:
    """The linearisation, or a sentence on why none decides the stability of `point`."""
    pieces = adjacent_pieces(study, point)
    first, *others = (linearise_piece(study, point.state, point.error, m) for m in pieces)
    if not (np.isfinite(first.layers).all() and np.isfinite(first.errors).all()):
        return NO_DERIVATIVE
    if _jumps(study, point, pieces, first) or not all(_agree(first, other) for other in others):
        return ON_A_SWITCH
    return first


def stability(found: CharacteristicRoots) -> bool | None:
    """Asymptotic stability, or None where the roots cannot tell."""
    if found.unstable:
        return False
    return None if found.critical or found.unstable is None else True


def _kind(found: CharacteristicRoots, states: int) -> EquilibriumKind:
    """The usual names, given to as many of the rightmost roots as there are states.

    Without delays those are all the roots, so a small delay changes no name.
    """
    if found.critical:
        return "non-hyperbolic"
    if 0 < (found.unstable or 0) < states:
        return "saddle"
    room = max(states, 2)  # one delayed species can spiral too
    return "focus" if any(root.imag for root in found.roots[: room - 1]) else "node"


def _note(found: CharacteristicRoots) -> str:
    if not found.assured:
        return UNCOUNTED if stability(found) is None else COUNTED_ONLY
    return ON_THE_AXIS if stability(found) is None else ""


def adjacent_pieces(study: Study, point: LocatedEquilibrium) -> Floats:
    """The modes of each piece that the states, present or past, enter on leaving `point`."""
    field = VectorField(study.model.system)
    if not field.switch_count:
        return np.zeros((1, 0))
    state, error = field.with_lagged(point.state), field.with_lagged(point.error)
    directions = scatter(SIDE_PROBES, len(state))
    moved = state + (ON_SWITCH * np.abs(state) + ROUNDINGS * error) * directions
    beside = BESIDE_ZERO * directions**9  # the power spreads their ratios widely
    beside = np.abs(beside) if study.model.nonnegative else beside
    modes = field.modes(np.where(state == 0, beside, moved), study.parameter_vector)
    return modes[:1] if (modes == modes[0]).all() else np.unique(modes, axis=0)


def _jumps(study: Study, point: LocatedEquilibrium, pieces: Floats, system: Linearisation) -> bool:
    """Whether the rates fail to vanish on one of the pieces that meet at `point`."""
    field, values = VectorField(study.model.system), study.parameter_vector
    if len(pieces) == 1 and (pieces == field.modes(point.state, values)).all():
        return False
    rates, bounds = field.bounded_rates(point.state, values, pieces)
    slack = np.abs(system.layers).sum(axis=0) @ (ON_SWITCH * np.abs(point.state) + point.error)
    return not (np.abs(rates) <= ROUNDINGS * (np.nan_to_num(bounds) + slack)).all()


def _agree(first: Linearisation, second: Linearisation) -> bool:
    return bool((np.abs(first.layers - second.layers) <= first.errors + second.errors).all())
