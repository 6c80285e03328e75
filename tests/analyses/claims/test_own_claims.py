"""Claims, conditions and bounds on models that are solved by hand."""

import math

import pytest

from ecosim_core.analyses.claims.claims import check_claims
from ecosim_core.analyses.claims.conditions import bounds, conditions
from ecosim_core.analyses.claims.edits import TypedClaim, with_claim, without_claim
from ecosim_core.analyses.claims.figures import with_bounds
from ecosim_core.analyses.simulation.figures import time_series_figure
from ecosim_core.analyses.simulation.simulate import simulate
from ecosim_core.errors import Cancelled, InputError
from ecosim_core.files.study.details import without_scenario
from ecosim_core.files.study.editing import with_equations
from ecosim_core.files.study.library import loads
from ecosim_core.files.study.saving import saved_text
from ecosim_core.files.study.set_aside import SetAside

# At rest x = K(1 - E/r) = 80, with the critical delay π/(2(r - E)). The best yield is at E = r/2.
FISHERY = """
equations = "dx/dt = r*x*(1 - x(t - tau)/K) - E*x"
[parameters]
r = 0.5
K = 100
E = 0.1
tau = 0
[initial]
x = 10
[economics]
rent = "(x - 20)*E"
discount = 0.05
controls = { E = [0, 1] }
[scenarios.rich]
parameters = { K = 200 }
"""
# Equilibria at 0, 20 (unstable) and 100 (stable).
ALLEE = """
equations = "dx/dt = x*(x/A - 1)*(1 - x/100) - h*x"
parameters = { A = 20, h = 0 }
initial = { x = 50 }
"""


def claimed(keys, model=FISHERY):
    return loads(f"{model}\n[claims.one]\n" + keys.replace("; ", "\n"))


def checked(keys, model=FISHERY):
    (one,) = check_claims(claimed(keys, model))
    return one


@pytest.mark.parametrize(
    ("keys", "reproduced"),
    [
        ("quantity = 'equilibrium'; printed = 80.7", True),
        ("quantity = 'equilibrium'; printed = 80.9", False),
        ("quantity = 'equilibrium'; printed = 83; tolerance = '5%'", True),
        ("quantity = 'equilibrium'; printed = '80,0'", True),
        ("quantity = 'equilibrium'; printed = { x = 0 }", True),
        ("quantity = 'equilibrium'; printed = '> 81'", False),
        ("quantity = 'equilibrium'; printed = [160]; scenario = 'rich'", True),
        ("quantity = 'equilibrium'; printed = 80; parameters = { E = 0.6 }", False),
        ("quantity = 'stable'; printed = 'no'; at = { x = 0 }", True),
        ("quantity = 'stable'; printed = true; parameters = { 'τ' = 4 }", False),
        ("quantity = 'stable'; printed = 'Unstable'", False),
        ("quantity = 'root'; printed = -0.4", True),
        ("quantity = 'Critical delay'; printed = ['pi/0.8', '5 pi/0.8']", True),
        ("quantity = 'omega'; printed = 0.4", True),
        ("quantity = 'periodic'; printed = true", False),
        ("quantity = 'period'; printed = 10", False),
        ("quantity = 'transcritical'; printed = 0.5; vary = { E = [0, 1] }", True),
        ("quantity = 'hopf'; printed = 0.3; vary = { E = [0, 0.4] }", False),
        ("quantity = 'max-yield'; printed = { E = 0.25, x = 50, yield = 12.5 }", True),
        ("quantity = 'bionomic'; printed = { E = 0.4, x = 20 }", True),
        ("quantity = 'final'; printed = '80/(1 + 7 exp(-2))'; t_end = 5", True),
    ],
)
def test_a_claim_is_reproduced_only_if_it_is_right(keys, reproduced):
    assert checked(keys).reproduced is reproduced


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ("quantity = 'stabel'; printed = true", "did you mean `stable`"),
        ("quantity = 'stable'; printed = 1", "must be yes or no"),
        ("quantity = 'equilibria'; printed = true", "must be a number"),
        ("quantity = 'stable'; printed = true; scenario = 'poor'", "no scenario `poor`"),
        ("quantity = 'stable'; printed = true; parameters = { k = 1 }", "did you mean `K`"),
        ("quantity = 'equilibrium'; printed = { z = 1 }", "no state `z`"),
        ("quantity = 'hopf'; printed = 1", "Say where to look"),
        ("quantity = 'hopf'; printed = 3.9; vary = { tau = [0, 1] }", "outside `vary`"),
        ("quantity = 'stable'; printed = true; parameters = { tau = 'pi/0.8' }", ""),
    ],
)
def test_a_claim_that_cannot_be_decided_gets_a_reason_and_no_verdict(keys, reason):
    one = checked(keys)
    assert (one.reproduced, one.computed) == (None, None)
    assert one.note and reason in one.note


def test_a_truth_is_shown_in_the_words_of_its_quantity():
    one = checked("quantity = 'stable'; printed = false")
    assert (one.printed_text, one.computed_text, one.computed) == ("unstable", "stable", True)


def test_of_equilibria_that_differ_none_is_chosen_silently():
    assert "Say which" in checked("quantity = 'stable'; printed = true", ALLEE).note
    assert checked("quantity = 'stable'; printed = true; at = { x = 95 }", ALLEE).reproduced
    assert checked("quantity = 'stable'; printed = false; at = { x = 21 }", ALLEE).reproduced
    assert checked("quantity = 'fold'; printed = 0.8; vary = { h = [0, 1] }", ALLEE).reproduced


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ("printed = 1", "`quantity` is missing"),
        ("quantity = 'stable'", "printed` is missing"),
        ("quantity = 'root'; printed = 1; tolerance = 5", r"line 20: .*for 5%"),
        ("quantity = 'root'; printed = '1,234'", "could be 1234 or 1.234"),
        ("quantity = 'equilibrium'; printed = '(3,2)'", "space after each comma"),
    ],
)
def test_a_malformed_claim_is_refused_by_name(keys, problem):
    with pytest.raises(InputError, match=problem):
        claimed(keys)


