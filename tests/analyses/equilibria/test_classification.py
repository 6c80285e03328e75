import math

import numpy as np
import pytest

from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.dynamics.roots.linearisation import linearise


def verdicts(study):
    return [(e.kind, e.stable) for e in equilibria(study).equilibria]


@pytest.mark.parametrize(("speed", "unit"), [(1, 1), (1e3, 1), (1e-6, 1e6), (1e9, 1e-9)])
@pytest.mark.parametrize(
    ("crowding", "expected"),
    [(2e-6, ("focus", True)), (0, ("non-hyperbolic", None)), (-2e-6, ("focus", False))],
)
def test_weak_focus_differs_from_a_centre_in_any_units(typed, speed, unit, crowding, expected):
    equations = "x' = s x (0.7 - c x/u - 0.3 y); y' = s y (1.1 x/u - 0.9)"
    assert verdicts(typed(equations, s=speed, u=unit, c=crowding))[0] == expected


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ("x' = y; y' = -0.01 x - 0.2 y", ("node", True)),  # a double root, −0.1
        ("x' = x + y; y' = 2 y", ("node", False)),
        ("x' = y; y' = -x - y; z' = -0.01 z", ("focus", True)),
        ("x' = y; y' = x", ("saddle", False)),
        ("x' = -x^3; y' = y", ("non-hyperbolic", False)),
        ("x' = -x^3; y' = -y", ("non-hyperbolic", None)),
        ("x' = 1e9 (y - x); y' = 1e-9 (0.5 x - y)", ("node", True)),
        ("x' = -x(t - 2)", ("focus", False)),
        ("x' = x - 0.1 y(t - 1); y' = 0.1 x - y", ("saddle", False)),
    ],
)
def test_kinds_at_the_origin(typed, equations, expected):
    assert verdicts(typed(equations, nonnegative=False)) == [expected]


def test_hutchinson_is_critical_at_a_quarter_period(typed):
    study = typed("x' = x (1 - x(t - tau))", tau=math.pi / 2)
    critical = equilibria(study).equilibria[0]
    assert (critical.kind, critical.stable) == ("non-hyperbolic", None)
    assert critical.roots[0] == pytest.approx(1j)
    assert verdicts(study.with_values(tau=0.3))[0] == ("node", True)


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ("x' = 1 - x - max(x - 1, 0)", ("non-smooth", None)),
        ("x' = if(x > 1, -x, 1 - x)", ("non-smooth", None)),
        ("x' = 1 - x - max(x - 1, 0)^2", ("node", True)),
        ("x' = abs(x) - 2 x", ("node", True)),  # the other side is out of reach
    ],
)
def test_equilibrium_on_a_switch_is_smooth_only_if_the_sides_agree(
    search, typed, equations, expected
):
    assert [(e.kind, e.stable) for e in search(typed(equations)).equilibria] == [expected]


def test_infinite_slope_is_non_smooth_but_a_removable_one_is_not(typed):
    assert verdicts(typed("x' = sqrt(x) - x"))[1] == ("non-smooth", None)
    assert verdicts(typed("x' = x (1 - x^p)", p=0.5))[1] == ("node", False)
    herd = typed("x' = x (1 - x) - sqrt(x) y; y' = y (sqrt(x) - 0.7)")
    assert verdicts(herd) == [("focus", True), ("saddle", False), ("non-smooth", None)]


def test_linearisation_has_a_matrix_for_each_delay(typed):
    study = typed("x' = x (1 - y(t - a)); y' = x(t - b)^2 - y", a=1, b=2)
    system = linearise(study, np.array([3.0, 5.0]))
    assert system.instant.tolist() == [[-4, 0], [0, -1]]
    by_delay = dict(zip(system.delays, system.delayed.tolist(), strict=True))
    assert by_delay == {1: [[0, -3], [0, 0]], 2: [[0, 0], [6, 0]]}
    assert system.undelayed.tolist() == [[-4, -3], [6, -1]]
