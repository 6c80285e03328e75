"""The parts from which a programme is put together, against plain versions of the same."""

import casadi
import numpy as np
import pytest
from casadi import DM, MX, SX

import ecosim_core as eco
from ecosim_core.analyses.policy import ipopt, simulation
from ecosim_core.analyses.policy.collocation import along_diagonal, at_each_point
from ecosim_core.analyses.policy.linear_map import LinearMap, interleaved, stacked
from ecosim_core.analyses.policy.problem import pose_problem
from ecosim_core.analyses.policy.refinement import DirectSolver

X, GIVEN = SX.sym("x", 3), SX.sym("given", 2)
FORMULAS = casadi.vertcat(
    X[0] * casadi.exp(X[1]) / (2.5 + X[2]) - X[0] ** 2,
    casadi.if_else(X[0] > 0, casadi.log(X[0]), -X[1]),  # the side not taken has no value
    casadi.fmax(X[2], 1e-100) ** 0.7 * casadi.tanh(X[1] / GIVEN[1]),
    casadi.floor(3 * GIVEN[0]) + casadi.log1p(casadi.fabs(X[2])) + (GIVEN[0] >= 0),
    X[1],
    4.0,
    0.0,
)


@pytest.mark.parametrize("result", [FORMULAS, casadi.jacobian(FORMULAS, X), SX(3, 3)])
@pytest.mark.parametrize("count", [1, 9])
@pytest.mark.parametrize("spread", [0, 1])  # CasADi simplifies givens that are all zero
def test_all_points_at_once_is_each_point_in_turn(result, count, spread):
    function, random = casadi.Function("f", [X, GIVEN], [result]), np.random.default_rng(0)
    points = random.normal(size=(3, count))
    givens = DM(np.vstack([spread * random.normal(size=count), np.ones(count)]))
    x = MX.sym("x", 3, count)
    results = [build(function, x, givens) for build in (at_each_point, along_diagonal)]
    nonzeros, diagonal = casadi.Function("all", [x], results)(points)
    each = [function(points[:, k], givens[:, k]) for k in range(count)]
    assert nonzeros.full().T.ravel() == pytest.approx(casadi.horzcat(*each).nonzeros(), rel=1e-14)
    assert diagonal.full() == pytest.approx(casadi.diagcat(*each).full(), rel=1e-14)


def dense(linear, width=4):
    return np.column_stack([linear @ unit for unit in np.eye(width)])


def test_linear_maps_add_entries_at_one_place_and_store_no_zeros():
    first = LinearMap.by_row(np.array([[3, 3], [1, 0]]), np.array([[2.0, 5.0], [-1.0, 0.0]]))
    second = LinearMap.by_row(np.array([[0], [1]]))
    rows = [[0, 0, 0, 7], [0, -1, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0]]
    assert dense(stacked([first, second])).tolist() == rows
    assert dense(interleaved([first, second])).tolist() == [rows[k] for k in (0, 2, 1, 3)]
    assert [part.tolist() for part in first.by_column(4)] == [[0, 0, 1, 1, 2], [1, 0], [-1, 7]]


@pytest.mark.parametrize("batch", [1, 300, 10**6])
def test_a_replay_sees_a_dip_between_its_times_however_it_is_batched(fishery, batch, monkeypatch):
    monkeypatch.setattr(simulation, "_BATCH", batch)
    schedule = simulation.Schedule(np.array([0.0, 2.0, 40.0]), np.array([[10.0, 0.0]]))
    lowest = 100 / (2 * np.e - 1)  # x' = -0.5 x (1 + x/100), at t = 2
    for share, flaw in ((0.999, ""), (1.001, "takes x below its floor")):
        problem = pose_problem(fishery, 40, {"x": share * lowest})
        outcome = simulation.simulate_schedule(
            problem, schedule, np.array([0.0, 20, 40]), 1e3, lambda: None
        )
        assert outcome.flaw == flaw
        regrown = 100 / (1 + (100 / lowest - 1) * np.exp(-0.5 * np.array([18, 38])))
        assert outcome.states[0, 1:] == pytest.approx(regrown, rel=1e-8)


def test_guesses_that_end_at_one_optimum_are_simulated_once(fishery, monkeypatch):
    grids, tried = [], DirectSolver.tried

    def counted(optimiser, solution):
        grids.append(solution.path.mesh.count)
        return tried(optimiser, solution)

    monkeypatch.setattr(DirectSolver, "tried", counted)
    eco.policy(fishery, 10)
    assert len(grids) == len(set(grids))


def test_a_solve_that_fails_with_unchecked_steps_is_repeated_with_care(fishery, monkeypatch):
    usual, run = eco.policy(fishery, 10), ipopt._run

    def careful_only(programme, inputs, options, tick):
        if "ipopt.fast_step_computation" in options:
            raise ipopt.IpoptFailure("Error_In_Step_Computation")
        return run(programme, inputs, options, tick)

    monkeypatch.setattr(ipopt, "_run", careful_only)
    assert eco.policy(fishery, 10).present_value == pytest.approx(usual.present_value, rel=1e-9)
