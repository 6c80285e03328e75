import math
import operator
from itertools import pairwise

import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ecosim_core.errors import EquationError
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.checks import Scope
from ecosim_core.model.features import Feature
from ecosim_core.model.lowering import lower
from ecosim_core.model.parser import parse
from ecosim_core.model.system import SwitchKind, features_of, symbols_in

PARAMETERS = {"a": 2.0, "tau": 0.5, "E": 3.0, "I": 5.0, "lambda": 7.0}
MODES = {
    SwitchKind.POSITIVE: lambda level: level > 0,
    SwitchKind.NONNEGATIVE: lambda level: level >= 0,
    SwitchKind.FLOOR: math.floor,
}


def system_of(text):
    equations = parse(text, PARAMETERS)
    return lower(equations, Scope(equations, PARAMETERS))


def rate(system, x, t=10.0):
    """The first rate, on the path where the state was x + s² a time s ago."""
    values = {**PARAMETERS, "t": t, "x": x}
    for lag in system.lagged:
        values[lag.symbol.name] = x + evaluate(system.delays[lag.delay], PARAMETERS) ** 2
    for switch in system.switches:  # raises KeyError if a level needs a later mode
        values[switch.mode.name] = MODES[switch.kind](evaluate(switch.level, values))
    return evaluate(system.rates[0], values)


@pytest.mark.parametrize(
    ("body", "x", "expected"),
    [
        ("E*I*lambda*x", 1, 105),
        ("log(x) + ln(x) + log10(x)", 100, 2 * math.log(100) + 2),
        ("tan(x + pi/2)", 1, -1 / math.tan(1)),
        ("sqrt(-2x)", -2, 2),
        ("sqrt(x^2)", -3, 3),
        ("(-1)^floor(x)", 3.5, -1),
        ("0^a + x", 1, 1),
        ("(x/a)^2000", 2, 1),
        ("heav(x)", 0, 1),
        ("sign(x)", 0, 0),
        ("sign(x)", -4, -1),
        ("mod(x, 3)", -1, 2),
        ("mod(-1, 3) + floor(-0.5) + heav(0) + sign(0) + abs(-pi)", 0, 2 + math.pi),
        ("min(5, x, 3, 4) + max(1, 2, x)", 7, 10),
        ("if(1 < x <= 2, 10, 20)", 2, 10),
        ("if(1 < x <= 2, 10, 20)", 3, 20),
        ("if(x, 10, 20)", -1, 10),
        ("if(open, 10, 20)\nopen = t > 5", 0, 10),
        ("f(x, 0)\nf(p, q) = if(q == 0, 1, p/q)", 5, 1),
        ("f(3)\nf(x) = a*x", 100, 6),
        ("f(3)\nf(a) = q\nq = a", 0, 2),
        ("x(t) + x(t - 0)", 1, 2),
        ("x(t - tau - 1)", 1, 3.25),
        ("x(t - lag)\nlag = 4*tau", 1, 5),
        ("f(x)\nf(z) = z(t - 3)", 1, 10),
        ("f(2*x(t - 1))\nf(z) = z(t - 2)", 1, 20),
        ("g(a)\ng(d) = x(t - d)", 1, 5),
        ("q(t - 2)\nq = t*x", 1, 8 * 5),
        ("q(t - 2) + q\nq = if(x > 3, 100, 1)", 1, 101),
        ("q(t - pi/2)\nq = tan(t)", 0, math.tan(10 - math.pi / 2)),
        ("g(t - 2)\ng(t) = t*x(t - 1)", 1, 8 * 10),
    ],
)
def test_rate_has_the_value_worked_by_hand(body, x, expected):
    assert rate(system_of(f"x' = {body}"), x) == pytest.approx(expected, rel=1e-14)


def test_decimals_are_exact():
    assert system_of("x' = 0.1 + 0.2").rates == (sympy.Rational(3, 10),)


def test_a_comparison_and_its_opposite_share_one_switch():
    system = system_of("x' = if(x < a, 1, 2) + heav(x - a) + if(a > x, 3, 4) + max(x, a)")
    assert [switch.text for switch in system.switches] == ["x < a"]


