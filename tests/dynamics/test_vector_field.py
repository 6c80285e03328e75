import numpy as np
import pytest
import sympy

from ecosim_core.dynamics.roots.linearisation import eigenfunction
from ecosim_core.dynamics.transforms import (
    has_own_factor,
    in_logarithms,
    per_capita_rates,
    undelayed,
)
from ecosim_core.dynamics.vector_field import VectorField, at_rest, jet_function
from ecosim_core.files.study.study_file import read_study


def model(equations, states, **parameters):
    lines = [f'format = 1\nequations = """\n{equations}\n"""\n[parameters]']
    lines += [f"{name} = {value}" for name, value in parameters.items()]
    return read_study("\n".join([*lines, "[initial]", *(f"{name} = 1" for name in states)]))


STUDY = model(
    "x' = a x^n exp(-y(t - tau)) - x y/(1 + x(t - a tau^2))\ny' = sin(x(t - tau)) y - a y^3",
    "xy",
    a=0.7,
    n=2.5,
    tau=1.3,
)
STATE = np.array([0.8, 1.7])


def by_sympy(expressions, *directions):
    """Repeated plain differentiation, along directions given as a speed for each symbol."""
    system = STUDY.model.system
    for direction in directions:
        expressions = [sum(e.diff(s) * v for s, v in direction.items()) for e in expressions]
    at = dict(
        zip(system.states + system.parameters, [*STATE, *STUDY.parameter_vector], strict=True)
    )
    return np.array([complex(system.at_rest(sympy.S(e)).xreplace(at)) for e in expressions])


def speeds(u):
    system = STUDY.model.system
    past = {lag.symbol: u[1 + lag.delay, lag.state] for lag in system.lagged}
    return dict(zip(system.states, u[0], strict=True)) | past


def test_each_order_agrees_with_plain_differentiation():
    system, values = STUDY.model.system, STUDY.parameter_vector
    u, v = np.random.default_rng(1).normal(size=(2, 3, 2, 2)) @ [1, 1j]
    field, a = VectorField(system, ["tau", "a"]), {sympy.Symbol("a"): 1}
    first, second = field.jet(STATE, values), field.second(STATE, values, None, u)
    shifted = field.second(STATE, values, None, np.zeros((1, 2)), np.array([0.0, 1.0]))
    pairs = [
        (first.rates, by_sympy(system.rates)),
        (np.einsum("kij,kj->i", first.layers, u), by_sympy(system.rates, speeds(u))),
        (first.by_parameter[:, 1], by_sympy(system.rates, a)),
        (first.delays, STUDY.delays),
        (first.delays_by_parameter[:, 1], by_sympy(system.delays, a)),
        (np.einsum("kij,kj->i", second.layers, v), by_sympy(system.rates, speeds(u), speeds(v))),
        (second.by_parameter[:, 1], by_sympy(system.rates, speeds(u), a)),
        (np.einsum("kij,kj->i", shifted.layers, u), by_sympy(system.rates, speeds(u), a)),
        (
            field.third(STATE, values, None, u)[0],
            by_sympy(system.rates, *map(speeds, (u, u, u.conj()))),
        ),
    ]
    for computed, expected in pairs:
        assert computed == pytest.approx(expected, rel=1e-12)


def test_a_batch_gives_what_its_points_give():
    field = VectorField(STUDY.model.system, ["tau", "a"])
    values = STUDY.parameter_vector * np.array([1.0, 1.1, 1.2])[:, None]
    roots = 1j * np.arange(1, 4)

    def results(values, root):
        jet = field.jet(STATE, values)
        u = eigenfunction(STATE, root, jet.delays)
        second, third = (
            field.second(STATE, values, None, u),
            field.third(STATE, values, None, u)[0],
        )
        return jet.layers, second.layers, third

    for batch, single in zip(results(values, roots), results(values[2], roots[2]), strict=True):
        assert batch[2] == pytest.approx(single, rel=1e-14)


def test_a_power_of_an_absent_species_has_its_derivatives():
    study = model("x' = x^n - x", "x", n=2)
    field, zero, u = VectorField(study.model.system, ["n"]), np.zeros(1), np.ones((1, 1))
    assert field.jet(zero, np.array([2.0])).by_parameter == 0
    assert field.second(zero, np.array([2.0]), None, u).by_parameter == 0
    assert field.third(zero, np.array([2.0]), None, u)[0] == 0
    assert np.isnan(field.jet(zero, np.array([0.5])).layers).all()


def test_modes_choose_the_piece_and_levels_have_slopes():
    study = model("x' = if(x > 2 T, -3 x, x)", "x", T=1)
    field, states = VectorField(study.model.system, ["T"]), np.array([[1.0], [5.0]])
    values = study.parameter_vector
    assert field.jet(states, values).jacobian.ravel().tolist() == [1, -3]
    assert field.jet(states, values, np.ones(1)).jacobian.ravel().tolist() == [-3, -3]
    levels = field.levels.jet(states, values)
    assert (levels.rates.ravel().tolist(), levels.by_parameter[0, 0, 0]) == ([-1, 3], -2)


