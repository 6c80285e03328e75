import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typed_models import typed_study

from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.analyses.phase_plane.phase_plane import phase_line, phase_plane
from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.dynamics.stability.results import Equilibria, Equilibrium
from ecosim_core.errors import Cancelled, InputError
from ecosim_core.files.study.library import load
from ecosim_core.plotting.state_axes import round_range

SQUARE = ((0.0, 2.0), (0.0, 2.0))
PIXEL = 2 / 2000
STRONG_COMPETITION = "x' = x*(1 - x - 2*y)\ny' = y*(1 - y - 2*x)"


def drawn(points):
    return points[~np.isnan(points[:, 0])]


def test_nullclines_are_the_axis_and_the_per_capita_zero(study_of):
    plane = phase_plane(study_of(STRONG_COMPETITION, x=1, y=1), limits=SQUARE)
    x, y = drawn(plane.nullclines[0]).T
    assert sorted(y[x == 0]) == [0, 2]
    assert x[x > 0] + 2 * y[x > 0] == pytest.approx(1, abs=PIXEL)
    assert (x.max(), y[x > 0].max()) == pytest.approx((1, 0.5), abs=PIXEL)


@pytest.mark.parametrize(
    "rate", ["(y - 0.5)/(x - 1.3)", "(y - 0.5)*if(x > 1.3, 1, -1)", "(y - 0.5)*tan(x + 0.3)"]
)
def test_a_change_of_sign_at_a_pole_or_jump_is_no_nullcline(study_of, rate):
    plane = phase_plane(study_of(f"x' = {rate}\ny' = 1", x=1, y=1), limits=SQUARE)
    x, y = drawn(plane.nullclines[0]).T
    assert y == pytest.approx(0.5, abs=PIXEL)
    assert np.ptp(x) == pytest.approx(2, abs=PIXEL)
    assert drawn(plane.nullclines[1]).size == 0


def test_the_edge_of_an_undefined_region_is_no_nullcline(study_of):
    plane = phase_plane(study_of("x' = 0.5 - sqrt(x - 1)\ny' = 1", x=1, y=1), limits=SQUARE)
    assert drawn(plane.nullclines[0])[:, 0] == pytest.approx(1.25, abs=PIXEL)


def test_a_steep_but_continuous_rate_keeps_its_nullcline(study_of):
    plane = phase_plane(study_of("x' = tanh(2000*(x - 1.3))\ny' = 1", x=1, y=1), limits=SQUARE)
    x, y = drawn(plane.nullclines[0]).T
    assert x == pytest.approx(1.3, abs=PIXEL)
    assert np.ptp(y) == pytest.approx(2, abs=PIXEL)


def test_a_delayed_nullcline_is_that_of_zero_delay_right_up_to_a_singular_origin():
    study = load("holling-tanner").with_values(tau=0.5, beta=0.4, n=0.5)
    x, y = drawn(phase_plane(study, limits=SQUARE).nullclines[1]).T
    assert y[y > 0] == pytest.approx(0.8 * x[y > 0], abs=PIXEL)
    assert x[y > 0].min() < PIXEL


def test_flow_follows_the_chosen_axes(study_of):
    plane = phase_plane(study_of("x' = 1 + y\ny' = -3*x", x=1, y=1), ("y", "x"), limits=SQUARE)
    y, x = plane.arrows.T
    assert plane.flow == pytest.approx(np.column_stack([-3 * x, 1 + y]))


def test_the_divide_between_equal_competitors_is_the_diagonal(study_of):
    study = study_of(STRONG_COMPETITION, x=1, y=0.5)
    plane = phase_plane(study, equilibria=equilibria(study))
    incoming = [path.points for path in plane.separatrices if path.incoming]
    outgoing = [path.points for path in plane.separatrices if not path.incoming]
    assert len(incoming) == 2
    for points in incoming:
        assert points[:, 0] == pytest.approx(points[:, 1], rel=1e-4)
    assert min(points[-1, 0] for points in incoming) < 0.01
    assert max(points[-1, 0] for points in incoming) > 1.5
    ends = sorted(points[-1].tolist() for points in outgoing)
    assert np.array(ends) == pytest.approx(np.array([[0, 1], [1, 0]]), abs=PIXEL)


def test_separatrices_with_a_delay_are_those_without_on_swapped_axes(study_of):
    # At zero delay the way out of the origin is the parabola y = x²/3.
    study = study_of("x' = x(t - 1)\ny' = -y + x^2", signed=True, x=1, y=1)
    plane = phase_plane(study, ("y", "x"), equilibria=equilibria(study))
    y, x = np.vstack([path.points for path in plane.separatrices if not path.incoming]).T
    assert x.min() < -1 < 1 < x.max()
    assert y == pytest.approx(x**2 / 3, rel=1e-4, abs=1e-6)


