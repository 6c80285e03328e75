"""Positivity is claimed only where it holds."""

import pytest
from typed_models import typed_study

from ecosim_core.reporting.positivity import findings
from ecosim_core.typesetting.draft import Draft

PROVED = "So at the current values, populations with non-negative"


@pytest.mark.parametrize(
    ("rate", "outcome"),
    [
        ("x*(1 - x) - x*y/(a + x)", "proportional"),
        ("x*(sin(t) - x(t - a))", "proportional"),
        ("a*y - x", "inflow"),
        ("(1 - a)*y - x", "inflow"),  # by the parameter's value
        ("1 + sin(t) - x", "inflow"),
        ("y - y/(1 + y) - x", "inflow"),
        ("x(t - a)*exp(-x(t - a)) - x", "inflow"),
        ("x - if(x < a, 0, 1)", "inflow"),
        ("-y*(1 - exp(-x))", "inflow"),
        ("x*(1 - x) - a", "leaves"),  # a quota
        ("(a - 1)*y - x", "leaves"),
        ("-x(t - a)", "unknown"),  # its past may be positive
        ("x*(1 - a/x)", "unknown"),
        ("-x/(x + y)", "conditional"),  # it reaches zero in finite time
        ("x/(y - a)", "conditional"),
        ("-sqrt(x)", "unknown"),
        ("sin(t) - x", "unknown"),
        ("if(x == 0, 0, -1)", "unknown"),
        ("if(x < 0, 1, -1)", "unknown"),
        ("x - if(y < 1000, 0, 1)", "unknown"),
        ("-ceiling", "unknown"),
    ],
)
def test_a_rate_is_judged_by_what_can_be_proved(rate, outcome):
    equations = f"x' = {rate}; y' = -a*y; ceiling = -floor(-x)"
    assert findings(Draft(typed_study(equations, parameters={"a": 0.5})))[0].outcome == outcome


def test_a_negative_parameter_in_a_divisor_spoils_the_proof(read):
    study = typed_study("x' = -x/(a + y); y' = -y", parameters={"a": 1})
    assert PROVED in read(study, "positivity")
    assert "That it always does is not shown" in read(study.with_values(a=-0.5), "positivity")


def test_one_doubtful_state_withholds_the_conclusion(read):
    text = read(typed_study("x' = y - x; y' = -y(t - 1)"), "positivity")
    assert PROVED not in text
    assert text.endswith("not shown, because of y.")


def test_a_quota_is_shown_to_leave_the_orthant(read):
    text = read(typed_study("x' = x*(1 - x) - h", parameters={"h": 0.1}), "positivity")
    assert "The rate of x is −0.1 at x = 0" in text
    assert "does not keep populations non-negative" in text