# At x = 2, y = 3 with r = 5, a = 7 and tau = 3/2. Every expected value below is worked by hand.
PREDATION = model("x' = r x (1 - x(t - tau^2)) - a x y\ny' = x y^2 - 1", "xy", r=5, a=7, tau=1.5)
SYSTEM, VALUES, POINT = PREDATION.model.system, PREDATION.parameter_vector, np.array([2.0, 3.0])


def test_rates_and_first_derivatives():
    field = VectorField(SYSTEM, ["a", "tau"])
    jet = field.jet(POINT, VALUES)
    layers = [[[-26, -14], [9, 12]], [[-10, 0], [0, 0]]]
    assert field.rates(POINT, VALUES).tolist() == jet.rates.tolist() == [-52, 17]
    assert jet.layers.tolist() == layers
    assert field.sparsity.layered(field.jacobian_entries(POINT, VALUES)[0]).tolist() == layers
    assert field.jacobian(POINT, VALUES).tolist() == jet.jacobian.tolist() == [[-36, -14], [9, 12]]
    assert jet.by_parameter.tolist() == [[-6, 0], [0, 0]]
    assert (jet.delays.tolist(), jet.delays_by_parameter.tolist()) == ([2.25], [[0, 3]])


def test_gradients_and_hessian_run_over_states_then_delayed_states_then_parameters():
    field = VectorField(SYSTEM, ["a"])
    assert field.gradients(POINT, VALUES)[1].tolist() == [[-26, -14, -10, -6], [9, 12, 0, 0]]
    assert field.hessian(POINT, VALUES, None, np.array([1.0, 10.0])).tolist() == [
        [0, 53, -5, -3],
        [53, 40, 0, -2],
        [-5, 0, 0, 0],
        [-3, -2, 0, 0],
    ]


def test_a_past_may_differ_from_the_present():
    assert VectorField(SYSTEM).rates(np.array([2.0, 3.0, 0.5]), VALUES).tolist() == [-37, 17]


def test_states_and_values_broadcast_against_each_other():
    field, states = VectorField(SYSTEM), np.array([POINT, [1, 1]])[:, None]
    values = VALUES * np.array([[1, 1, 1], [1, 0, 1], [0, 1, 1]])
    assert field.rates(states, values)[..., 0].tolist() == [[-52, -10, -42], [-7, 0, -7]]
    assert field.jacobian(states, values).shape == (2, 3, 2, 2)
    assert field.jet(states[:0], values).layers.shape == (0, 3, 2, 2, 2)


def test_a_parameter_that_the_model_lacks_cannot_be_varied():
    with pytest.raises(ValueError, match="K"):
        VectorField(SYSTEM, ["K"])


def test_derived_systems_are_evaluated_like_any_other():
    steady = undelayed(SYSTEM)
    assert VectorField(steady).jet(POINT, VALUES).layers.tolist() == [[[-36, -14], [9, 12]]]
    assert has_own_factor(steady).tolist() == [True, False]
    rates, gradients = VectorField(per_capita_rates(steady)).gradients(POINT, VALUES)
    assert (rates.tolist(), gradients.tolist()) == ([-26, 17], [[-5, -7], [9, 12]])
    jet = VectorField(in_logarithms(SYSTEM, (0, 1))).jet(np.log(POINT), VALUES)
    assert jet.rates == pytest.approx([-26, 17 / 3])
    assert jet.jacobian == pytest.approx(np.array([[-10, -21], [6, 19 / 3]]))


def test_a_jet_function_has_columns_for_the_chosen_states_only():
    compiled = jet_function(SYSTEM, (sympy.Symbol("a"),), (1,))
    _, entries, by_parameter = compiled(VectorField(SYSTEM).arguments(POINT, VALUES))
    assert (compiled.summed(entries).tolist(), by_parameter.tolist()) == ([[-14], [12]], [-6, 0])


def test_rates_over_a_plane_follow_the_switches():
    study = model("x' = if(z > x, y, -y)\ny' = a\nz' = z", "xyz", a=4)
    field, points = VectorField(study.model.system), np.array([[1.0, 2.0], [2.0, 1.0]])
    rates = field.rates_over_plane(np.array([0, 7.0, 0]), study.parameter_vector, (2, 0), points)
    assert rates.tolist() == [[-7, 4, 1], [7, 4, 2]]


@pytest.mark.parametrize("unit", [1e-40, 1.0, 1e40])
def test_rest_is_judged_to_rounding_in_any_units(unit):
    study = model("x' = x^2 - 2 K^2", "x", K=unit)
    states = np.sqrt(2) * unit * np.array([[1], [1 + 1e-13], [np.nan]])
    residuals, _ = VectorField(study.model.system).residuals(states, study.parameter_vector)
    assert at_rest(residuals).tolist() == [True, False, False]
