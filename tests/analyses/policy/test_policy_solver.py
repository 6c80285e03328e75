"""The simulation of a schedule, and the solver's shortcuts."""

import numpy as np
import pytest

import ecosim_core as eco
from ecosim_core.analyses.policy import ipopt, simulation
from ecosim_core.analyses.policy.problem import pose_problem
from ecosim_core.analyses.policy.refinement import DirectSolver


def test_a_simulated_schedule_sees_a_dip_between_its_times(fishery):
    schedule = simulation.Schedule(np.array([0.0, 2.0, 40.0]), np.array([[10.0, 0.0]]))
    lowest = 100 / (2 * np.e - 1)  # x' = -0.5 x (1 + x/100), at t = 2
    for share, flaw in ((0.999, ""), (1.001, "takes x below its floor")):
        problem = pose_problem(fishery, 40, {"x": share * lowest})
        run = simulation.simulate_schedule(
            problem, schedule, np.array([0.0, 20, 40]), 1e3, lambda: None
        )
        assert run.flaw == flaw
        regrown = 100 / (1 + (100 / lowest - 1) * np.exp(-0.5 * np.array([18, 38])))
        assert run.states[0, 1:] == pytest.approx(regrown, rel=1e-8)


def test_guesses_that_end_at_one_optimum_are_simulated_once(fishery, monkeypatch):
    grids, evaluate = [], DirectSolver.evaluate

    def counted(solver, solution):
        grids.append(solution.path.mesh.count)
        return evaluate(solver, solution)

    monkeypatch.setattr(DirectSolver, "evaluate", counted)
    eco.policy(fishery, 10)
    assert len(grids) == len(set(grids))


def test_a_solve_that_fails_with_unchecked_steps_is_repeated_with_care(fishery, monkeypatch):
    usual, run = eco.policy(fishery, 10), ipopt._run

    def careful_only(programme, inputs, options, check_cancelled):
        if "ipopt.fast_step_computation" in options:
            raise ipopt.IpoptFailure("Error_In_Step_Computation")
        return run(programme, inputs, options, check_cancelled)

    monkeypatch.setattr(ipopt, "_run", careful_only)
    assert eco.policy(fishery, 10).present_value == pytest.approx(usual.present_value, rel=1e-9)
