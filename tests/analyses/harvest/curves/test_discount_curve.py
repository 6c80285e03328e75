import numpy as np
import pytest

from ecosim_core import load
from ecosim_core.analyses.harvest.curves.discount_curve import discount_curve
from ecosim_core.analyses.harvest.curves.figures import discount_figure
from ecosim_core.plotting.figure import Band, Curve

LOGISTIC = "x' = x*(1 - x) - E*x"


def clark(rate, break_even):
    """The optimal stock over K; `rate` is over r, and `break_even` over K."""
    b = break_even + 1 - rate
    return (b + np.sqrt(b**2 + 8 * break_even * rate)) / 4


def stocks(course):
    return [one.state["x"] for one in course.optima]


def test_the_optimal_stock_follows_clarks_formula():
    curve = discount_curve(load("gordon-schaefer"))
    (course,) = curve.courses
    assert (course.rates[0], course.rates[-1], curve.gaps) == (0, 0.3, ())
    assert stocks(course) == pytest.approx(100 * clark(course.rates / 0.5, 0.2))
    (line,) = (
        c for c in discount_figure(curve, "states").layers if isinstance(c, Curve) and len(c.x)
    )
    between = np.linspace(0, 0.3, 200)
    assert np.interp(between, line.x, line.y) == pytest.approx(
        100 * clark(between / 0.5, 0.2), 1e-3
    )


def test_a_discount_rate_that_is_also_a_cost_moves_the_rent(priced):
    parameters = {"E": 0, "d": 0.1}
    study = priced(LOGISTIC, "(x - 0.1 - d)*E", "E = [0, 2]", '"d"', parameters=parameters)
    (course,) = discount_curve(study).courses
    assert stocks(course) == pytest.approx(clark(course.rates, 0.1 + course.rates))


def test_without_costs_no_optimum_is_left_once_discounting_outruns_growth(priced):
    curve = discount_curve(priced(LOGISTIC, "x*E", "E = [0, 2]", '"0.25"', parameters={"E": 0}))
    ((first, last),) = curve.gaps
    assert (first, last) == pytest.approx((1, 1.5), abs=0.004)
    (course,) = curve.courses
    assert stocks(course) == pytest.approx((1 - course.rates) / 2)
    figure = discount_figure(curve)
    assert [(b.low, b.high) for b in figure.layers if isinstance(b, Band)] == [(first, last)]
    assert "No steady state" in figure.note


def test_the_effort_stops_at_its_bound():
    (course,) = discount_curve(load("gordon-schaefer").with_control_bounds("E", 0, 2.4)).courses
    free = 5 * (1 - clark(course.rates / 0.5, 0.2))
    assert [one.controls["E"] for one in course.optima] == pytest.approx(np.minimum(free, 2.4))


def test_the_range_stays_put_when_a_rate_is_picked(priced):
    study = priced(LOGISTIC, "(5*x - 1)*E", "E = [0, 2]", parameters={"E": 0})
    assert discount_curve(study.with_discount(0.2)).top == pytest.approx(0.3)
