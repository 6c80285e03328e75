"""The adjoint equations and the switching function, against the steady optimum."""

import pytest
import sympy
from typed_models import typed_study

from ecosim_core.analyses.harvest.section import maximum_principle
from ecosim_core.analyses.harvest.steady import steady_optima
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.typesetting.draft import Draft

HARVESTED = [
    *("gordon-schaefer", "crowded-predator", "holling-tanner", "reserve-food-chain"),
    *("two delays", "delayed predation", "survival", "Gompertz"),
]


@pytest.mark.parametrize("draft", HARVESTED, indirect=True)
def test_the_optimums_prices_are_at_rest_and_its_switching_function_is_zero(draft):
    study = draft.study.with_values(tau=0.7) if draft.study.delays == (0,) else draft.study
    draft, best = Draft(study), steady_optima(study)[0]
    values = draft.values_at(best.state | best.controls)
    derived = maximum_principle(draft, draft.modes(values, study.economics.switches), values)
    values |= dict(zip((p.name for p in derived.prices), best.shadow_prices.values(), strict=True))

    def share(terms):
        parts = sympy.Add.make_args(sympy.Add(*terms).xreplace(derived.resting))
        numbers = [evaluate(part, values) for part in parts]
        return sum(numbers) / sum(map(abs, numbers))

    assert all(best.shadow_prices.values())
    assert [share(terms) for terms in derived.adjoints] == pytest.approx(
        [0] * len(best.state), abs=1e-8
    )
    assert evaluate(sympy.Add(*derived.hamiltonian), values) == pytest.approx(best.rent)
    for control in study.economics.controls:
        gain, effort = (
            share(derived.switching[sympy.Symbol(control.name)]),
            best.controls[control.name],
        )
        if control.low < effort < control.high:
            assert gain == pytest.approx(0, abs=1e-8)
        else:
            assert (gain > 0) == (effort == control.high)


def test_advanced_terms_shift_every_time_by_the_delay(read):
    text = read("two delays", "harvest")
    assert "+ exp(-0.1*tau1)*a*x(t + tau1)*λ_x(t + tau1)" in text
    assert "- exp(-0.1*tau2)*c*y(t + tau2)*λ_y(t + tau2)" in text


def test_a_delayed_state_is_the_present_one_in_an_advanced_term(read):
    assert "- exp(-0.1*tau)*c*y*λ_y(t + tau)" in read("delayed predation", "harvest")


def test_bang_bang_control_is_claimed_only_of_a_linear_hamiltonian(read):
    assert "The Hamiltonian is linear in E" in read("gordon-schaefer", "harvest")
    assert "The Hamiltonian is not linear in E" in read("delayed predation", "harvest")


def test_a_forced_model_has_its_principle_but_no_steady_harvest(read):
    text = read("forced", "harvest")
    assert "s*sin(pi*(2*tau + 2*t))" in text
    assert "not computed for models with rates that depend on time" in text


def test_a_season_stays_in_the_formulas(read):
    tables = '[economics]\nrent = "E*x"\ndiscount = "0.1"\ncontrols = { E = [0, 1] }'
    study = typed_study(
        "x' = x*(1 - x) - if(sin(t) > 0, E*x, 0)", parameters={"E": 0.2}, tables=tables
    )
    text = read(study, "harvest")
    assert "∂H/∂E = x - λ_x*if(sin(t) > 0, x, 0)" in text
    assert "as long as" not in text