def test_equal_delays_are_shared():
    system = system_of("x' = x(t - 2tau) + delay(x, tau + tau)\ny' = y(t - tau*2) + y(t - 1)")
    assert system.delays == (2 * sympy.Symbol("tau"), 1)
    assert [(lag.state, lag.delay) for lag in system.lagged] == [(0, 0), (1, 0), (1, 1)]


def test_what_the_rates_do_not_use_adds_no_switch_or_delay():
    system = system_of("x' = if(1 > 2, abs(x(t - 1)), x) + 0*heav(t)\nunused = abs(x(t - tau))")
    assert (system.switches, system.delays, system.lagged) == ((), (), ())
    assert Feature.FORCING not in features_of(system, frozenset())


def test_states_keep_the_order_of_their_lines():
    assert [state.name for state in system_of("z' = q\nq = b\nb' = z").states] == ["z", "b"]


def test_modes_and_lagged_states_cannot_be_typed():
    system = system_of("x' = abs(x(t - 1))")
    assert not any(symbol.name.isidentifier() for symbol in symbols_in(system.rates))


# Each formula comes as text and as a plain Python function of x, built side by side.
UNARY = {
    "-": operator.neg,
    "abs": abs,
    "floor": math.floor,
    "heav": lambda u: float(u >= 0),
    "sign": lambda u: (u > 0) - (u < 0),
    "not ": lambda u: float(not u),
}
BINARY = {
    "({}) + ({})": operator.add,
    "({}) - ({})": operator.sub,
    "({}) ({})": operator.mul,
    "({})^2/4 - ({})": lambda p, q: p * p / 4 - q,
    "min({}, {})": min,
    "max({}, {})": max,
    "mod({}, 4) + ({})": lambda p, q: p % 4 + q,
    "({}) and ({})": lambda p, q: float(bool(p and q)),
    "({}) or ({})": lambda p, q: float(bool(p or q)),
    "({}) < ({})": operator.lt,
    "({}) >= ({})": operator.ge,
    "({}) == ({})": operator.eq,
    "({}) != ({})": operator.ne,
}
FORMS = [
    *((f"{name}({{}})", function) for name, function in UNARY.items()),
    *BINARY.items(),
    ("if({}, {}, {})", lambda c, p, q: p if c else q),
    ("({}) <= ({}) <= ({})", lambda *sides: all(p <= q for p, q in pairwise(sides))),
]
LEAVES = [
    ("x", lambda x: x),
    ("x(t - 1)", lambda x: x + 1),
    ("a", lambda x: 2.0),
    ("0", lambda x: 0.0),
    ("1.5", lambda x: 1.5),
]


def combine(form, *parts):
    text, function = form
    used = parts[: text.count("{}")]
    return text.format(*(p[0] for p in used)), lambda x: float(function(*(p[1](x) for p in used)))


FORMULAS = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: st.builds(combine, st.sampled_from(FORMS), inner, inner, inner),
    max_leaves=15,
)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(FORMULAS)
def test_switched_formulas_agree_with_plain_python(formula):
    text, function = formula
    system = system_of(f"x' = {text}")
    for x in (-2.5, -1.0, 0.0, 0.5, 1.5, 2.0):  # exact in binary, and on the switches
        assert rate(system, x) == function(x)


SMOOTH = ["exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "sqrt"]
SMOOTH_FORMULAS = st.recursive(
    st.sampled_from(["x", "a", "pi", "2", "0.5", "0", "-1"]),
    lambda inner: (
        st.builds("{}({})".format, st.sampled_from(SMOOTH), inner)
        | st.builds("({}){}({})".format, inner, st.sampled_from("+-*/^"), inner)
    ),
    max_leaves=8,
)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(SMOOTH_FORMULAS)
def test_smooth_formulas_lower_to_real_elementary_functions(text):
    try:
        (lowered,) = system_of(f"x' = {text}").rates
    except EquationError:
        assume(False)
    kinds = {node.func.__name__ for node in sympy.preorder_traversal(lowered) if node.args}
    assert kinds <= {"Add", "Mul", "Pow", *SMOOTH}
    assert not lowered.has(sympy.I, sympy.zoo, sympy.nan, sympy.oo)
