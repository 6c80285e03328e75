"""The papers' claims come out as they do in 30-digit arithmetic, DDE-BifTool and AUTO-07p."""

from functools import cache

import pytest

from ecosim_core.analyses.claims import quantities
from ecosim_core.analyses.claims.claims import check_claims
from ecosim_core.analyses.claims.conditions import bounds, conditions
from ecosim_core.analyses.claims.measurements import MeasurementRequest
from ecosim_core.files.study import library
from ecosim_core.model.model import ClaimQuery
from ecosim_core.progress import unwatched

YES, NO = True, False

# Whether each is reproduced, what is computed, and what its note must tell.
EXPECTED = {
    "holling-tanner": {
        "coexistence": (YES, 1, "x = 3.33, y = 2.66"),
        "stable": (YES, True),
        "oscillating": (YES, True),
        "delay-0-65": (NO, False, "0.122647"),
        "delay-1": (YES, True, "134.25", "1.71e−22"),
        "no-harvest": (NO, True, "−0.0041"),
        "singular-state": (YES, True, "2.8926"),
        "steady-policy": (NO, "periodic", "earns 1,25", "473"),
    },
    "leslie-gower": {
        "equilibrium": (YES, {"x": 51.1945, "y": 9.2150}),
        "stable": (YES, True),
        "slow-equilibrium": (YES, {"x": 158.0658, "y": 1.4226}),
        "slow-stable": (YES, True, "90.3312"),
        "three-with-predators": (YES, 3),
        "three-without-predators": (YES, 3),
        "prey-only": (YES, False),
        "critical-delay": (NO, 1.662118),
        "supercritical": (YES, True),
        "unstable-cycles": (NO, True),
        "c1": (NO, pytest.approx([-7.24e-5, -1.63e-4], rel=3e-3)),
        "delay-16": (NO, False, "1e-300 at t = 88"),
        "periodic-policy": (NO, "none"),
    },
    "crowded-predator": {
        "equilibrium": (YES, {"x": 3.08032, "y": 2.51385}),
        "stable": (YES, True),
        "delay-0-08": (YES, True, "0.085401"),
        "delay-0-088": (YES, True),
        "crowding-0-114": (NO, False),
        "crowding-0-117": (NO, False),
        "crowding-equilibrium": (NO, {"x": 9.94749, "y": 13.29487}),
        "lyapunov-number": (YES, pytest.approx(-0.00278, rel=2e-3), "0.115471"),
        "every-delay": (YES, True),
        "theorem": (NO, False, "2.08"),
        "origin": (YES, True),
        "predator": (YES, 0),
        "bionomic-both": (YES, True, "`x` = 5, `y` = 2"),
        "bionomic-prey": (YES, True, "`E2` = 0, `x` = 5"),
        "bionomic-predator": (YES, True, "`E1` = 0", "`y` = 2"),
    },
    "reserve-food-chain": {
        "stable": (YES, True),
        "routh-hurwitz": (YES, True, "Determinants"),
        "enriched": (NO, True, "−0.0115"),
        "coexistence": (NO, 0),
        "isolated": (NO, 1, "x₃ = 2.5 x₂"),
    },
}
FIVE_FIGURES = 1e-5


def measure(study, query, near=None):
    return quantities.measure(MeasurementRequest(study, query, near, unwatched))


@cache
def opened(case):
    model, _, scenario = case.partition("/")
    return library.load(model).with_scenario(scenario) if scenario else library.load(model)


def test_every_model_with_claims_is_checked_here():
    stating = {n for n in library.built_in_names() if opened(n).model.statements.claims}
    assert stating == set(EXPECTED)


@pytest.mark.parametrize("model", EXPECTED)
def test_claims_come_out_as_the_references_have_them(model):
    checked = {one.name: one for one in check_claims(opened(model))}
    assert list(checked) == list(EXPECTED[model])
    for name, (reproduced, computed, *told) in EXPECTED[model].items():
        one = checked[name]
        close = isinstance(computed, float | dict)
        assert one.reproduced is reproduced, name
        assert one.computed == (pytest.approx(computed, rel=FIVE_FIGURES) if close else computed)
        assert all(words in one.note for words in told), one.note


@pytest.mark.parametrize(
    ("case", "query", "expected"),
    [
        ("holling-tanner", ClaimQuery("hopf", vary=("beta", 0.2, 0.6)), 0.357800),
        ("holling-tanner", ClaimQuery("critical-delay"), [0.122647, 8.694431, 17.266216]),
        ("holling-tanner", ClaimQuery("supercritical"), False),
        ("holling-tanner/delay-1", ClaimQuery("period"), pytest.approx(134.25, abs=0.005)),
        ("holling3-threshold", ClaimQuery("equilibrium"), {"x": 5.10357, "y": 1.98025}),
        ("holling3-threshold", ClaimQuery("critical-delay"), 6.41898),
        ("crowded-predator", ClaimQuery("transcritical", vary=("E1", 37, 38.2)), 37.9355),
        ("crowded-predator/theorem-condition", ClaimQuery("critical-delay"), 2.07659),
        ("reserve-food-chain", ClaimQuery("hopf", vary=("K", 14, 18)), 16.6814),
    ],
)
def test_the_other_reference_values_can_be_claimed(case, query, expected):
    near = expected if isinstance(expected, list | float) else None
    close = isinstance(expected, list | float | dict)
    found = measure(opened(case), query, near).value
    assert found == (pytest.approx(expected, rel=FIVE_FIGURES) if close else expected)


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("holling-tanner", [True]),
        ("holling-tanner/overharvested", [False]),
        ("crowded-predator/stable-at-every-delay", [False, True, True, True]),
        ("crowded-predator/theorem-condition", [False, True, False, True]),
        ("crowded-predator/predator-overharvested", [False, False, None, None]),
        ("crowded-predator/both-lost", [True, True, None, None]),
        ("reserve-food-chain/no-coexistence", [True, True]),
    ],
)
def test_conditions_hold_where_the_papers_cases_meet_them(case, expected):
    assert [one.holds for one in conditions(opened(case))] == expected


@pytest.mark.parametrize("crowding", [0.3, 0.45, 0.5, 0.55, 0.6, 0.8])
def test_the_stated_p_q_and_r_agree_with_the_critical_delays(crowding):
    study = opened("crowded-predator").with_values(beta1=crowding)
    assert conditions(study)[2].holds is measure(study, ClaimQuery("stable-at-every-delay")).value


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("holling-tanner/delay-1", [50, 0.8 * 1.4918247 * 50]),
        ("leslie-gower/cycles", [300, 54 * 1.4918247]),
        ("crowded-predator", [3.75**2 / 0.84]),
        ("crowded-predator/delay-0-08", [None]),
    ],
)
def test_bounds_have_the_papers_values(case, expected):
    assert [one.limit for one in bounds(opened(case))] == pytest.approx(expected)
