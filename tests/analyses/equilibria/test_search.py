import itertools
import math

import numpy as np
import pytest

from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.errors import Cancelled


def states(found):
    return np.array(sorted(tuple(e.state.values()) for e in found.equilibria))


def close(expected, rel=1e-9):
    return pytest.approx(np.array(sorted(expected), dtype=float), rel=rel, abs=0)


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ("x' = x^2 - 2; y' = y^2 - 3", [(2**0.5, 3**0.5)]),
        ("x' = x^2 - 2; y' = y^2 - x", [(2**0.5, 2**0.25)]),
        ("x' = y - 1; y' = x", [(0, 1)]),
        ("x' = (x - 1)^2 + (y - 2)^2; y' = 0", [(1, 2)]),
        ("x' = x (1 - x) - x y/(x + y); y' = y (x/(x + y) - 0.5)", [(0.5, 0.5), (1, 0)]),
        ("x' = x (1 - x/1e9 - 1e9 y); y' = y (x/1e9 - 0.5)", [(0, 0), (5e8, 5e-10), (1e9, 0)]),
        ("x' = x (min(x, y) - 1); y' = y (3 - x - y)", [(0, 0), (0, 3), (1, 2), (2, 1)]),
        ("x' = x (1 - x) - if(x > 0.5, 1, 0)", [(0,)]),
        ("x' = if(x > 3 and x < 3.001, 3.0005 - x, -1)", [(3.0005,)]),
        ("x' = 1 + x^2", []),
    ],
)
def test_isolated_equilibria_are_all_found(search, typed, equations, expected):
    found = search(typed(equations))
    assert states(found) == close(expected)
    assert found.continua == ()


def test_negative_states_are_listed_only_when_allowed(search, typed):
    lorenz, side = "x' = 10 (y - x); y' = x (28 - z) - y; z' = x y - 8/3 z", math.sqrt(72)
    assert states(search(typed(lorenz))) == close([(0, 0, 0), (side, side, 27)])
    signed = search(typed(lorenz, nonnegative=False))
    assert states(signed) == close([(0, 0, 0), (side, side, 27), (-side, -side, 27)])


def test_equilibria_near_a_fold_stay_apart_and_merge_at_it(search, typed):
    study = typed("x' = x (1 - x) - h; y' = x - y", h=0.2499999999)
    low, high = search(study).equilibria
    assert [low.state["x"], high.state["x"]] == pytest.approx([0.49999, 0.50001], rel=1e-9)
    assert (low.kind, low.stable, high.kind, high.stable) == ("saddle", False, "node", True)
    (fold,) = search(study.with_values(h=0.25)).equilibria
    assert (fold.kind, fold.stable) == ("non-hyperbolic", None)
    assert search(study.with_values(h=0.2500000001)).equilibria == ()


def test_rounding_of_parameters_does_not_split_a_branch_crossing(search, typed):
    (origin,) = search(typed("x' = x (r - q E - x)", r=0.1 + 0.2, q=0.1, E=3)).equilibria
    assert (origin.state, origin.kind) == ({"x": 0}, "non-hyperbolic")


def test_fast_exchange_is_not_taken_for_a_line(search, typed):
    found = search(typed("x' = 1 - x + k (y - x); y' = k (x - y) - y", k=1e9))
    assert states(found) == close([(0.5, 0.5)], rel=1e-7)
    assert found.equilibria[0].roots == pytest.approx([-1, -2e9 - 1])


