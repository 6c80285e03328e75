from dataclasses import replace

import numpy as np
import pytest

from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.analyses.equilibria.verdict import verdict
from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.dynamics.stability.focal import focal_equilibrium
from ecosim_core.dynamics.stability.results import Continuum, Equilibria, Equilibrium
from ecosim_core.files.study.library import load
from ecosim_core.files.study.study_file import read_study
from ecosim_core.model import wording

STRONG_COMPETITION = "x' = x*(1 - x - 2*y)\ny' = y*(1 - y - 2*x)"


def said(study):
    return verdict(equilibria(study), integrate(study))


def test_stable_coexistence_comes_with_its_critical_delay():
    study = load("holling-tanner").with_values(tau=0)
    assert (
        said(study)
        == "Coexistence at x = 3.33, y = 2.66 is stable. It loses stability at τ = 0.123."
    )
    assert (
        verdict(equilibria(study))
        == "Coexistence at x = 3.33, y = 2.66 is stable. It loses stability at τ = 0.123."
    )


def test_coexistence_past_the_critical_delay_is_unstable():
    assert said(load("holling-tanner").with_values(tau=0.65)) == (
        "Coexistence at x = 3.33, y = 2.66 is unstable: small disturbances oscillate and grow."
        " It lost stability at τ = 0.123."
    )


def test_bistability_names_both_outcomes(study_of):
    sentence = said(study_of(STRONG_COMPETITION, x=0.5, y=0.4))
    assert sentence.startswith("The outcome depends on the start")
    assert "without y (x = 1)" in sentence
    assert "without x (y = 1)" in sentence


@pytest.mark.parametrize(("x", "y", "winner"), [(0.5, 0.4, "x"), (0.4, 0.5, "y")])
def test_focal_equilibrium_is_the_one_the_run_reaches(study_of, x, y, winner):
    study = study_of(STRONG_COMPETITION, x=x, y=y)
    found = equilibria(study)
    focal = found.equilibria[focal_equilibrium(found, integrate(study))]
    assert focal.state[winner] == pytest.approx(1)


def test_a_predator_that_cannot_persist_is_named_in_symbols(study_of):
    study = study_of("N1' = N1*(1 - N1 - beta)\nbeta' = beta*(N1 - 2)", N1=0.5, beta=1)
    assert said(study) == (
        "The equilibrium without β (N₁ = 1) is stable; there is no coexistence equilibrium."
    )


def test_a_centre_is_called_neither_stable_nor_unstable(study_of):
    sentence = said(study_of("x' = x*(1 - y)\ny' = y*(x - 1)", x=2, y=1))
    assert sentence.startswith("Coexistence at x = 1, y = 1 is borderline")


def test_a_run_held_on_a_cycle_is_told_apart_from_the_stable_point(study_of):
    # In polar coordinates r' = -r (r² - 1)(r² - 4): stable at r = 0 and on the circle r = 2.
    rings = "g = -(x^2 + y^2 - 1)*(x^2 + y^2 - 4)\nx' = g*x - y\ny' = g*y + x"
    study = study_of(rings, signed=True, x=1.5, y=0)
    stable = "The equilibrium at x = 0, y = 0 is stable"
    assert said(study).startswith(f"{stable}, though this run has not settled there")
    assert "settled" not in said(study.with_initial(x=0.5))


def test_a_signed_model_has_no_species(study_of):
    lorenz = "x' = 10*(y - x)\ny' = x*(28 - z) - y\nz' = x*y - 8/3*z"
    assert said(study_of(lorenz, signed=True, x=1, y=1, z=20)) == "All 3 equilibria are unstable."


def test_one_species_does_not_coexist(study_of):
    assert said(study_of("x' = x*(1 - x/50)", x=1)) == "The equilibrium at x = 50 is stable."
    assert said(study_of("x' = -x", x=1)) == "Extinction is stable."


def test_a_forced_model_gets_no_claim_of_stability(study_of):
    assert said(study_of("x' = x*(2 + sin(t) - x)", x=1)) == (
        "The rates change with time, so stability is not assessed."
    )


def test_forcing_of_zero_strength_is_no_forcing():
    study = read_study(
        'format = 1\nequations = "dx/dt = 2 + a*sin(t) - x"\n[parameters]\na = 0\n[initial]\nx = 1'
    )
    assert said(study).startswith("The equilibrium at x = 2 is stable")


def test_blow_up_is_reported_with_its_time(study_of):
    assert said(study_of("x' = 1 + x^2", x=0)) == (  # x = tan t
        "There is no equilibrium at or above zero; in this run x blows up near t = 1.57."
    )


def test_extinction_is_reported_with_its_time(study_of):
    sentence = said(study_of("x' = x*(1 - x)\ny' = -10*y", x=1, y=1))
    assert sentence.endswith("in this run y dies out near t = 69.1.")  # 300 ln 10 / 10


def test_an_incomplete_search_never_denies_what_it_did_not_find(study_of):
    study = study_of(STRONG_COMPETITION, x=1, y=1)
    nothing = Equilibria(study, (), (), complete=False, method="")
    alone = replace(nothing, equilibria=(Equilibrium({"x": 1, "y": 0}, "node", True, (-1 + 0j,)),))
    for found in (nothing, alone):
        assert "there is no" not in verdict(found).lower()
        assert "may have missed" in verdict(found)


def test_a_line_of_equilibria_is_not_called_no_equilibrium(study_of):
    line = Continuum(1, "y = 0", np.array([[0.0, 0.0], [1.0, 0.0]]))
    found = Equilibria(study_of(STRONG_COMPETITION, x=1, y=1), (), (line,), True, "")
    assert verdict(found) == "There is a line of equilibria (y = 0), and no isolated one."


def test_many_species_are_counted_not_listed(study_of):
    state = {f"x{i}": 1.0 for i in range(9)}
    study = study_of("\n".join(f"{x}' = {x}*(1 - {x})" for x in state), **state)
    found = Equilibria(study, (Equilibrium(state, "node", True, (-1 + 0j,)),), (), True, "")
    assert verdict(found) == "Coexistence of all 9 species is stable."


@pytest.mark.parametrize(
    ("value", "text"),
    [(3.32678, "3.33"), (1234.5, "1230"), (-0.0, "0"), (-1.7e-22, "−1.7e−22"), (2.5e7, "2.5e7")],
)
def test_numbers_have_three_figures(value, text):
    assert wording.number(value) == text
