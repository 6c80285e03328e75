import dataclasses
import gc
import math
import weakref

import mpmath
import numpy as np
import pytest
import sympy
from pytest import approx

import ecosim_core as eco
from ecosim_core.model.system import Select, Switch, SwitchKind, per_system
from ecosim_core.native.functions import compile_function

x, y, mode = sympy.symbols("x y mode")
FUNCTIONS = ["exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "sqrt"]
EXPRESSIONS = [
    *(getattr(sympy, name)(x * y + sympy.Rational(1, 3)) for name in FUNCTIONS),
    x**y - x**-3 * y**12,
    (x + y) ** 2 - x**2 - 2 * x * y,
    sympy.pi * x / (sympy.E + y) ** 2,
    3 - 3 * sympy.exp(-x) + y,
    sympy.log(1 + x + y),
]


def test_values_lie_within_their_rounding_bounds_of_the_exact_ones():
    points = np.random.default_rng(1).uniform(0.1, 3, (50, 2))
    values, bounds = np.hsplit(compile_function([x, y], EXPRESSIONS, bounds=True)(points), 2)
    reference = sympy.lambdify([x, y], EXPRESSIONS, "mpmath")
    with mpmath.workdps(40):
        exact = np.array([reference(*map(mpmath.mpf, point)) for point in points], dtype=float)
    assert (abs(values - exact) <= bounds).all()
    assert np.median(bounds / abs(exact), axis=0).max() < 1e-13


@pytest.mark.parametrize(
    ("expression", "expected"),
    [((x / y) ** 2, 0.25), (1 - sympy.exp(-x), 1e-200), (sympy.log(1 + y), 2e-200)],
)
def test_tiny_populations_neither_underflow_nor_cancel(expression, expected):
    assert compile_function([x, y], [expression])([1e-200, 2e-200]) == approx([expected], abs=0)


@pytest.mark.parametrize("paired", [(x, y), (x,), (y,)])
def test_pairing_changes_values_only_by_rounding(paired):
    points = np.random.default_rng(2).uniform(0.1, 3, (50, 2))
    values, bounds = np.hsplit(compile_function([x, y], EXPRESSIONS, bounds=True)(points), 2)
    assert (
        abs(compile_function([x, y], EXPRESSIONS, paired=paired)(points) - values) <= bounds
    ).all()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (x / y / mode, 2**-34),
        (mode * x / y, 2**32),
        (x / (y / mode + y**2), 2**32),
        ((x / y) ** 2, 0.25),
    ],
)
def test_a_ratio_of_the_least_populations_stays_finite(expression, expected):
    function = compile_function([x, y, mode], [expression], paired=(x, y))
    assert function([2.0**-996, 2.0**-995, 2.0**33]) == [expected]


@pytest.mark.parametrize(
    ("kind", "modes"),
    [
        (SwitchKind.POSITIVE, [0, 0, 1, math.nan]),
        (SwitchKind.NONNEGATIVE, [0, 1, 1, math.nan]),
        (SwitchKind.FLOOR, [-1, 0, 2, math.nan]),
    ],
)
def test_modes_follow_their_levels(kind, modes):
    function = compile_function([x], [mode], switches=[Switch(mode, x, kind, "x")])
    assert function([[-0.5], [0], [2.5], [math.nan]])[:, 0] == approx(modes, nan_ok=True)


def test_an_undefined_branch_that_is_not_chosen_does_no_harm():
    function = compile_function([x, mode], [Select(mode, sympy.sqrt(x), 7)])
    assert function([[-1, 0], [-1, 1]])[:, 0] == approx([7, math.nan], nan_ok=True)


def test_the_wrong_number_of_inputs_is_refused():
    with pytest.raises(ValueError, match="expected 2 inputs"):
        compile_function([x, y], [x])([1, 2, 3])


def test_compiled_code_is_shared_by_studies_and_freed_with_the_model():
    build = per_system(lambda system: compile_function(system.arguments, system.rates))
    system = dataclasses.replace(eco.load("logistic").model.system)
    code = weakref.ref(build(system))
    assert build(system) is code()
    del system
    gc.collect()
    assert code() is None
