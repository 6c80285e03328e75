"""The Jacobian, characteristic equation, critical delays and Hopf points, against the engine."""

import cmath
import math

import numpy as np
import pytest
from scipy.optimize import newton
from typed_models import typed_study

from ecosim_core import bifurcations, cycle, equilibria
from ecosim_core.analyses.bifurcations.section import hopf_points
from ecosim_core.analyses.critical_delays import section as delay
from ecosim_core.analyses.critical_delays.section import along_delay
from ecosim_core.analyses.equilibria import (
    characteristic_polynomial,
    jacobian_section,
    stability_section,
)
from ecosim_core.analyses.equilibria.featured import featured
from ecosim_core.analyses.equilibria.jacobian_section import entry_letter, jacobian_entries
from ecosim_core.dynamics.delays.critical_delays import delay_parameters
from ecosim_core.dynamics.roots.linearisation import linearise
from ecosim_core.model.arithmetic import evaluate

ONE_DELAY = [
    *("crowded-predator", "holling-tanner", "holling3-threshold", "hutchinson", "leslie-gower"),
    *("mackey-glass", "nicholson-blowflies", "delayed predation", "our letters"),
]
DELAYED = [*ONE_DELAY, "two delays", "delay in both", "double delay"]
EVERY = [*DELAYED, "hastings-powell", "reserve-food-chain", "survival", "Ivlev", "Lorenz"]


def linear(draft):
    return linearise(draft.study, list(featured(draft)[0].state.values()))


def letter_values(draft):
    system = linear(draft)
    layers = {None: system.undelayed, **dict(enumerate(system.layers))}
    return {
        entry_letter(draft, layer, i, j).name: value
        for layer, matrix in layers.items()
        for (i, j), value in np.ndenumerate(matrix)
    }


def analysis_of(draft):
    return along_delay(draft, featured(draft)[0], delay_parameters(draft.system)[0])