def test_competitors_have_the_equilibria_that_linear_algebra_gives(search, typed):
    effects = np.random.default_rng(3).uniform(0, 1.3, (4, 4)).round(2)
    np.fill_diagonal(effects, 1)
    rates = [
        f"x{i}' = x{i} (1" + "".join(f" - {a} x{j}" for j, a in enumerate(row)) + ")"
        for i, row in enumerate(effects)
    ]
    expected = []
    for face in map(np.flatnonzero, itertools.product([0, 1], repeat=4)):
        state = np.zeros(4)
        state[face] = np.linalg.solve(effects[np.ix_(face, face)], np.ones(len(face)))
        expected += [tuple(state)] if (state >= 0).all() else []
    assert states(search(typed(";".join(rates)))) == close(expected)


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ("x' = 8 x(t - 15) exp(-x(t - 15)) - 0.2 x", [(0,), (math.log(40),)]),
        ("x' = x ln(1e-9/x)", [(1e-9,)]),
        ("x' = x (1 - (x/1e9)^0.5)", [(0,), (1e9,)]),
        ("x' = x exp(-x)", [(0,)]),
        ("x' = 1 - tanh(x); y' = 1 - y", []),
        ("x' = floor(x) + 0.5 - 1.3 x", [(0.5 / 1.3,), (1.5 / 1.3,)]),
        ("x' = ln(x)^2 - 1e-8", [(math.exp(-1e-4),), (math.exp(1e-4),)]),
        (
            "x' = x (1 - x/3) - y (1 - exp(-x)); y' = y (0.5 - exp(-x))",
            [(0, 0), (3, 0), (math.log(2), 2 * math.log(2) * (1 - math.log(2) / 3))],
        ),
    ],
)
def test_other_functions_are_searched_without_a_claim_of_completeness(typed, equations, expected):
    found = equilibria(typed(equations))
    assert states(found) == close(expected)
    assert (found.complete, found.continua) == (False, ())


def test_whole_exponent_is_solved_exactly(typed):
    study = typed("x' = 3 x(t - 2)/(1 + x(t - 2)^n) - x", n=10)
    for n, complete in [(10, True), (9.65, False)]:
        found = equilibria(study.with_values(n=n))
        assert states(found) == close([(0,), (2 ** (1 / n),)])
        assert found.complete is complete


def test_endless_equilibria_are_cut_off_with_a_warning(typed):
    found = equilibria(typed("x' = y; y' = -sin(x) - y", nonnegative=False))
    assert "more equilibria" in found.warnings[0]
    turns = states(found)[:, 0] / math.pi
    assert turns[np.abs(turns) < 3.5] == pytest.approx(range(-3, 4))


def test_forced_model_lists_nothing_until_the_forcing_is_off(typed):
    study = typed("x' = x (1 - x) + a x sin(t)", a=0.5)
    forced = equilibria(study)
    assert (forced.equilibria, forced.complete) == ((), False)
    assert "depend on time" in forced.warnings[0]
    assert states(equilibria(study.with_values(a=0))) == close([(0,), (1,)])


def test_undefined_rates_are_reported(typed):
    found = equilibria(typed("x' = x (1 - x/K)", K=0))
    assert found.equilibria == ()
    assert "undefined" in found.warnings[0]


def ring(size):
    """Competitors in a ring, of which the first cannot persist."""
    rates = [f"x{i}' = x{i} (1 - x{i} - 0.25 x{(i + 1) % size})" for i in range(1, size)]
    return ";".join(["x0' = x0 (-0.01 - x0)", *rates])


def test_large_model_gets_a_budgeted_search_that_finds_where_its_run_ends(typed):
    fractions = []
    found = equilibria(typed(ring(45)), progress=fractions.append)
    assert not found.complete
    assert "only in the interior" in found.method
    assert "may be missing" in found.warnings[0]
    (stable,) = [e for e in found.equilibria if e.stable]
    assert (stable.state["x0"], stable.state["x44"]) == (0, pytest.approx(1))
    assert stable.state["x43"] == pytest.approx(0.75)
    assert len(found.equilibria) == 1 + 44 + 1
    assert np.diff(fractions).min() > -1e-12


def test_progress_can_cancel_a_search(typed):
    def cancel(fraction):
        if fraction > 0.01:
            raise Cancelled

    with pytest.raises(Cancelled):
        equilibria(typed(ring(9)), progress=cancel)
