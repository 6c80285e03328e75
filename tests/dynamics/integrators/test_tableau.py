"""The explicit method's coefficients against Butcher's conditions, one for each rooted tree."""

from math import prod

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from pytest import approx

from ecosim_core.dynamics.integrators.kernel.explicit import (
    END,
    ERRORS,
    HALF,
    MATRIX,
    MIDDLE,
    NODES,
    quintic,
)


def trees(nodes):
    """Each is the tuple of the trees that hang from its root."""
    if nodes == 1:
        return {()}
    return {
        tuple(sorted((*rest, branch)))
        for size in range(1, nodes)
        for branch in trees(size)
        for rest in trees(nodes - size)
    }


def size(tree):
    return 1 + sum(map(size, tree))


def density(tree):
    return size(tree) * prod(map(density, tree))


def by_stage(tree):
    return prod((MATRIX @ by_stage(branch)[:END] for branch in tree), start=np.ones(len(NODES)))


def defect(weights, theta, order):
    return max(
        abs(weights @ by_stage(tree)[: len(weights)] - theta**order / density(tree))
        for tree in trees(order)
    )


@pytest.mark.parametrize(
    ("weights", "theta", "order"),
    [
        (MATRIX[END], 1, 5),
        (HALF, 0.5, 5),
        (MATRIX[MIDDLE], 0.5, 4),
        (ERRORS[0], 0, 4),
        (ERRORS[1], 0, 4),
    ],
)
def test_each_formula_is_of_exactly_its_order(weights, theta, order):
    assert max(defect(weights, theta, lower) for lower in range(1, order + 1)) < 1e-15
    assert defect(weights, theta, order + 1) > 1e-6


def test_each_stage_is_at_its_node():
    assert MATRIX.sum(axis=1) == approx(NODES, abs=1e-15)


def test_a_quintic_is_recovered_from_its_values_and_slopes():
    curve = Polynomial([0, 2, -3, 5, 7, -11])
    slope = curve.deriv()
    found = quintic(curve(1), curve(0.5), slope(0), slope(0.5), slope(1))
    assert found == approx(curve.coef[2:])
