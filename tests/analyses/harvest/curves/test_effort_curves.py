import numpy as np
import pytest

from ecosim_core import load
from ecosim_core.analyses.branches.results import STABLE, UNSTABLE
from ecosim_core.analyses.harvest.curves.effort_curves import effort_curves
from ecosim_core.analyses.harvest.curves.figures import money_figure, stock_figure, yield_figure
from ecosim_core.analyses.harvest.economics import NOT_SPLIT, WIDE_COST, revenue_and_cost
from ecosim_core.analyses.harvest.steady import harvest
from ecosim_core.errors import Cancelled, InputError
from ecosim_core.plotting.figure import Band, Curve, Points, Rule

LOGISTIC = "x' = x*(1 - x) - E*x"


def losses(curves):
    return [(pytest.approx(loss.effort), loss.species, loss.above) for loss in curves.losses]


def efforts(curves, verdict):
    return np.concatenate(
        [
            ends[s.stability == verdict]
            for s in curves.stretches
            for ends in (s.effort[:-1], s.effort[1:])
        ]
    )


@pytest.mark.parametrize("most", [10, 1e5])
def test_gordon_schaefer_curves_are_the_textbook_parabolas(most):
    curves = effort_curves(load("gordon-schaefer").with_control_bounds("E", 0, most))
    for s in curves.stretches:
        catch = 10 * s.effort * np.maximum(1 - s.effort / 5, 0)
        assert s.catch == pytest.approx(catch, abs=1e-8)
        assert s.revenue == pytest.approx(10 * catch, abs=1e-7)
        assert s.cost == pytest.approx(20 * s.effort)
        assert s.rent == pytest.approx(10 * catch - 20 * s.effort, abs=1e-7)
        assert (s.stability == STABLE).all()
    assert max(s.catch.max() for s in curves.stretches) == pytest.approx(12.5, rel=1e-4)
    assert losses(curves) == [(5, ("x",), True)]
    assert money_figure(curves).x.limits == pytest.approx((0, 6.25))


def test_a_quota_has_an_unstable_branch_and_collapses_at_the_fold(priced):
    study = priced("x' = x*(1 - x) - h", "(4 - 1/x)*h", "h = [0.01, 1]", parameters={"h": 0.1})
    curves = effort_curves(study)
    (s,) = curves.stretches
    x = s.states[0]
    assert s.catch == pytest.approx(x * (1 - x))
    assert s.cost == pytest.approx(1 - x)
    assert (s.stability == np.where(x[1:] + x[:-1] > 1, STABLE, UNSTABLE)).all()
    assert losses(curves) == [(0.25, ("x",), True)]


def test_a_delay_makes_light_harvesting_unstable(priced):
    study = priced("x' = x*(1 - x(t - 2)) - E*x", "(5*x - 1)*E", "E = [0, 2]", parameters={"E": 0})
    curves = effort_curves(study)
    hopf = 1 - np.pi / 4
    assert efforts(curves, UNSTABLE).max() == pytest.approx(hopf)
    assert efforts(curves, STABLE).min() == pytest.approx(hopf)
    dashed = [
        c for c in yield_figure(curves).layers if isinstance(c, Curve) and c.style == "dashed"
    ]
    assert np.concatenate([c.x for c in dashed]).max() == pytest.approx(hopf)


def test_a_rival_returns_and_the_harvested_species_goes(priced):
    equations = "x' = x*(1 - x - y/2) - E*x; y' = y*(0.4 - y - x/2)"
    curves = effort_curves(priced(equations, "(5*x - 1)*E", "E = [0, 2]", parameters={"E": 0}))
    assert losses(curves) == [(0.2, ("y",), False), (0.8, ("x",), True)]
    assert sum(np.ptp(s.effort) for s in curves.stretches) == pytest.approx(2)  # none invadable
    rules = [r.label for r in stock_figure(curves).layers if isinstance(r, Rule) and r.label]
    assert rules == ["y lost below 0.2", "x lost above 0.8"]


def test_a_loss_is_found_where_the_branch_falls_vertically(priced):
    equations = "x' = 2*x/(1 + x^10) - x - E*x"
    curves = effort_curves(priced(equations, "(5*x - 1)*E", "E = [0, 2]", parameters={"E": 0}))
    assert losses(curves) == [(1, ("x",), True)]


def test_growth_without_bound_is_no_loss(priced):
    study = priced("x' = 1 + x - E*x", "(5*x - 1)*E", "E = [0, 3]", parameters={"E": 2})
    curves = effort_curves(study)
    assert curves.stretches
    assert curves.losses == ()


def test_species_that_live_on_in_a_line_of_equilibria_are_not_lost():
    (loss,) = effort_curves(load("reserve-food-chain-full")).losses
    assert loss.species == ("x1", "x4")


X, E, P, C, M = 0.7, 0.3, 5.0, 2.0, 0.25


