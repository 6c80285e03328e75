import math
from itertools import groupby

import numpy as np
import pytest

import ecosim_core as eco
from ecosim_core.analyses.branches.results import STABLE, UNDECIDED, UNSTABLE

HOPF, FOLD, CROSSING, BORDER = "hopf", "fold", "transcritical", "border"
ROTATION = "; x' = m*x - y; y' = x + m*y"


def assert_points(diagram, expected, tolerance=1e-9):
    found = [(point.kind, *point.parameters.values()) for point in diagram.points]
    assert found == [(kind, pytest.approx(p, rel=tolerance, abs=1e-11)) for kind, p in expected]


def phases(branch):
    return [verdict for verdict, _ in groupby(branch.stability.tolist())]


@pytest.mark.parametrize(
    ("equations", "signed", "branches", "expected"),
    [
        ("x' = p*x - x^2", False, 2, [(CROSSING, 0)]),
        ("x' = p*x - x^3", True, 2, [(CROSSING, 0)]),
        ("x' = p*x + x^3 - x^5", True, 2, [(FOLD, -0.25), (FOLD, -0.25), (CROSSING, 0)]),
        ("x' = (x - 2)*(p - (x - 2)^2)", False, 2, [(CROSSING, 0)]),
        ("x' = (x - 2 - p)*(x - 2 - 1.01*p)", False, 2, [(CROSSING, 0)]),
        ("x' = (p + 1)*y - 1.2*x; y' = x - 0.5*y - y^2", False, 2, [(CROSSING, -0.4)]),
        ("x' = p + 3e-4*x - x^3", True, 1, [(FOLD, -2e-6), (FOLD, 2e-6)]),
        ("x' = 1e-8 - (x - 3)^2 - (p - 0.3)^2", False, 1, [(FOLD, 0.2999), (FOLD, 0.3001)]),
        ("x' = x*(1e-8 - (p - 0.3)^2 - x)", False, 2, [(CROSSING, 0.2999), (CROSSING, 0.3001)]),
        ("m = 1e-8 - (p - 0.3)^2" + ROTATION, True, 1, [(HOPF, 0.2999), (HOPF, 0.3001)]),
        ("x' = p - abs(x)", True, 1, [(BORDER, 0)]),
        ("x' = y; y' = p - x + if(x > 0, 1, -1)*y", True, 1, [(BORDER, 0)]),
    ],
    ids=[
        "transcritical",
        "pitchfork",
        "subcritical pitchfork",
        "interior pitchfork",
        "shallow crossing",
        "two stages lost together",
        "close folds",
        "tiny loop",
        "brief invasion",
        "hopf points that cancel",
        "turning back at a switch",
        "stability jumps at a switch",
    ],
)
def test_normal_forms_have_their_known_points(vary, equations, signed, branches, expected):
    diagram = vary(equations, -0.9, 1, signed=signed)
    assert_points(diagram, expected)
    assert (len(diagram.branches), diagram.warnings) == (branches, ())
    assert all(UNDECIDED not in branch.stability for branch in diagram.branches)


@pytest.mark.parametrize(
    ("equations", "signed"),
    [
        ("x' = y; y' = x + p*y", True),
        ("m = -(p - 0.3)^2" + ROTATION, True),
        ("x' = p*x - x^2 + 1e-8", False),
        ("x' = p - x^3", True),
    ],
    ids=["neutral saddle", "touching the axis", "a little immigration", "cusp"],
)
def test_what_only_resembles_a_bifurcation_is_not_listed(vary, equations, signed):
    diagram = vary(equations, -1, 1, signed=signed)
    assert (diagram.points, len(diagram.branches)) == ((), 1)


def test_a_branch_of_centres_is_undecided_and_has_no_points(vary):
    diagram = vary("x' = x*(0.7 - p*y); y' = y*(0.3*x - 1.1)", 0.005, 0.1)
    assert diagram.points == ()
    assert sorted(map(phases, diagram.branches)) == [[UNDECIDED], [UNSTABLE]]


def test_every_critical_delay_is_listed(vary):
    diagram = vary("x' = x*(1 - x(t - p))", 0, 130)
    assert_points(diagram, [(HOPF, math.pi / 2 + math.tau * k) for k in range(21)])
    assert phases(diagram.branches[1]) == [STABLE, UNSTABLE]


def test_a_real_root_that_crosses_exactly_is_no_hopf_point(vary):
    diagram = vary("x' = 2*x(t - 0.3)/(1 + x(t - 0.3)^9.65) - p*x", 1.9, 3)
    assert_points(diagram, [(CROSSING, 2)])
    assert diagram.warnings == ()


def test_brief_switches_of_stability_are_found(vary):
    a, b = 0.1, 0.09988  # the loop's gain exceeds 1 only within a thousandth of one frequency
    omegas = np.sqrt(np.roots([1, a**2 - 2, 1 - b**2]))
    angles = -np.angle(omegas**2 - 1 - 1j * a * omegas) % math.tau
    expected = sorted(np.concatenate([angles / omegas, (angles + math.tau) / omegas]))
    diagram = vary(f"x' = y; y' = -x - {a}*y - {b}*x(t - p)", 0, 10, signed=True)
    assert_points(diagram, [(HOPF, delay) for delay in expected])
    assert phases(diagram.branches[0]) == [STABLE, UNSTABLE, STABLE, UNSTABLE, STABLE]


