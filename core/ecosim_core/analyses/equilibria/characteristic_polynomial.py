"""det(λI − A − Σ Bₖ zₖ) and the Hurwitz minors, as formulas or in exact rational arithmetic."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np
import sympy
from flint import fmpq, fmpq_mat, fmpq_mpoly_ctx

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.roots.linearisation import ROUNDINGS
from ecosim_core.numerics.algebraic.polynomials import Algebra, Intractable, Polynomial
from ecosim_core.numerics.precision import scatter
from ecosim_core.progress import Progress
from ecosim_core.typesetting.algebra import expanded, length
from ecosim_core.typesetting.notation import LONGEST

MOST_EXPANDED = 8  # states, for a determinant with delays: its minors number 2ⁿ
MOST_LETTERS = 40  # entries, in a determinant that is written out

Powers = tuple[int, ...]  # of λ, then of each exponential
Key = TypeVar("Key")


def in_letters(
    letters: Mapping[tuple[int, int, int], sympy.Symbol], size: int, layers: int, progress: Progress
) -> dict[Powers, sympy.Expr] | None:
    """The determinant's coefficients in the entries' symbols, or None if they are too long.

    `letters` are keyed by layer (0 for A, k for Bₖ), row and column.
    """
    if len(letters) > MOST_LETTERS or size > MOST_EXPANDED:
        return None
    context = fmpq_mpoly_ctx.get(("c", layers + len(letters)), "lex")
    entries = dict(zip(letters, context.gens()[layers:], strict=True))
    try:
        whole = _expansion(entries, size, context.gens()[:layers], progress)
    except Intractable:
        return None
    if len(whole) > LONGEST:
        return None
    parts: dict[Powers, dict[Powers, fmpq]] = {}
    for powers, coefficient in whole.terms():
        own = tuple(map(int, powers[:layers]))
        parts.setdefault(own, {})[(0,) * layers + tuple(powers[layers:])] = coefficient
    generators = [sympy.S.One] * layers + list(letters.values())
    found = {key: expanded(context.from_dict(part), generators) for key, part in parts.items()}
    return found if all(length(formula) <= LONGEST for formula in found.values()) else None


def in_numbers(layers: Floats, errors: Floats, progress: Progress) -> dict[Powers, fmpq]:
    """The determinant's coefficients, without those that are zero within their errors.

    `layers` holds A and then each Bₖ, shape (1 + delays, n, n), and `errors` bounds its entries.
    """
    if layers.shape[1] > MOST_EXPANDED:
        raise Intractable
    context = fmpq_mpoly_ctx.get(("c", len(layers)), "lex")

    def coefficients(matrices: Floats) -> dict[Powers, fmpq]:
        places = [(int(k), int(i), int(j)) for k, i, j in np.argwhere(matrices)]
        entries = {place: context.constant(_exact(matrices[place])) for place in places}
        whole = _expansion(entries, layers.shape[1], context.gens(), progress)
        return {tuple(map(int, powers)): value for powers, value in whole.terms()}

    found = _beyond_error(coefficients, layers, errors)
    return {key: value for key, value in found.items() if value}


def _expansion(
    entries: Mapping[tuple[int, int, int], Polynomial],
    size: int,
    variables: Sequence[Polynomial],
    progress: Progress,
) -> Polynomial:
    """The determinant, by Laplace expansion: the minors of the first rows, by set of columns."""
    root, algebra = variables[0], Algebra(progress)
    rows = [{row: root} for row in range(size)]
    for (layer, row, column), entry in entries.items():
        term = entry * variables[layer] if layer else entry
        rows[row][column] = rows[row].get(column, 0 * root) - term
    minors = {0: root**0}
    for nonzero in rows:
        larger: dict[int, Polynomial] = {}
        for used, minor in minors.items():
            for column, entry in nonzero.items():
                if not used >> column & 1:
                    term = algebra.product(minor, entry) * (-1) ** (used >> column).bit_count()
                    algebra.spend(len(term))
                    key = used | 1 << column
                    larger[key] = larger[key] + term if key in larger else term
        minors = larger
    return next(iter(minors.values()))


def _exact(number: float) -> fmpq:
    return fmpq(*float(number).as_integer_ratio())


def _beyond_error(
    compute: Callable[[Floats], dict[Key, fmpq]], entries: Floats, errors: Floats
) -> dict[Key, fmpq]:
    """What `compute` gives, with zero for each value that the entries' errors could account for."""
    entries = np.where(np.abs(entries) <= errors, 0.0, entries)
    found = compute(entries)
    for direction in scatter(4, entries.size)[:2]:
        shift = ROUNDINGS * errors * direction.reshape(entries.shape) * (entries != 0)
        moved = compute(entries + shift)
        for key, value in found.items():
            if abs(moved.get(key, fmpq(0)) - value) >= abs(value):
                found[key] = fmpq(0)
    return found


def hurwitz_matrices(coefficients: Sequence[Key]) -> Iterator[list[list[Key | int]]]:
    """The leading submatrices of the Hurwitz matrix, from coefficients with the highest first."""
    entries = dict(enumerate(coefficients))
    for order in range(1, len(coefficients)):
        yield [[entries.get(2 * j - i + 1, 0) for j in range(order)] for i in range(order)]


def hurwitz_in_letters(letters: Sequence[sympy.Symbol]) -> list[sympy.Expr]:
    """Δ₁ to Δₙ₋₁ for the polynomial λⁿ + a₁λⁿ⁻¹ + … + aₙ."""
    *leading, _ = hurwitz_matrices([1, *letters])
    return [sympy.Matrix(rows).det("laplace").expand() for rows in leading]


def hurwitz_in_numbers(
    matrix: Floats, errors: Floats, progress: Progress
) -> tuple[list[fmpq], list[fmpq]]:
    """a₁ to aₙ and Δ₁ to Δₙ of an (n, n) matrix, exactly, so nothing cancels or overflows."""
    size = len(matrix)

    def compute(entries: Floats) -> dict[int, fmpq]:
        polynomial = fmpq_mat(size, size, [_exact(entry) for entry in entries.flat]).charpoly()
        coefficients = polynomial.coeffs()[::-1]
        found = coefficients[1:]
        for rows in hurwitz_matrices(coefficients):
            progress(0.0)
            found.append(fmpq_mat(rows).det())
        return dict(enumerate(found))

    values = list(_beyond_error(compute, matrix, errors).values())
    return values[:size], values[size:]
