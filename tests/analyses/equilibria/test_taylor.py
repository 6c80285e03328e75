import numpy as np
import pytest
import sympy

from ecosim_core.dynamics.vector_field import Taylor, history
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
    taylor, a = Taylor(system, ["tau", "a"]), {sympy.Symbol("a"): 1}
    first, second = taylor.first(STATE, values), taylor.second(STATE, values, None, u)
    shifted = taylor.second(STATE, values, None, np.zeros((1, 2)), np.array([0.0, 1.0]))
    pairs = [
        (first.rates, by_sympy(system.rates)),
        (np.einsum("kij,kj->i", first.layers, u), by_sympy(system.rates, speeds(u))),
        (first.by_parameter[:, 1], by_sympy(system.rates, a)),
        (first.delays, STUDY.delays),
        (first.delay_slopes[:, 1], by_sympy(system.delays, a)),
        (np.einsum("kij,kj->i", second.layers, v), by_sympy(system.rates, speeds(u), speeds(v))),
        (second.by_parameter[:, 1], by_sympy(system.rates, speeds(u), a)),
        (np.einsum("kij,kj->i", shifted.layers, u), by_sympy(system.rates, speeds(u), a)),
        (
            taylor.third(STATE, values, None, u)[0],
            by_sympy(system.rates, *map(speeds, (u, u, u.conj()))),
        ),
    ]
    for computed, expected in pairs:
        assert computed == pytest.approx(expected, rel=1e-12)


def test_a_batch_gives_what_its_points_give():
    taylor = Taylor(STUDY.model.system, ["tau", "a"])
    values = STUDY.parameter_vector * np.array([1.0, 1.1, 1.2])[:, None]
    roots = 1j * np.arange(1, 4)

    def results(values, root):
        jet = taylor.first(STATE, values)
        u = history(STATE, root, jet.delays)
        second, third = (
            taylor.second(STATE, values, None, u),
            taylor.third(STATE, values, None, u)[0],
        )
        return jet.characteristic(root), second.layers, third

    for batch, single in zip(results(values, roots), results(values[2], roots[2]), strict=True):
        assert batch[2] == pytest.approx(single, rel=1e-14)


def test_a_power_of_an_absent_species_has_its_derivatives():
    study = model("x' = x^n - x", "x", n=2)
    taylor, zero, u = Taylor(study.model.system, ["n"]), np.zeros(1), np.ones((1, 1))
    assert taylor.first(zero, np.array([2.0])).by_parameter == 0
    assert taylor.second(zero, np.array([2.0]), None, u).by_parameter == 0
    assert taylor.third(zero, np.array([2.0]), None, u)[0] == 0
    assert np.isnan(taylor.first(zero, np.array([0.5])).layers).all()


def test_modes_choose_the_piece_and_levels_have_slopes():
    study = model("x' = if(x > 2 T, -3 x, x)", "x", T=1)
    taylor, states = Taylor(study.model.system, ["T"]), np.array([[1.0], [5.0]])
    values = study.parameter_vector
    assert taylor.first(states, values).jacobian.ravel().tolist() == [1, -3]
    assert taylor.first(states, values, np.ones(1)).jacobian.ravel().tolist() == [-3, -3]
    levels = taylor.levels(states, values)
    assert (levels.rates.ravel().tolist(), levels.by_parameter[0, 0, 0]) == ([-1, 3], -2)
