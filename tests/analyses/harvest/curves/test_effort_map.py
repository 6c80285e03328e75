import numpy as np
import pytest

from ecosim_core import load
from ecosim_core.analyses.branches.results import STABLE, UNSTABLE
from ecosim_core.analyses.harvest.curves.effort_map import effort_map
from ecosim_core.analyses.harvest.curves.figures import effort_map_figure
from ecosim_core.analyses.harvest.steady import harvest
from ecosim_core.errors import InputError
from ecosim_core.plotting.figure import Curve, Heat, Points

RENT = "(5*x - 1)*E + (3*y - 1)*F"


@pytest.fixture
def two_stocks(priced):
    def make(x_rate, controls):
        equations = f"x' = {x_rate} - E*x; y' = y*(2 - y) - F*y"
        return priced(equations, RENT, controls, parameters={"E": 0, "F": 0})

    return make


@pytest.mark.parametrize("most", [1.3, 500])
def test_separate_stocks_add_up_and_the_map_closes_in_on_them(two_stocks, most):
    found = effort_map(two_stocks("x*(1 - x)", f"E = [0, {most}], F = [0, 2.3]"))
    e, f = np.meshgrid(*found.axes, indexing="ij")
    x, y = np.maximum(1 - e, 0), np.maximum(2 - f, 0)
    assert found.catch == pytest.approx(e * x + f * y, abs=1e-9)
    assert found.rent == pytest.approx((5 * x - 1) * e + (3 * y - 1) * f, abs=1e-9)
    assert 1 < e.max() < 2.5
    assert not found.rivalled.any()


def test_the_figure_has_the_first_control_across(two_stocks):
    study = two_stocks("x*(1 - x)", "E = [0, 1.3], F = [0, 2.3]")
    layers = effort_map_figure(effort_map(study, ("F", "E")), harvest(study)).layers
    heat = next(layer for layer in layers if isinstance(layer, Heat))
    row, column = np.unravel_index(heat.values.argmax(), heat.values.shape)
    assert (heat.x[column], heat.y[row]) == pytest.approx((5 / 6, 0.4), abs=0.02)
    (best,) = (p for p in layers if isinstance(p, Points) and p.label == "Maximum rent")
    assert (*best.x, *best.y) == pytest.approx((5 / 6, 0.4))
    (shore,) = (c for c in layers if isinstance(c, Curve) and c.label == "Loss of y")
    assert shore.x == pytest.approx(2, abs=0.02)


def test_a_delay_makes_part_of_the_map_unstable(two_stocks):
    found = effort_map(two_stocks("x*(1 - x(t - 2))", "E = [0, 0.9], F = [0, 1.9]"))
    expected = np.where(found.axes[0] < 1 - np.pi / 4, UNSTABLE, STABLE)
    assert (found.stability == expected[:, None]).all()


def test_a_stock_with_a_threshold_is_shown_alive_and_the_rival_state_noted(two_stocks):
    found = effort_map(two_stocks("x*(x - 1)*(3 - x)", "E = [0, 1.3], F = [0, 1.9]"))
    e = found.axes[0]
    assert found.states[:, 0, 0] == pytest.approx(np.where(e < 1, 2 + np.sqrt(abs(1 - e)), 0))
    assert (found.rivalled == (e < 1)[:, None]).all()
    assert "depends on the start" in effort_map_figure(found, None, "yield").note


@pytest.mark.parametrize(
    ("name", "pair"), [("gordon-schaefer", None), ("crowded-predator", ["E1"] * 2)]
)
def test_a_map_needs_two_controls(name, pair):
    with pytest.raises(InputError, match="two different controls"):
        effort_map(load(name), pair)
