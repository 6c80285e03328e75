"""What is refused, what is warned of, and how a search is watched and stopped."""

import subprocess
import sys

import numpy as np
import pytest

import ecosim_core as eco
from ecosim_core.analyses.policy import ipopt
from ecosim_core.analyses.policy.results import verdict


@pytest.mark.parametrize(
    ("horizon", "options", "words"),
    [
        (0, {}, "horizon must be a positive"),
        (np.nan, {}, "horizon must be a finite"),
        (1e9, {}, "too long"),
        (10, {"floors": {"x": 101}}, "above its initial value"),
        (10, {"floors": {"X": 1}}, "no state `X`"),
        (10, {"floors": {"x": 70}, "end_at_steady": True}, "cannot end at the steady optimum"),
    ],
)
def test_a_senseless_question_is_refused(fishery, horizon, options, words):
    with pytest.raises(eco.InputError, match=words):
        eco.policy(fishery, horizon, **options)


def test_bounds_the_wrong_way_round_and_missing_economics_are_refused(priced):
    with pytest.raises(eco.InputError, match=r"E.*(lower|below|less)"):
        eco.policy(priced("x' = -E*x", "E*x", {"E": (2, 1)}), 10)
    with pytest.raises(eco.InputError, match="no economics"):
        eco.policy(eco.load("logistic"), 10)


@pytest.mark.parametrize(
    ("start", "horizon", "options", "words"),
    [
        (200, 20, {"floors": {"x": 150}}, "keeps `x` above its floor of 150"),
        (100, 0.1, {"end_at_steady": True}, "ends at the steady optimum. Lengthen"),
    ],
)
def test_what_cannot_be_done_gives_a_message_and_no_curve(fishery, start, horizon, options, words):
    shown = []
    with pytest.raises(eco.ComputationError, match=words) as raised:
        eco.policy(fishery.with_initial(x=start), horizon, partial=shown.append, **options)
    assert raised.value.partial is None and shown == []


def test_a_solver_that_gives_up_says_so(fishery, monkeypatch):
    monkeypatch.setitem(ipopt._OPTIONS, "ipopt.max_iter", 1)
    with pytest.raises(eco.ComputationError, match="gave up"):
        eco.policy(fishery, 10)


def test_a_harvest_that_never_pays_is_not_made(fishery):
    found = eco.policy(fishery.with_values(c=200), 10)
    assert found.present_value == 0 and [s.kind for s in found.stretches] == ["none"]
    assert "not to harvest" in verdict(found)


def test_a_policy_that_simulation_rejects_is_not_shown_but_is_mentioned(priced):
    equations = "x' = x*(1 - x/10) - if(x > 6, E, 0)*x"  # the best would slide along x = 6
    found = eco.policy(priced(equations, "if(x > 6, E, 0)*x - E", {"E": (0, 2)}, start=8), 20)
    assert np.isfinite(found.states["x"]).all()
    assert found.present_value >= found.comparisons[0].present_value * (1 - 1e-6)
    assert "A better policy may exist" in found.warnings[0]


def test_where_the_rent_no_longer_counts_there_are_no_prices(fishery):
    found = eco.policy(fishery, 600)
    known = np.isfinite(found.shadow_prices["x"])
    assert (known == (found.t <= 20 * np.log(1e6))).all()
    assert found.sell_off is None and "After t = 276" in found.warnings[0]


def test_progress_rises_and_policies_are_handed_out_on_the_way(fishery):
    fractions, shown = [], []
    found = eco.policy(fishery, 10, progress=fractions.append, partial=shown.append)
    assert np.diff(fractions).min() > -1e-12 and fractions[-1] == 1
    assert found.comparisons[0].present_value < shown[0].present_value < found.present_value


@pytest.mark.parametrize("when", [0.0, 0.2, 0.6])
def test_cancelling_stops_at_once_and_frees_the_solver(fishery, when):
    late = []

    def progress(fraction):
        if fraction >= when:
            late.append(fraction)
            raise eco.Cancelled

    with pytest.raises(eco.Cancelled):
        eco.policy(fishery, 10, progress=progress)
    assert len(late) == 1 and not ipopt._ONE_AT_A_TIME.locked()


def test_casadi_is_not_loaded_until_a_solve_needs_it():
    modules = "ecosim_core.analyses.policy.policy, ecosim_core.analyses.policy.figures"
    code = f"import sys, {modules}; sys.exit('casadi' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