@pytest.mark.parametrize("draft", EVERY, indirect=True)
def test_every_form_of_the_jacobian_has_the_engines_value(draft):
    values = draft.values_at(featured(draft)[0].state)
    modes = draft.modes(values)
    formulas = jacobian_section.entry_formulas(
        draft, jacobian_entries(draft, modes), values, modes, at_rest=True
    )
    expected = linear(draft).layers
    for form in (0, -1):
        found = np.zeros_like(expected)
        for place, forms in formulas.items():
            found[place] = evaluate(forms[form], values)
        assert found == pytest.approx(expected, rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("draft", [*EVERY, "ring of 5"], indirect=True)
def test_the_characteristic_polynomial_has_the_eigenvalues_as_roots(draft):
    expected = np.poly(np.linalg.eigvals(linear(draft).undelayed)).real[1:]
    values = letter_values(draft)
    by_power = stability_section.coefficient_formulas(draft, delayed=False)
    written = [evaluate(by_power[(k,)], values) for k in reversed(range(len(expected)))]
    coefficients, minors = stability_section.hurwitz_values(draft, featured(draft)[0])
    assert written == pytest.approx(expected, rel=1e-9)
    assert list(map(float, coefficients)) == pytest.approx(expected, rel=1e-9)

    letters = [draft.notation.symbol("a", k + 1) for k in range(len(expected))]
    named = {letter.name: value for letter, value in zip(letters, expected, strict=True)}
    formulas = characteristic_polynomial.hurwitz_in_letters(letters)
    assert [evaluate(f, named) for f in formulas] == pytest.approx(list(map(float, minors[:-1])))


@pytest.mark.parametrize("size", [1, 2, 3, 4, 6, 12])
def test_routh_hurwitz_agrees_with_eigenvalues_and_orlandos_formula(size):
    random = np.random.default_rng(size)
    for shift in (-0.1, 0.1):
        matrix = random.normal(size=(size, size))
        matrix += (shift - np.linalg.eigvals(matrix).real.max()) * np.eye(size)
        found = characteristic_polynomial.hurwitz_in_numbers(
            matrix, 1e-16 * abs(matrix), lambda _: None
        )
        assert stability_section.routh_hurwitz_stable(*found) is (shift < 0)
        roots = np.linalg.eigvals(matrix)
        orlando = math.prod(-a - b for k, a in enumerate(roots) for b in roots[:k])
        assert float([1, *found[1]][-2]) == pytest.approx(orlando, rel=1e-7)


def test_a_centre_is_not_judged_from_rounding(read):
    study = typed_study(
        "x' = x*(a - b*y); y' = y*(c*x - d)", parameters={"a": 0.7, "b": 0.3, "c": 0.11, "d": 0.9}
    )
    text = read(study, "stability")
    assert "a_1 | 0 |" in text
    assert "Verdict | undecided | unstable" in text


@pytest.mark.parametrize("draft", [*DELAYED, "survival"], indirect=True)
def test_the_expanded_characteristic_equation_is_the_determinant(draft):
    root, values = 0.3 + 0.8j, letter_values(draft)
    delays = [0.2 + d for d in draft.study.delays]
    system = linear(draft)
    matrix = root * np.eye(system.size) - system.instant
    matrix -= sum(b * cmath.exp(-root * d) for b, d in zip(system.delayed, delays, strict=True))
    formulas = stability_section.coefficient_formulas(draft, delayed=True)
    written = {key: evaluate(formula, values) for key, formula in formulas.items()}
    for coefficients in (written, delay.coefficient_values(draft, featured(draft)[0])):
        total = sum(
            float(c) * root**power * cmath.exp(-root * np.dot(lags, delays))
            for (power, *lags), c in coefficients.items()
        )
        assert total == pytest.approx(np.linalg.det(matrix), rel=1e-10)


@pytest.mark.parametrize("draft", ONE_DELAY, indirect=True)
def test_the_frequency_equation_gives_the_critical_delays_and_their_directions(draft):
    omega, analysis = draft.notation.symbol("omega"), analysis_of(draft)
    found = delay.crossing_conditions(
        draft, delay.coefficient_values(draft, featured(draft)[0]), omega
    )
    gap = np.polynomial.Polynomial([evaluate(c, found.numbers) for c in found.coefficients])
    crossings = []
    for square in (v.real for v in gap.roots() if v.real > 0 and not v.imag):
        at = found.numbers | {omega.name: (w := math.sqrt(square))}
        theta = math.atan2(evaluate(found.sine, at), evaluate(found.cosine, at)) % math.tau
        way = np.sign(gap.deriv()(square))
        crossings += [((theta + math.tau * k) / w, w, way, k) for k in range(9)]
    expected = [(c.delay, c.omega, c.direction, c.k) for c in analysis.crossings]
    assert len(expected) >= 3
    within = sorted(c for c in crossings if c[0] <= analysis.up_to * (1 + 1e-9))
    assert np.array(within) == pytest.approx(np.array(expected), rel=1e-8)


@pytest.mark.parametrize(
    "draft", ["delay in both", "double delay", "holling-tanner"], indirect=True
)
def test_eliminating_the_exponential_keeps_every_crossing_frequency(draft):
    analysis, values = analysis_of(draft), delay.coefficient_values(draft, featured(draft)[0])
    unit, multiples = analysis.unit, analysis.multiples.tolist()
    polynomial = delay.frequency_polynomial(values, multiples)
    for crossing in analysis.crossings:
        terms = [c * crossing.omega ** (2 * k) for k, c in enumerate(polynomial)]
        assert abs(sum(terms)) < 1e-10 * sum(map(abs, terms))
    first, second = (next(c for c in analysis.crossings if c.k == k) for k in (0, 1))
    assert second.delay - first.delay == pytest.approx(math.tau / first.omega / unit)


@pytest.mark.parametrize("draft", DELAYED, indirect=True)
def test_transversality_is_the_speed_at_which_the_root_moves(draft):
    analysis, state = analysis_of(draft), list(featured(draft)[0].state.values())
    crossing, step = analysis.crossings[0], 1e-5

    def root(shift):
        system = linearise(
            draft.study.with_values({analysis.parameter: crossing.delay + shift}), state
        )
        return newton(
            lambda z: np.linalg.det(system.characteristic(z)), 1j * crossing.omega, tol=1e-13
        )

    expected = (root(step) - root(-step)) / (2 * step)
    assert delay.root_speed(analysis, crossing) == pytest.approx(expected, rel=1e-5)


def test_hutchinsons_critical_delay_is_printed(read):
    study = typed_study("x' = r*x*(1 - x(t - tau))", parameters={"r": 2, "tau": 0.1})
    text = read(study, "delay")
    assert "F_0 = -Q_0^2 = -4" in text
    assert f"0 | {math.pi / 4:.6g} | 2 | {math.pi:.6g} | {4 / (1 + math.pi**2 / 4):.6g}" in text


def test_a_delay_that_moves_the_equilibrium_gets_no_frequency_equation(read):
    text = read("survival", "delay")
    assert "No critical values are derived for τ" in text
    assert "frequency equation" not in text


@pytest.mark.parametrize("draft", ["crowded-predator", "delayed predation"], indirect=True)
def test_hopf_coefficients_are_those_of_the_diagram_and_predict_the_cycle(draft):
    point = hopf_points(draft).points[0]
    critical, found = point.parameters["tau"], point.hopf
    (expected,) = bifurcations(draft.study, {"tau": (0, 1.5 * critical)}).points
    assert (critical, found.mu2, found.beta2, found.T2) == pytest.approx(
        (expected.parameters["tau"], expected.hopf.mu2, expected.hopf.beta2, expected.hopf.T2)
    )
    size = math.sqrt(0.01 * critical / found.mu2)
    start = point.state | {"x": point.state["x"] + 2 * size}
    orbit = cycle(
        draft.study.with_values(tau=1.01 * critical).with_initial(start).with_duration(3000)
    )
    assert (orbit.max["x"] - orbit.min["x"]) / 4 == pytest.approx(size, rel=0.02)
    assert orbit.period * found.omega / math.tau - 1 == pytest.approx(found.T2 * size**2, rel=0.05)


def test_without_a_delay_the_hopf_point_is_sought_along_a_parameter(read):
    study = typed_study(
        "x' = m*x - 2*y + x*(x^2 + y^2); y' = 2*x + m*y + y*(x^2 + y^2)",
        parameters={"m": "{ value = -0.5, min = -1, max = 1.1 }"},
        nonnegative=False,
    )
    assert equilibria(study).equilibria[0].stable
    text = read(study, "hopf")
    # x = 2 Re z, so r′ = m r + r³ is z′ = … + 4 z |z|².
    for row in ("Type | subcritical", "ω | 2", "μ₂ | −4", "β₂ | 8"):
        assert f"\n{row}\n" in text