def test_a_delay_that_also_costs_survival_destabilises_and_then_stabilises(vary):
    diagram = vary("x' = 20*exp(-0.2*p)*x(t - p)*exp(-x(t - p)) - x", 0, 20)
    delays = np.linspace(0, 5 * (math.log(20) - 2), 200_001)[:-1]
    gains = math.log(20) - 0.2 * delays - 1  # at coexistence λ = −1 − gain·exp(−λp)
    lags = delays * np.sqrt(gains**2 - 1) - np.arccos(-1 / gains)
    expected = delays[np.flatnonzero(np.diff(lags // math.tau))]
    hopf = [p.parameters["p"] for p in diagram.points if p.hopf and p.state["x"] > 0]
    assert len(expected) >= 2
    assert hopf == pytest.approx(expected, abs=1e-4)
    assert diagram.points[-1].parameters["p"] == pytest.approx(5 * math.log(20), rel=1e-10)


def test_units_change_no_point_kind_or_sign(vary):
    model = "x' = {r}*x*(1 - x/p - y/(1 + x/{s})/{s}); y' = {r}*y*(x/({s} + x) - 0.5)"
    plain = vary(model.format(r=1, s=1), 0.5, 5)
    scaled = vary(model.format(r=1e3, s=1e6), 0.5e6, 5e6)
    assert_points(plain, [(CROSSING, 1), (HOPF, 3)])
    assert_points(scaled, [(CROSSING, 1e6), (HOPF, 3e6)])
    first, second = plain.points[1].hopf, scaled.points[1].hopf
    assert second.omega == pytest.approx(1e3 * first.omega, rel=1e-9)
    assert first.supercritical is second.supercritical is True
    assert sorted(map(phases, plain.branches)) == sorted(map(phases, scaled.branches))


@pytest.mark.parametrize(
    ("model", "values", "span", "expected"),
    [  # computed in 30-digit arithmetic
        ("holling-tanner", {"tau": 0, "beta": 0.4}, {"tau": (0, 1)}, [(HOPF, 0.12264658893)]),
        ("leslie-gower", {"r2": 0.01}, {"tau": (0, 100)}, [(HOPF, 90.331191745)]),
        ("crowded-predator", {}, {"E1": (35, 39)}, [(CROSSING, 37.93552), (CROSSING, 38.5)]),
        ("crowded-predator", {"beta1": 0.6}, {"tau": (0, 20)}, []),
        ("reserve-food-chain", {}, {"K": (12, 20)}, [(HOPF, 16.681367845)]),
    ],
)
def test_published_studies_have_their_points(model, values, span, expected):
    assert_points(eco.bifurcations(eco.load(model).with_values(values), span), expected)


def test_a_ramped_harvest_has_a_fold_and_two_borders():
    diagram = eco.bifurcations(eco.load("leslie-gower").with_values(r2=0.01), {"h": (50, 80)})
    found = [(p.kind, p.parameters["h"], p.state["x"]) for p in diagram.points if not p.hopf]
    expected = [(BORDER, 62.0829, 90), (FOLD, 66.3716814159, 120.6757843926), (BORDER, 69.3, 90)]
    assert [kind for kind, *_ in found] == [kind for kind, *_ in expected]
    assert [at for _, *at in found] == [pytest.approx(at, rel=1e-9) for _, *at in expected]


@pytest.mark.parametrize(
    ("equations", "warning", "covered"),
    [
        ("x' = 1 + sqrt(p) - x", "rates are undefined", (0, 1)),
        ("x' = 1 - x(t - p)", "delay would be negative", (0, 1)),
        ("x' = p*(1 - x)", "line of equilibria", (-1, 1)),
    ],
)
def test_a_degenerate_range_gives_what_exists_and_a_reason(vary, equations, warning, covered):
    diagram = vary(equations, -1, 1)
    (branch,) = diagram.branches
    assert (branch.values.min(), branch.values.max()) == pytest.approx(covered, abs=1e-7)
    assert warning in " ".join(diagram.warnings)


def test_a_branch_of_double_roots_gives_a_reason_and_no_point(vary):
    diagram = vary("x' = -(x - p)^2", 0, 1)
    assert diagram.points == ()
    assert "degenerate" in diagram.warnings[0]


def test_a_pole_in_the_range_is_no_crossing(vary):
    assert vary("x' = x*(1 - x/p)", -1, 1).points == ()


def test_branches_say_why_they_end(vary):
    assert "x grows without bound" in vary("x' = 1 - p*x", -1, 1).branches[0].ends[0]
    assert "x would be negative" in vary("x' = p - x", -1, 1).branches[0].ends[0]
    assert "loop" in vary("x' = 1 - (x - 3)^2 - p^2", -2, 2).branches[0].ends[0]


def test_a_forced_model_is_told_so(vary):
    diagram = vary("x' = x*(1 + p*sin(t) - x)", 0, 1)
    assert diagram.branches == ()
    assert "depend on time" in diagram.warnings[0]


def test_progress_rises_and_can_cancel(vary):
    seen = []

    def watch(fraction):
        seen.append(fraction)
        if len(seen) == 100:
            raise eco.Cancelled

    with pytest.raises(eco.Cancelled):
        vary("x' = p*x - x^2", -1, 1, progress=watch)
    assert seen == sorted(seen)
    assert 0 < seen[-1] < 1
