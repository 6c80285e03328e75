"""Parts of the kernel that judges a run, called as plain Python."""

import math

import numpy as np
import pytest
from pytest import approx

from ecosim_core.dynamics.attractors.kernel.equilibrium import shortest_move, spectral_abscissa
from ecosim_core.dynamics.attractors.kernel.search import NewtonWork
from ecosim_core.dynamics.roots.kernel.winding import allocate_winding_work, is_surely_stable


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_newtons_move_is_the_shortest_that_will_do(rank):
    random = np.random.default_rng(rank)
    matrix = random.normal(size=(4, rank)) @ random.normal(size=(rank, 4))
    residual = matrix @ random.normal(size=4)
    newton = NewtonWork(jacobian=matrix, residual=residual, weights=random.uniform(1, 9, 4))
    newton.allocate(move=4, target=4, square=(4, 4))
    shortest_move(newton)
    assert newton.move == approx(-np.linalg.pinv(matrix, 1e-11) @ residual, rel=1e-9)


@pytest.mark.parametrize(
    ("matrix", "rate"),
    [
        ([[1e-8, 1], [-1, 1e-8]], 1e-8),
        ([[0, 1], [0, 0]], 0),
        ([[-1e-3, 1e3], [0, -2e-3]], -1e-3),
        ([[0, 1, 0], [0, 0, 1], [8, 0, 0]], 2),
    ],
)
def test_the_spectral_abscissa_is_the_largest_real_part_of_an_eigenvalue(matrix, rate):
    a = np.array(matrix, dtype=float)
    found = spectral_abscissa(a, -math.inf, np.empty_like(a), np.empty_like(a))
    assert found == approx(rate, abs=1e-11 * a.max())


def proved_stable(n, *entries):
    """Each entry of the Jacobian is its value, row, column and delay."""
    with np.errstate(all="ignore"):
        return is_surely_stable(
            *map(np.array, zip(*entries, strict=True)), allocate_winding_work(n)
        )


def test_hutchinson_is_proved_stable_only_short_of_a_quarter_turn():
    delays = [0, 1, 1.57, math.pi / 2, 1.571, 8, 15]
    assert [proved_stable(1, (-1.0, 0, 0, tau)) for tau in delays] == [True] * 3 + [False] * 4
    assert not proved_stable(1, (1.0, 0, 0, 1))


def test_a_loop_of_three_is_proved_stable_only_below_a_gain_of_eight():
    chain = [(-1.0, i, i, 0) for i in range(3)] + [(1.0, 1, 0, 0), (1.0, 2, 1, 0)]
    gains = (-2, -1, -0.99, 7.99, 8, 8.01)  # (λ + 1)³ = −g
    assert [g for g in gains if proved_stable(3, *chain, (-g, 0, 2, 0))] == [-0.99, 7.99]
