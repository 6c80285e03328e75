"""Parts of the kernel that judges a run, called as plain Python."""

import ctypes
import math
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from ecosim_core.dynamics.attractors.kernel import winding
from ecosim_core.dynamics.attractors.kernel.matrices import growth_rate, shortest_move
from ecosim_core.dynamics.attractors.resting import supply_slopes
from ecosim_core.dynamics.attractors.settler import Settler


def holding(matrix):
    m = len(matrix)
    vectors = {name: np.ones(m) for name in ("residual", "weights", "target", "move")}
    squares = {name: np.zeros(m * m) for name in ("square", "product")}
    return SimpleNamespace(free=m, matrix=np.ravel(matrix).astype(float), **vectors, **squares)


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_newtons_move_is_the_shortest_that_will_do(rank):
    random = np.random.default_rng(rank)
    matrix = random.normal(size=(4, rank)) @ random.normal(size=(rank, 4))
    q = holding(matrix)
    q.residual, q.weights = matrix @ random.normal(size=4), random.uniform(1, 9, 4)
    shortest_move(q)
    assert q.move == approx(-np.linalg.pinv(matrix, 1e-11) @ q.residual, rel=1e-9)


@pytest.mark.parametrize(
    ("matrix", "rate"),
    [
        ([[1e-8, 1], [-1, 1e-8]], 1e-8),
        ([[0, 1], [0, 0]], 0),
        ([[-1e-3, 1e3], [0, -2e-3]], -1e-3),
        ([[0, 1, 0], [0, 0, 1], [8, 0, 0]], 2),
    ],
)
def test_the_growth_rate_is_the_largest_real_part_of_an_eigenvalue(matrix, rate):
    assert growth_rate(holding(matrix), -math.inf) == approx(rate, abs=1e-11 * np.max(matrix))


@pytest.fixture
def proved_stable(monkeypatch):
    """Whether a study is, where every state is 1."""
    signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
    monkeypatch.setattr(winding, "call", lambda f, x, y: signature(f)(x.ctypes.data, y.ctypes.data))

    def proved(study):
        q = Settler(study, 1e-8).inquiry
        supply_slopes(q, study.model.system)
        q.sizes[:], q.arguments[:] = 1, q.run.arguments
        q.arguments[1 : 1 + q.run.n + q.run.lag_count] = 1
        with np.errstate(all="ignore"):
            return winding.surely_stable(q)

    return proved


def test_hutchinson_is_proved_stable_only_short_of_a_quarter_turn(typed, proved_stable):
    study = typed("x' = r*x*(1 - x(t - tau))", "[parameters]\nr = 1\ntau = 1", x=0.5)
    delays = [0, 1, 1.57, math.pi / 2, 1.571, 8, 15]
    assert [proved_stable(study.with_values(tau=tau)) for tau in delays] == [True] * 3 + [False] * 4
    assert not proved_stable(study.with_values(r=-1))


def test_a_loop_of_three_is_proved_stable_only_below_a_gain_of_eight(typed, proved_stable):
    equations = "x' = 1 - x - g*(z - 1)\ny' = x - y\nz' = y - z"  # (λ + 1)³ = −g
    study = typed(equations, "[parameters]\ng = 1", x=1, y=1, z=1)
    proofs = {g: proved_stable(study.with_values(g=g)) for g in (-2, -1, -0.99, 7.99, 8, 8.01)}
    assert [g for g, proved in proofs.items() if proved] == [-0.99, 7.99]
