"""Closed forms and polynomials, against the equilibria that the engine finds."""

import numpy as np
import pytest
import sympy
from typed_models import typed_study

from ecosim_core import equilibria
from ecosim_core.analyses.equilibria.closed_forms import closed_form
from ecosim_core.analyses.equilibria.featured import featured, found_equilibria
from ecosim_core.model.arithmetic import evaluate

SOLVABLE = [
    *("allee-effect", "crowded-predator", "hastings-powell", "holling-tanner", "holling3-ramp"),
    *("holling3-threshold", "leslie-gower", "lotka-volterra-competition", "mackey-glass"),
    *("nicholson-blowflies", "reserve-food-chain", "reserve-food-chain-full", "spruce-budworm"),
    *("two delays", "survival", "Ivlev", "Gompertz", "theta-logistic", "two conics", "Lorenz"),
]


def states_from(solved, study):
    """Every state that the formulas give, from the parameters alone."""
    starts = [{}]
    if solved.unknown is not None:
        roots = np.roots([evaluate(c, study.values) for c in solved.coefficients][::-1])
        starts = [{solved.unknown.name: root.real} for root in roots if abs(root.imag) < 1e-9]
    for state in starts:
        for x, formula in solved.steps:
            state[x.name] = evaluate(formula, study.values | state)
        yield [state.get(name, 0.0) for name in study.state_names]


@pytest.mark.parametrize("draft", SOLVABLE, indirect=True)
def test_formulas_give_the_equilibria_at_other_values_too(draft):
    random = np.random.default_rng(1)
    values = {name: v * random.uniform(0.998, 1.002) for name, v in draft.study.values.items()}
    moved = draft.study.with_values(values)
    expected = [list(e.state.values()) for e in equilibria(moved).equilibria]
    assert len(expected) == len(found_equilibria(draft).equilibria) > 0
    for equilibrium, state in zip(found_equilibria(draft).equilibria, expected, strict=True):
        solved = closed_form(draft, equilibrium.state)
        assert not solved.fixed
        assert any(found == pytest.approx(state, rel=1e-8) for found in states_from(solved, moved))


@pytest.mark.parametrize("draft", ["nicholson-blowflies"], indirect=True)
def test_an_exponential_is_inverted(draft):
    ((_, formula),) = closed_form(draft, featured(draft)[0].state).steps
    eggs, peak, deaths = sympy.symbols("P N0 delta")
    assert formula == peak * sympy.log(eggs / deaths)


def test_a_transcendental_equation_is_stated_and_solved_numerically(read):
    text = read(typed_study("x' = a*exp(-x) - x", parameters={"a": 1}), "equilibria")
    assert "solves this equation, numerically" in text
    assert "0.567143" in text  # the omega constant


def test_a_formula_that_needs_a_parameter_to_be_zero_says_so(read):
    study = typed_study("x' = x*(1 - x - y); y' = m + y*(x - 2)", parameters={"m": 0})
    assert "where y is zero, and with m at zero, the equations" in read(study, "equilibria")


def test_a_quadratic_whose_leading_coefficient_is_zero_gets_no_radical(read):
    text = read(typed_study("x' = 2 - x - c*x^2", parameters={"c": 0}), "equilibria")
    assert "x∗ = 2\n" in text
    assert "sqrt" not in text


def test_roots_of_one_polynomial_share_a_derivation(read):
    assert read("two conics", "equilibria").count("is a root of a quartic") == 1


def test_a_large_model_falls_back_to_numbers_and_says_so(read):
    text = read("ring of 7", "equilibria")
    assert "no formula was found within the size budget" in text
    assert "0.769231" in text  # 1/1.3


def test_a_forced_model_is_given_no_equilibria(read):
    assert read("forced", "equilibria").startswith("The rates depend on time")
