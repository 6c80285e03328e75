"""Exact derivatives of an equilibrium, and of a simple root there, in every parameter.

The equilibrium moves by −J⁻¹ ∂f/∂p. A root moves by −w (dΔ/dp) v / (w Δ′ v), where v and w are
the right and left null vectors of Δ(λ), and dΔ/dp includes the movement of the equilibrium.
"""

import numpy as np

from ecosim_core.arrays import Complexes, Flags, Floats
from ecosim_core.dynamics.roots.linearisation import (
    eigenfunction,
    linearisation_of,
    linearise_piece,
)
from ecosim_core.dynamics.stability.classification import adjacent_pieces
from ecosim_core.dynamics.stability.results import LocatedEquilibrium
from ecosim_core.dynamics.vector_field import VectorField
from ecosim_core.errors import ComputationError
from ecosim_core.model.study import Study
from ecosim_core.numerics.precision import EPSILON
from ecosim_core.numerics.stacks import inverses, perron_bound

ON_SWITCH = 1e-11  # relative to a level's terms; well above the error of an equilibrium
SINGULAR = 1e-4  # relative error of J⁻¹, from which the figures that we print would be wrong

SWITCHED = "The equilibrium lies on a switch, so a rise and a fall can have different effects."
SINGULAR_JACOBIAN = (
    "The Jacobian is singular, as at a fold or where two equilibria meet, so the equilibrium "
    "does not move in proportion to a small change."
)
NOT_SMOOTH = "The rates have no derivative at this equilibrium."


class NoElasticity(ComputationError):
    """The elasticities do not exist, and the message says why."""


class Perturbation:
    """Derivatives at the equilibrium `state`, as arrays with an entry for each parameter.

    An entry is NaN for a parameter that sits on a switch, or in which there is no derivative.
    """

    def __init__(self, study: Study, state: Floats) -> None:
        self._state, self._values = state, study.parameter_vector
        self._field = VectorField(study.model.system, list(study.values))
        point = LocatedEquilibrium(state, EPSILON * np.abs(state))
        self._modes = adjacent_pieces(study, point)[0]
        self._jet = self._field.jet(state, self._values, self._modes)
        if not np.isfinite(self._jet.layers).all():
            raise NoElasticity(NOT_SMOOTH)
        inverse = inverses(self._jet.jacobian[None].astype(complex))[0].real
        rates, rounding = self._field.bounded_rates(state, self._values, self._modes)
        error = point.error + np.abs(inverse) @ np.nan_to_num(np.abs(rates) + rounding)
        self.linearisation = linearise_piece(study, state, error, self._modes)
        doubt = np.abs(inverse) @ self.linearisation.errors.sum(axis=0)
        if not perron_bound(doubt[None])[0] < SINGULAR:
            raise NoElasticity(SINGULAR_JACOBIAN)
        self._movement = -inverse @ self._jet.by_parameter
        self._kinked = self._on_switches(self._field, self._modes)

    def of_quantity(self, field: VectorField) -> Floats:
        """The derivative of the one rate of `field`, allowing for the equilibrium's movement."""
        jet = field.jet(self._state, self._values)
        moved = np.flatnonzero(jet.jacobian[0])  # another state's movement may be undefined
        change = jet.by_parameter[0] + jet.jacobian[0, moved] @ self._movement[moved]
        kinked = self._kinked | self._on_switches(field, field.modes(self._state, self._values))
        return np.where(kinked, np.nan, change)

    def of_root(self, root: complex) -> Complexes:
        """The derivative of a simple characteristic root, which must be right to rounding."""
        jet, linear = self._jet, linearisation_of(self._jet)
        slope = linear.characteristic_derivative(root)
        left, right = _null_vectors(linear.characteristic(root), slope)
        along = eigenfunction(right, root, jet.delays)
        # Second derivatives are symmetric, so one along v serves every parameter.
        bent = self._field.second(self._state, self._values, self._modes, along)
        pulls = np.einsum("i,kij,kj->k", left, jet.layers[1:], along[1:])
        change = left @ bent.by_parameter + (left @ bent.jacobian) @ self._movement
        change -= root * pulls @ jet.delays_by_parameter
        return np.where(self._kinked, complex(np.nan, np.nan), change / (left @ slope @ right))

    def _on_switches(self, field: VectorField, modes: Floats) -> Flags:
        """The parameters of any switch that is about to flip, if it depends on no state."""
        if not field.switch_count:
            return np.zeros(len(self._values), dtype=bool)
        jet = field.levels.jet(self._state, self._values, modes)
        # A state at zero has no size, but leaves a switch all the same if a parameter moves it.
        moves = np.nan_to_num(np.abs(self._movement * self._values)).sum(axis=1)
        sizes = np.where(self._state == 0, moves * (moves > EPSILON * moves.max()), self._state)
        by_state = np.nan_to_num(np.abs(jet.layers).sum(axis=0) * np.abs(sizes)).sum(axis=1)
        by_parameter = np.nan_to_num(np.abs(jet.by_parameter * self._values))
        gaps = np.abs(jet.rates - np.where(field.stepped, np.rint(jet.rates), 0))
        near = gaps <= ON_SWITCH * (by_state + by_parameter.sum(axis=1))
        if by_state[near].any():
            raise NoElasticity(SWITCHED)
        return np.asarray(by_parameter[near].any(axis=0))


def _null_vectors(matrix: Complexes, slope: Complexes) -> tuple[Complexes, Complexes]:
    """By inverse iteration, which unlike singular vectors loses nothing to the user's units."""
    inverse = inverses(matrix[None])[0]
    row, column = np.unravel_index(np.abs(inverse).argmax(), inverse.shape)
    inverse = inverse / inverse[row, column]
    left, right = inverse[row] @ slope @ inverse, inverse @ slope @ inverse[:, column]
    return left / np.abs(left).max(), right / np.abs(right).max()
