"""Estimates of characteristic roots, as eigenvalues of the discretised generator.

The method is that of Breda, Maset and Vermiglio, "Pseudospectral differencing methods for
characteristic roots of delay differential equations". Only the delayed states carry a history,
and λ is shifted so that the roots wanted have eigenfunctions of even size.
"""

from functools import cache

import numpy as np

from ecosim_core.arrays import Complexes, Floats
from ecosim_core.dynamics.roots.argument_principle import FeedbackLoop
from ecosim_core.numerics.stacks import inverses

DENSE_UP_TO = 260  # rows; all eigenvalues of a larger matrix take too long to cancel
KRYLOV_STEPS = 100  # give a few dozen eigenvalues near the shift
RITZ_RESIDUAL = 3e-3  # relative; a rougher value may be near no eigenvalue at all
RESOLVED = 1.7  # times the number of nodes: the greatest |λτ| that they resolve
FADED = 3.0  # Re λτ beyond which the history hardly matters, resolved or not


def estimates(loop: FeedbackLoop, shift: float, nodes: int) -> Complexes:
    """Approximate roots around λ = `shift` with Im λ ≥ 0, rightmost first."""
    system, longest = loop.system, loop.longest
    derivative = 2 * _chebyshev(nodes)[1]  # time is in units of the longest delay
    weights = _interpolation(nodes, 1 - 2 * system.delays / longest)
    weights *= longest * np.exp(-shift * system.delays)[:, None]
    past = np.einsum("kj,kab->ajb", weights, system.delayed[:, :, loop.columns])
    present = longest * (system.instant - shift * np.eye(system.size))
    present[:, loop.columns] += past[:, 0]
    if not (np.isfinite(past).all() and np.isfinite(present).all()):
        return np.zeros(0, dtype=complex)
    dense = system.size + nodes * len(loop.columns) <= DENSE_UP_TO
    solve = _all_eigenvalues if dense else _nearest_eigenvalues
    values = solve(loop, present, past[:, 1:].reshape(system.size, -1), derivative[1:])
    trusted = (np.abs(values) <= RESOLVED * nodes) | (values.real > FADED)
    values = values[trusted & (values.imag >= 0)]
    return shift + values[np.argsort(-values.real)] / longest


def _all_eigenvalues(
    loop: FeedbackLoop, present: Floats, past: Floats, derivative: Floats
) -> Complexes:
    size, width = len(present), len(loop.columns)
    generator = np.zeros((size + past.shape[1],) * 2)
    generator[:size, :size], generator[:size, size:] = present, past
    for place, column in enumerate(loop.columns):
        history = slice(size + place, None, width)
        generator[history, column] = derivative[:, 0]
        generator[history, history] = derivative[:, 1:]
    return np.linalg.eigvals(generator).astype(complex)


def _nearest_eigenvalues(
    loop: FeedbackLoop, present: Floats, past: Floats, derivative: Floats
) -> Complexes:
    """Arnoldi's method on the generator's inverse, which needs one small matrix inverted."""
    size, width = len(present), len(loop.columns)
    integral = np.linalg.inv(derivative[:, 1:])
    jacobian = present.copy()
    jacobian[:, loop.columns] += past.reshape(size, -1, width).sum(axis=1)
    inverse = inverses(jacobian).real
    basis = np.zeros((KRYLOV_STEPS + 1, size + past.shape[1]))
    basis[0] = np.random.default_rng(0).normal(size=basis.shape[1])
    basis[0] /= np.linalg.norm(basis[0])
    hessenberg = np.zeros((KRYLOV_STEPS + 1, KRYLOV_STEPS))
    for step in range(KRYLOV_STEPS):
        loop.check_cancelled()
        history = integral @ basis[step, size:].reshape(-1, width)
        head = inverse @ (basis[step, :size] - past @ history.ravel())
        vector = np.concatenate([head, (history + head[loop.columns]).ravel()])
        for _ in range(2):  # once is not enough to keep the basis orthogonal
            overlaps = basis @ vector
            hessenberg[:, step] += overlaps
            vector -= overlaps @ basis
        hessenberg[step + 1, step] = np.linalg.norm(vector)
        basis[step + 1] = vector / hessenberg[step + 1, step]
    values, vectors = np.linalg.eig(np.nan_to_num(hessenberg[:-1]))
    settled = np.abs(hessenberg[-1, -1] * vectors[-1]) <= RITZ_RESIDUAL * np.abs(values)
    return np.asarray(1 / values[settled], dtype=complex)


@cache
def _chebyshev(nodes: int) -> tuple[Floats, Floats, Floats]:
    """Points from 1 down to −1, their differentiation matrix and their barycentric weights."""
    points = np.cos(np.pi * np.arange(nodes + 1) / nodes)
    weights = np.resize(np.array([1.0, -1.0]), nodes + 1)
    weights[[0, -1]] /= 2
    matrix = weights / weights[:, None] / (points[:, None] - points + np.eye(nodes + 1))
    return points, matrix - np.diag(matrix.sum(axis=1)), weights


def _interpolation(nodes: int, places: Floats) -> Floats:
    """For each place, the weights that give a polynomial's value there from those at the nodes."""
    points, _, weights = _chebyshev(nodes)
    gaps = places[:, None] - points
    terms: Floats = weights / np.where(gaps == 0, 1e-100, gaps)
    terms /= terms.sum(axis=1, keepdims=True)
    return terms
