"""Elasticities against finite differences of the whole analysis, and against closed forms."""

import math

import numpy as np
import pytest
from typed_models import typed_study

from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.analyses.sensitivity.figures import sensitivity_figure, sensitivity_in_words
from ecosim_core.analyses.sensitivity.perturbation import NoElasticity
from ecosim_core.analyses.sensitivity.sensitivity import Subject, at_equilibrium
from ecosim_core.dynamics.delays.critical_delays import delay_analysis, delay_parameters
from ecosim_core.dynamics.stability.focal import focal_equilibrium
from ecosim_core.files.study.library import load
from ecosim_core.plotting.frame import Frame, readable_rows
from ecosim_core.plotting.lettering import lettering
from ecosim_core.plotting.render import render_figure
from ecosim_core.plotting.scales import scales_of
from ecosim_core.plotting.tables import csv_text, table_of

STEP = 1e-6

OWN = {
    "two delays, one in the rates": (
        "x' = b*exp(-d*tau)*x(t - tau)/(1 + x(t - tau)^n) - m*x - a*x*y;"
        "y' = c*a*x(t - 2*sigma)*y - e*y - g*y^2",
        {
            "b": 3,
            "d": 0.2,
            "tau": 0.7,
            "n": 2.5,
            "m": 0.4,
            "a": 0.8,
            "c": 0.9,
            "sigma": 0.3,
            "e": 0.3,
            "g": 0.2,
        },
    ),
    "units far apart": (
        "x' = r*x*(1 - x(t - tau)/K) - a*x*y; y' = c*x*y - d*y - g*y*z; z' = h*y - k*z",
        {
            "r": 1,
            "tau": 0.4,
            "K": 1e9,
            "a": 2e4,
            "c": 2e-9,
            "d": 0.5,
            "g": 1e-3,
            "h": 1e7,
            "k": 0.7,
        },
    ),
    "a switch nearby": ("x' = r*x*(1 - x/K) - h*min(x, c)", {"r": 1, "K": 10, "h": 0.3, "c": 4}),
}


def focal(study):
    found = equilibria(study)
    return found.equilibria[focal_equilibrium(found)]


def sensitivity(study, equilibrium, target, name=None):
    name = name or (study.state_names[0] if target == "state" else "")
    return at_equilibrium(study, equilibrium, Subject(target, name))


def elasticities(study, target, name=None, equilibrium=None):
    found = sensitivity(study, equilibrium or focal(study), target, name)
    return {effect.parameter: effect.elasticity for effect in found.effects}


def quantities(study, equilibrium, critical):
    """Everything that has an elasticity, from the analyses that the window shows."""
    values = {("state", name): value for name, value in equilibrium.state.items()}
    values["real-part", None] = equilibrium.roots[0].real
    values["frequency", None] = equilibrium.roots[0].imag
    if critical:
        stable = delay_analysis(study, list(equilibrium.state.values()), critical).stable
        if stable and stable[0][1] < math.inf:
            values["critical-delay", critical] = stable[0][1]
    return {key: value for key, value in values.items() if value}


def differences(study, equilibrium, critical):
    """Central differences, by quantity and then by parameter."""
    here, state = quantities(study, equilibrium, critical), list(equilibrium.state.values())
    found = {key: {} for key in here}
    for name, value in study.values.items():
        if value:
            sides = []
            for factor in (1 + STEP, 1 - STEP):
                moved = study.with_values({name: value * factor})
                nearest = min(
                    equilibria(moved).equilibria,
                    key=lambda other: math.dist(other.state.values(), state),
                )
                sides.append(quantities(moved, nearest, critical))
            for key in here:
                if key != ("critical-delay", name):
                    found[key][name] = (sides[0][key] - sides[1][key]) / (2 * STEP * abs(here[key]))
    return found


def check_against_differences(study, critical):
    equilibrium = focal(study)
    expected = differences(study, equilibrium, critical)
    assert expected
    for key, wanted in expected.items():
        found = elasticities(study, *key, equilibrium)
        assert found == pytest.approx(wanted, rel=1e-6, abs=1e-6), key


@pytest.mark.parametrize(
    "name",
    [
        "crowded-predator",
        "hastings-powell",
        "holling-tanner",
        "hutchinson",
        "mackey-glass",
        "nicholson-blowflies",
        "rosenzweig-macarthur",
        "spruce-budworm",
    ],
)
def test_built_in_models_match_finite_differences(name):
    study = load(name)
    check_against_differences(study, next(iter(delay_parameters(study.model.system)), None))


@pytest.mark.parametrize("name", OWN)
def test_awkward_models_match_finite_differences(name):
    study = typed_study(OWN[name][0], parameters=OWN[name][1])
    check_against_differences(study, next(iter(delay_parameters(study.model.system)), None))


def test_hutchinsons_critical_delay_is_inverse_in_the_growth_rate():
    study = typed_study("x' = r*x*(1 - x(t - tau)/K)", parameters={"K": 7, "r": 0.5, "tau": 0})
    found = sensitivity(study, focal(study), "critical-delay")
    assert found.value == pytest.approx(math.pi)
    assert elasticities(study, "critical-delay") == {"r": pytest.approx(-1), "K": 0}
    assert sensitivity_in_words(found) == "1% more r lowers the critical delay τ* by 1%."


