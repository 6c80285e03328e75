import pytest
import sympy
from typed_models import typed_study

from ecosim_core import load
from ecosim_core.analyses.harvest.curves.effort_curves import effort_curves
from ecosim_core.analyses.harvest.steady import harvest
from ecosim_core.analyses.harvest.usual_economics import with_usual_economics
from ecosim_core.errors import InputError
from ecosim_core.files.study.study_file import read_study


@pytest.mark.parametrize(("r", "K"), [(0.5, 100), (3e-4, 2e9), (700, 1e-6)])
def test_the_values_suit_the_models_scale(r, K):
    study = typed_study("N' = r*N*(1 - N/K)", parameters={"r": r, "K": K}, start=K / 1000)
    priced = with_usual_economics(study, "N")
    (loss,) = effort_curves(priced).losses
    assert 3 < loss.effort < 8
    (open_access,) = harvest(priced).bionomic
    assert 0.13 * K < open_access.state["N"] < 0.3 * K
    assert 0.06 * r < priced.discount_rate < 0.15 * r


def test_a_predator_is_scaled_by_its_growth_on_untouched_prey():
    priced = with_usual_economics(load("rosenzweig-macarthur"), "y")
    (loss,) = effort_curves(priced).losses
    assert loss.species == ("y",)
    assert 3 < loss.effort < 8


def test_taken_names_are_left_alone():
    equations = "p = 2; q(z) = z^2; E' = p*E - c*q(E) - c_h*E(t - delta); y' = -y"
    study = typed_study(equations, parameters={"c": 1, "c_h": 0.1, "δ": 0.1})
    priced = with_usual_economics(study, "E")
    assert set(priced.values) - set(study.values) == {"E_h", "q_h", "p_h", "c_h2", "delta_h"}
    stock, effort, q, p, c = sympy.symbols("E E_h q_h p_h c_h2")
    old, new = (s.model.system.rates for s in (study, priced))
    assert [sympy.expand(a - b) for a, b in zip(old, new, strict=True)] == [q * effort * stock, 0]
    assert sympy.expand(priced.economics.rent - (p * q * stock - c) * effort) == 0


def test_the_study_keeps_its_values_and_the_model_its_scenarios():
    study = load("rosenzweig-macarthur")
    study = study.with_scenario(study.model.scenarios[-1].name).with_values(K=2.5)
    study = study.with_initial(x=0.123).with_range("K", 1, 7).with_duration(77)
    priced = with_usual_economics(study, "x")
    assert set(study.parameters) < set(priced.parameters)
    assert (priced.states, priced.t_end, priced.scenario) == (study.states, 77, study.scenario)
    assert priced.values["E"] == 0
    assert priced.model.scenarios == study.model.scenarios
    assert priced.model.citation == study.model.citation


def test_history_and_awkward_text_survive_in_the_new_source():
    study = read_study(
        """title = 'A "cod\\" 🐟'
        description = "two\\nlines\\u007f"
        made = 2020-01-02
        equations = "x' = x*(1 - x(t - 1))"
        initial = { x = 0.5 }
        history = { x = "0.5 + t/10" }"""
    )
    again = read_study(with_usual_economics(study, "x").model.source).model
    assert (again.title, again.description) == (study.model.title, study.model.description)
    assert again.system.history == study.model.system.history
    assert [control.name for control in again.economics.controls] == ["E"]


@pytest.mark.parametrize("equations", ["x' = -x", "x' = 0", "x' = x*(1 + sin(t) - x)"])
def test_a_model_without_a_steady_stock_still_gets_usable_values(equations):
    values = with_usual_economics(typed_study(equations), "x").values
    assert all(1e-3 < values[name] < 10 for name in ("q", "c", "delta"))


def test_an_unknown_species_and_existing_economics_are_refused():
    with pytest.raises(InputError, match="no state `X`; did you mean `x`"):
        with_usual_economics(load("logistic"), "X")
    with pytest.raises(InputError, match="economics already"):
        with_usual_economics(load("gordon-schaefer"), "x")
