import pytest
import sympy

from ecosim_core.model.derivatives import jacobian
from ecosim_core.model.factors import per_capita
from ecosim_core.model.system import Select

x, y, n, mode = sympy.symbols("x y n mode")


def test_derivatives_agree_with_sympys():
    shared = x * y / (1 + x**n)
    rows = [shared**2 + sympy.tanh(shared), sympy.atan(y) ** x, Select(mode, sympy.log(shared), y)]
    point = {x: 0.7, y: 1.3, n: 2.5, mode: 1}
    ours = sympy.Matrix(jacobian(rows, [x, y, n])).subs(point)
    assert (ours - sympy.Matrix(rows).jacobian([x, y, n]).subs(point)).norm() < 1e-14


def test_a_power_has_a_derivative_at_zero():
    assert jacobian([x**n], [x])[0][0].subs({x: 0}).subs({n: 10}) == 0


@pytest.mark.parametrize(
    ("rate", "quotient"),
    [
        (x * (1 - x) - x * y, 1 - x - y),
        (x**2 / (1 + x**2), x / (1 + x**2)),
        (Select(mode, x * y, 0), Select(mode, y, 0)),
        (x - 1, None),
        (sympy.sqrt(x), None),
        (x * (1 - y / x), None),
    ],
)
def test_only_a_true_factor_gives_a_per_capita_rate(rate, quotient):
    assert per_capita(rate, x) == quotient