@pytest.mark.parametrize(
    ("rent", "revenue", "cost", "note"),
    [
        ("(p*x - c)*E - 3", P * X * E, C * E + 3, ""),
        ("-(c - p*x)*E", P * X * E, C * E, ""),
        ("(p*(1 - m)*x - c)*E", P * (1 - M) * X * E, C * E, ""),
        ("(10*(1 - m)*x - 2)*E", 10 * (1 - M) * X * E, 2 * E, ""),
        ("p*E*(x - m) - c*E^2", P * E * (X - M), C * E**2, ""),
        ("(p - c)*E", P * E, C * E, ""),
        ("if(x > m, (p*x - c)*E, 0)", P * X * E, C * E, ""),
        ("(p - c*E*x)*E*x", P * E * X, C * (E * X) ** 2, WIDE_COST),
        ("log(1 + (p*x - c)*E)", np.nan, np.nan, NOT_SPLIT),
        ("p*log(E*x) - c*E", np.nan, np.nan, NOT_SPLIT),
        ("(p*x - c)*(p - E)", np.nan, np.nan, NOT_SPLIT),
    ],
)
def test_revenue_and_cost_are_told_apart_or_left_out(priced, rent, revenue, cost, note):
    parameters = {"E": E, "p": P, "c": C, "m": M}
    study = priced("x' = x*(1 - x) - (1 - m)*E*x", rent, "E = [0, 1]", parameters=parameters)
    found = revenue_and_cost(study, np.array([[X]]), study.parameter_vector[None])
    assert [*found.revenue, *found.cost] == pytest.approx([revenue, cost], nan_ok=True)
    assert found.note == note


def test_a_rent_that_cannot_be_split_is_drawn_alone(priced):
    study = priced(LOGISTIC, "tanh((5*x - 1)*E)", "E = [0, 2]", parameters={"E": 0})
    figure = money_figure(effort_curves(study))
    assert {c.label for c in figure.layers if isinstance(c, Curve)} == {"Rent"}
    assert figure.note == NOT_SPLIT


def test_steady_harvests_are_marked_on_the_rent():
    study = load("gordon-schaefer")
    figure = money_figure(effort_curves(study), harvest(study))
    marks = {p.label: (*p.x, *p.y) for p in figure.layers if isinstance(p, Points)}
    assert marks["Maximum rent"] == pytest.approx((2, 80))
    assert marks["Maximum sustainable yield"] == pytest.approx((2.5, 75))
    assert marks["Bionomic equilibrium"] == pytest.approx((4, 0))


def test_harvests_at_another_setting_of_a_second_control_are_not_marked():
    study = load("crowded-predator")
    figure = yield_figure(effort_curves(study, "E2"), harvest(study))
    assert not any(isinstance(layer, Points) for layer in figure.layers)
    assert "not marked" in figure.note


def test_what_has_no_curves_is_refused(priced):
    with pytest.raises(InputError, match="no control `K`"):
        effort_curves(load("gordon-schaefer"), "K")
    with pytest.raises(InputError, match="no economics"):
        effort_curves(load("logistic"))
    with pytest.raises(InputError, match="depend on time"):
        effort_curves(priced(LOGISTIC + "*sin(t)", "E*x", "E = [0, 1]", parameters={"E": 0.5}))


def test_a_model_without_equilibria_says_so(priced):
    curves = effort_curves(priced("x' = 1 + E", "E*x", "E = [0, 1]", parameters={"E": 0}))
    assert "No isolated equilibrium" in money_figure(curves).note


def test_curves_can_be_cancelled():
    def cancel(fraction):
        if fraction > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        effort_curves(load("gordon-schaefer"), progress=cancel)


def test_a_stock_held_at_a_threshold_is_not_lost(priced):
    equation, rent = "x' = x*(1 - x) - if(x > 0.4, E*x, 0)", "if(x > 0.4, (5*x - 1)*E, 0)"
    curves = effort_curves(priced(equation, rent, "E = [0, 2]", parameters={"E": 0}))
    (s,) = curves.stretches
    assert s.revenue == pytest.approx(5 * s.effort * (1 - s.effort))
    assert s.catch == pytest.approx(s.effort * (1 - s.effort))
    assert curves.losses == ()
    (gap,) = (layer for layer in money_figure(curves).layers if isinstance(layer, Band))
    assert (gap.low, gap.high) == pytest.approx((0.6, 2))


def test_many_species_are_lost_one_after_another(priced):
    equations = ";".join(f"x{i}' = x{i}*({i} - x{i} - E)" for i in range(1, 6))
    curves = effort_curves(priced(equations, "(5*x1 - 1)*E", "E = [0, 6]", parameters={"E": 0}))
    assert losses(curves) == [(i, (f"x{i}",), True) for i in range(1, 6)]
    assert sum(np.ptp(s.effort) for s in curves.stretches) == pytest.approx(6)