def test_a_negative_root_that_moves_left_has_a_negative_elasticity():
    study = typed_study(
        "x' = r*x*(1 - x/K) - E*x", parameters={"E": 0.2, "K": 7, "r": 1, "idle": 0}
    )
    found = sensitivity(study, focal(study), "real-part")  # the root is E − r
    assert [(e.parameter, e.elasticity) for e in found.effects] == [
        ("r", pytest.approx(-1.25)),
        ("E", pytest.approx(0.25)),
        ("K", 0),
    ]
    assert sensitivity_in_words(found) == "1% more r makes disturbances die away 1.25% faster."
    lines = csv_text(table_of(sensitivity_figure(found))).splitlines()
    assert [line.split(",")[0] for line in lines] == ["Parameter", "r", "E", "K", "idle"]
    assert float(lines[1].split(",")[2]) == pytest.approx(-1.25)
    assert lines[-1].endswith("it is zero")


def test_a_negative_parameter_is_said_to_grow_more_negative():
    study = typed_study("x' = a - x", nonnegative=False, parameters={"a": -2})
    words = sensitivity_in_words(sensitivity(study, focal(study), "state"))
    assert words == "Making a 1% more negative lowers x by 1%."


def test_only_the_parameters_of_a_tied_minimum_are_left_out():
    study = typed_study("x' = s - min(a, b)*x", parameters={"s": 3, "a": 2, "b": 2})
    found = sensitivity(study, focal(study), "state")
    assert found.kinked == ("a", "b")
    assert elasticities(study, "state") == {"s": pytest.approx(1)}


@pytest.mark.parametrize(
    ("equations", "parameters", "target", "reason"),
    [
        ("x' = -a*x", {"a": 1}, "state", "is zero"),
        ("x' = x*(1 - x) - h", {"h": 0.25}, "state", "singular"),
        ("x' = a - x; y' = b*x - y", {"a": 1, "b": 2}, "real-part", "repeated"),
        ("x' = a - x; y' = b - y", {"a": 1, "b": 2}, "real-part", "repeated"),
        ("x' = y - 1; y' = a - x - b*y", {"a": 5, "b": 2}, "real-part", "repeated"),
        ("x' = a - x; y' = 1 - y + z; z' = 5 - y - z", {"a": 1}, "real-part", "equally far"),
        ("x' = a - x", {"a": 1}, "frequency", "is real"),
        ("x' = x*(a - y); y' = y*(x - 1)", {"a": 2}, "real-part", "real part is zero"),
        ("x' = a - x - max(x - 2, 0)", {"a": 2}, "state", "on a switch"),
        ("x' = a - x - max(x - 2, 0)^2", {"a": 2}, "real-part", "on a switch"),
        ("x' = a - 1 - x - max(x, 0)^2", {"a": 1}, "real-part", "on a switch"),
        ("x' = a - 2*x - x(t - tau)", {"a": 1, "tau": 1}, "critical-delay", "is stable for every"),
        ("x' = 2*x - a - x(t - tau)", {"a": 1, "tau": 1}, "critical-delay", "unstable for every"),
        ("x' = a - x", {"a": 1}, "critical-delay", "no critical delay"),
    ],
)
def test_no_number_is_given_where_there_is_none(equations, parameters, target, reason):
    study = typed_study(equations, parameters=parameters)
    with pytest.raises(NoElasticity, match=reason):
        sensitivity(study, focal(study), target)


def test_the_critical_delay_is_the_end_of_the_stable_stretch_that_holds_the_delay():
    equations = "x' = y; y' = -a*y - k*x - b*x(t - tau)"
    study = typed_study(
        equations, nonnegative=False, parameters={"a": 0.1, "k": 1, "b": 0.2, "tau": 6}
    )

    def second_loss(a):
        return delay_analysis(study.with_values(a=a), [0, 0]).stable[1][1]

    assert sensitivity(study, focal(study), "critical-delay").value == second_loss(0.1)
    expected = math.log(second_loss(0.1 + 0.1 * STEP) / second_loss(0.1 - 0.1 * STEP)) / (2 * STEP)
    assert elasticities(study, "critical-delay")["a"] == pytest.approx(expected, rel=1e-6)


def test_sixty_parameters_show_the_top_rows_that_fit_and_count_the_rest():
    values = {f"p{i}x": i for i in range(1, 61)}
    study = typed_study(f"x' = {' + '.join(values)} - x", parameters=values)
    figure = sensitivity_figure(sensitivity(study, focal(study), "state"))
    x, y = scales_of(figure)
    frame = Frame(x, readable_rows(figure, y, 150, 15), 400, 150)
    labels = lettering(figure, frame, lambda text: 7.0 * len(text), 15)
    written = [label.text for label in labels if label.text in values]
    assert written == [f"p{i}x" for i in range(60, 50, -1)]
    assert "+50 below" in [label.text for label in labels]
    tall = render_figure(figure, "svg", height=12).decode()
    assert all(f">{name}<" in tall for name in values) and " below<" not in tall
    assert np.sum([row[2] for row in figure.data.rows]) == pytest.approx(1)