def test_checking_can_be_cancelled():
    def cancel(fraction):
        raise Cancelled

    with pytest.raises(Cancelled):
        check_claims(claimed("quantity = 'stable'; printed = true"), progress=cancel)


@pytest.mark.parametrize(
    "keys",
    [
        "quantity = 'equilibrium'; printed = 80",
        "quantity = 'equilibrium'; printed = 160; scenario = 'rich'",
        "quantity = 'equilibrium'; printed = 60; parameters = { E = 0.2 }",
        "quantity = 'final'; printed = '80/(1 + 7 exp(-2))'; t_end = 5",
        "quantity = 'optimal-steady'; printed = { x = 56.762 }; scenario = 'rich'; "
        "parameters = { K = 100 }",
    ],
)
def test_a_claim_keeps_its_meaning_through_sliders_saving_and_the_loss_of_its_scenario(keys):
    study = claimed(keys)
    (before,) = check_claims(study)
    moved = study.with_values(r=2, K=7, E=0.05).with_initial(x=3).with_duration(1)
    moved = moved.with_discount(0.4).with_control_bounds("E", 0, 0.06)
    saved = loads(saved_text(moved))
    assert before.reproduced
    for later in (moved, saved, without_scenario(saved, "rich"), without_scenario(moved, "rich")):
        assert check_claims(later)[0].computed == pytest.approx(before.computed)


def test_an_edit_that_strands_statements_goes_through_and_loses_nothing():
    stated = "[conditions.a]\nformula = 'r > E'\n[bounds.b]\nformula = 'x <= K'\n"
    study = claimed("quantity = 'stable'; printed = true; parameters = { E = 0 }", FISHERY + stated)
    edit = with_equations(study, SetAside(), "dz/dt = -r*z")
    assert edit.study.model.statements == study.model.statements
    assert "no parameter `E`" in check_claims(edit.study)[0].note
    assert (conditions(edit.study)[0].holds, bounds(edit.study)[0].limit) == (None, None)
    back = with_equations(edit.study, edit.set_aside, study.model.equations.text).study
    assert check_claims(back)[0].reproduced and conditions(back)[0].holds


def test_a_typed_claim_keeps_the_values_at_which_it_was_made():
    study = loads(FISHERY).with_scenario("rich").with_values(E=0.25)
    added = with_claim(study, TypedClaim('It rests at "100".', "equilibrium", "x = 104", "5"))
    assert added.values == study.values
    (one,) = check_claims(added.with_values(E=0))
    assert (one.claim, one.reproduced, one.computed) == ('It rests at "100".', True, {"x": 100})
    assert check_claims(without_claim(added, one.name)) == ()


def stating(table, formula, more=""):
    return loads(f"{FISHERY}\n[{table}.one]\nformula = '{formula}'\n{more}")


@pytest.mark.parametrize(
    ("formula", "holds", "detail"),
    [
        ("r > E", True, "0.5 > 0.1"),
        ("0 < r < E", False, "0 < 0.5 > 0.1"),
        ("r < E or x(0)^2 ≥ K", True, "0.5 > 0.1; 100 = 100"),
        ("x > K/2", True, "80 > 50"),
        ("sqrt(E - r) < 1", None, "no finite value"),
        ("r - E", None, "must be an inequality"),
        ("R > 1", None, "`R` is not defined"),
    ],
)
def test_a_condition_shows_the_values_of_its_sides(formula, holds, detail):
    (one,) = conditions(stating("conditions", formula))
    assert one.holds is holds and detail in one.detail


@pytest.mark.parametrize(
    ("formula", "eventually", "kept"),
    [
        ("x <= K", False, True),
        ("K/2 >= x", False, False),
        ("x >= 50", False, False),
        ("x >= 50", True, True),
        ("x <= 50", True, None),
    ],
)
def test_a_run_can_break_a_bound_for_all_t_but_not_one_on_its_limit(formula, eventually, kept):
    study = stating("bounds", formula, f"eventually = {str(eventually).lower()}")
    assert bounds(study, simulate(study))[0].kept is kept


def test_a_bound_on_a_combination_is_drawn_with_the_combination():
    study = stating("bounds", "E*x + 1 <= ceiling", "where = 'ceiling = exp(3)'\neventually = true")
    run = simulate(study)
    _, total, limit = with_bounds(time_series_figure(run), run, bounds(study, run)).layers
    assert total.y == pytest.approx(0.1 * run.values[0] + 1)
    assert (*limit.x, *limit.y) == pytest.approx([50, 100, math.exp(3), math.exp(3)])
    assert limit.label == "E·x + 1 ≤ 20.09 eventually"


def test_the_greatest_value_after_a_time_includes_that_time():
    text = 'equations = "x\' = -x"\ninitial.x = 1\nsimulation.t_end = 3\n'
    study = loads(f"{text}[bounds.small]\ntext = 'Small.'\nformula = 'x <= 1'\neventually = true")
    [bound] = bounds(study, simulate(study, points=200))  # t = 1.5 lies between two points
    assert bound.detail == "Greatest after t = 1.5: 0.2231."