def test_a_click_starts_a_run_there_unless_the_population_is_negative(study_of):
    study = study_of("x' = -x\ny' = -2*y", x=1, y=1).with_duration(1)
    (run,) = phase_plane(study, ("y", "x"), starts=[(3, 2), (-1, 1)]).clicked
    assert run.final == pytest.approx({"x": 2 / np.e, "y": 3 / np.e**2})


def test_a_third_state_is_held_at_the_equilibrium(study_of):
    study = study_of("x' = z - x\ny' = 1 - y\nz' = 1.5 - z", x=1, y=1, z=0)
    plane = phase_plane(study, equilibria=equilibria(study), limits=SQUARE)
    assert drawn(plane.nullclines[0])[:, 0] == pytest.approx(1.5, abs=PIXEL)


def test_limits_stay_still_while_a_slider_moves_a_little():
    limits = set()
    for beta in (0.4, 0.401, 0.402):
        study = load("holling-tanner").with_values(beta=beta, tau=0)
        limits.add(phase_plane(study, equilibria=equilibria(study), run=integrate(study)).limits)
    assert len(limits) == 1


def test_endless_equilibria_do_not_set_the_limits(study_of):
    study = study_of("x' = y\ny' = -sin(x) - y", signed=True, x=1, y=0)
    row = [Equilibrium({"x": k * np.pi, "y": 0}, "node", True, ()) for k in range(-99, 99)]
    (left, right), _ = phase_plane(study, equilibria=Equilibria(study, row, (), False, "")).limits
    assert -30 < left < -np.pi < np.pi < right < 30


def test_a_blow_up_does_not_set_the_limits(study_of):
    study = study_of("x' = x^2\ny' = -y", x=1, y=1)
    assert phase_plane(study, run=integrate(study)).limits[0][1] < 20


def test_a_view_of_negative_populations_is_empty(study_of):
    plane = phase_plane(study_of(STRONG_COMPETITION, x=1, y=1), limits=((-2, -1), (0, 1)))
    assert plane.arrows.size == plane.nullclines[0].size == 0


@pytest.mark.parametrize(("axes", "cause"), [(("x", "z"), "`z`"), (("x", "x"), "different")])
def test_bad_axes_are_refused_by_name(study_of, axes, cause):
    with pytest.raises(InputError, match=cause):
        phase_plane(study_of(STRONG_COMPETITION, x=1, y=1), axes)


def test_the_plane_can_be_cancelled(study_of):
    def cancel(fraction):
        raise Cancelled

    with pytest.raises(Cancelled):
        phase_plane(study_of(STRONG_COMPETITION, x=1, y=1), starts=[(1, 2)], progress=cancel)


def test_the_phase_line_is_the_rate_at_zero_delay(study_of):
    study = study_of("x' = x*(1 - x(t - 1)/50)", x=1)
    line = phase_line(study, equilibria=equilibria(study), run=integrate(study))
    assert line.values[0] == 0
    assert line.values[-1] > 50
    assert line.rates == pytest.approx(line.values * (1 - line.values / 50))


def test_the_phase_line_does_not_cross_zero_at_a_jump(study_of):
    line = phase_line(study_of("x' = if(x < 0.7, 1, -1)", x=1))
    assert set(line.rates[~np.isnan(line.rates)]) == {1, -1}
    assert not (line.rates[:-1] * line.rates[1:] < 0).any()


@given(st.floats(-1e280, 1e280), st.floats(-1e280, 1e280))
def test_a_round_range_holds_what_it_was_given(a, b):
    low, high = round_range(min(a, b), max(a, b))
    assert np.isfinite(high - low)
    assert low < high
    assert low - 1e-280 <= min(a, b) <= max(a, b) <= high


@pytest.mark.parametrize("change", [{"a": 1.5}, {"edge": 0.3}, {"z": 0.5}])
def test_a_nullcline_follows_its_parameters_its_switch_and_the_held_states(change):
    equations = "x' = a z - if(y > edge, x, 2 x); y' = b - y; z' = 0"
    study = typed_study(equations, parameters={"a": 1, "edge": 1, "b": 1})
    moved = study.with_initial(change) if "z" in change else study.with_values(change)
    x, y = drawn(phase_plane(moved, limits=SQUARE).nullclines[0]).T
    level = moved.values["a"] * moved.initial["z"]
    assert x == pytest.approx(np.where(y > moved.values["edge"], level, level / 2), abs=PIXEL)
