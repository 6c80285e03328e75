import math

import pytest
import sympy

from ecosim_core.errors import InputError
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.constants import parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-5", 1e-5),
        (" 0,5 ", 0.5),
        ("0,004", 0.004),
        ("1,5e3", 1500),
        ("1.1/300", 11 / 3000),
        ("−2×10⁻³", -0.002),
        ("2 pi", 2 * math.pi),
        ("max(1,2)", 2),
        ("log10(1000)", 3),
        ("5e-324", 5e-324),
        ("1.7976931348623157e308", 1.7976931348623157e308),
        ("0.30000000000000004", 0.1 + 0.2),
    ],
)
def test_numbers_are_read_as_people_type_them(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text",
    ["", "abc", "nan", "inf", "1e999", "1/0", "9^9^9^9", "1,000", "1.000,5", "1 000", "t", "1\n2"],
)
def test_what_is_not_clearly_a_number_is_refused(text):
    with pytest.raises(InputError):
        parse_number(text)


def test_undefined_values_are_nan_or_infinite():
    a = sympy.Symbol("a")
    assert math.isnan(evaluate(sympy.sqrt(a), {"a": -1}))
    assert evaluate(1 / a, {"a": 0}) == math.inf
    assert evaluate(sympy.exp(a), {"a": 1000}) == math.inf
