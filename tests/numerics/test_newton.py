import numpy as np
import pytest

from ecosim_core.numerics import newton
from ecosim_core.numerics.newton import Linearised, Update, gauss_newton, iterate
from ecosim_core.progress import unwatched


def heron(squares, seen):
    """Newton's step for x² = squares, which fails at a negative x."""

    def step(x, rows, _iteration):
        seen.append(rows.tolist())
        moved = (x + squares[rows, None] / x) / 2
        return Update(moved, np.abs(moved - x)[:, 0] < 1e-9, moved[:, 0] < 0)

    return step


def test_each_start_stops_when_it_converges_or_fails():
    seen = []
    ends = iterate(heron(np.array([4.0, 2.0, -3.0]), seen), np.array([[2.0], [1.0], [1.0]]), 20)
    assert ends.points[:, 0] == pytest.approx([2, np.sqrt(2), -1], rel=1e-15)
    assert ends.converged.tolist() == [True, True, False]
    assert ends.steps.tolist() == [1, 5, 1]  # 3/2, 17/12, 577/408, 665857/470832, the same
    assert seen == [[0, 1, 2], [1], [1], [1], [1]]


def test_a_start_that_runs_out_of_steps_has_not_converged():
    starts = np.ones((1, 1))
    ends = iterate(heron(np.array([2.0]), []), starts, 3)
    assert ends.points[0, 0] == pytest.approx(577 / 408, rel=1e-15)
    assert not ends.converged[0]
    assert starts[0, 0] == 1


def test_no_starts_need_no_step():
    assert iterate(None, np.zeros((0, 2)), 5).points.shape == (0, 2)


def circle_and_diagonal(squares, imposed=(True, True), free=(True, True)):
    """x² + y² = squares, and x = y."""

    def equations(points, rows):
        x, y = points.T
        residuals = np.column_stack([x**2 + y**2 - squares[rows], x - y])
        jacobians = np.stack([2 * points, np.broadcast_to([1.0, -1.0], points.shape)], axis=1)
        flags = (np.broadcast_to(each, points.shape) for each in (imposed, free))
        return Linearised(residuals, jacobians, np.abs(points), *flags)

    return equations


def test_gauss_newton_solves_each_start_its_own_equations_across_batches(monkeypatch):
    monkeypatch.setattr(newton, "BATCH_WORK", 8)
    equations = circle_and_diagonal(np.array([2.0, 8.0, -1.0, 18.0, 2e6]))
    points, solved = gauss_newton(equations, np.tile([5.0, 0.5], (5, 1)), 2, unwatched)
    assert solved.tolist() == [True, True, False, True, True]
    assert points[solved] == pytest.approx(np.outer([1, 2, 3, 1000], [1, 1]), rel=1e-14)
    assert (points > 0).all()


def test_gauss_newton_moves_only_the_free_unknowns_for_the_imposed_equations():
    equations = circle_and_diagonal(np.array([25.0]), imposed=(True, False), free=(False, True))
    points, solved = gauss_newton(equations, np.array([[3.0, 1.0]]), 2, unwatched)
    assert solved[0]
    assert points[0] == pytest.approx([3, 4], rel=1e-14)
