"""Values from 30-digit arithmetic and DDE-BifTool."""

import numpy as np
import pytest

from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.files.study.library import load

CASES = [
    (
        "holling-tanner",
        {"tau": 0},
        [
            ([3.3267765132, 2.6614212105], True, [-0.03222714 + 0.71554876j]),
            ([46.380952381, 0], False, [0.4, -1.948]),
        ],
    ),
    (
        "holling-tanner",
        {"tau": 0.14717590672},
        [
            (
                [3.3267765132, 2.6614212105],
                False,
                [0.00699687999 + 0.736068926j, -29.6280028, -34.1248373 + 49.0843854j],
            ),
            ([46.380952381, 0], False, [0.4, -1.948]),
        ],
    ),
    (
        "leslie-gower",
        {"tau": 0},
        [
            ([51.194539249, 9.2150170648], True, [-0.19385666 + 0.42710607j]),
            ([228.33494518, 0], False, [0.2]),
        ],
    ),
    (
        "leslie-gower",
        {"tau": 1.99454206836},
        [
            (
                [51.194539249, 9.2150170648],
                False,
                [0.0322215752 + 0.453026516j, -1.52114011 + 3.61936137j, -1.57284548],
            ),
            ([228.33494518, 0], False, [0.2]),
        ],
    ),
    (
        "leslie-gower",
        {"tau": 0, "r2": 0.01, "h": 64},
        [
            ([88.963162424, 0.80066846182], True, []),
            ([97.864124089, 0.8807771168], False, []),
            ([143.4874447, 1.2913870023], True, []),
            ([221.03136311, 0], False, [0.01]),
        ],
    ),
    (
        "crowded-predator",
        {"tau": 0},
        [
            ([3.080321344, 2.5138491631], True, [-0.09763955 + 1.47196485j]),
            ([10.714285714, 0], False, []),
            ([0, 0], False, [3, -1.8]),
        ],
    ),
    (
        "reserve-food-chain",
        {"K": 16},
        [
            ([5.9535785936, 12.973699443, 11.279535025, 5.6174643293], True, []),
            ([15.808, 0, 0, 0], False, []),
        ],
    ),
]


@pytest.mark.parametrize(("name", "values", "expected"), CASES)
def test_equilibria_and_roots_match_the_reference(search, name, values, expected):
    found = search(load(name).with_values(values))
    for equilibrium, (state, stable, roots) in zip(found.equilibria, expected, strict=True):
        assert list(equilibrium.state.values()) == pytest.approx(state, rel=1e-9, abs=0)
        assert equilibrium.stable is stable
        assert equilibrium.roots[: len(roots)] == pytest.approx(roots, rel=1e-7)
        assert equilibrium.note == ""


def test_reserve_food_chain_has_one_line_that_starts_at_the_origin(search):
    (line,) = search(load("reserve-food-chain")).continua
    assert (line.dimension, line.description) == (1, "x₁ = 0, x₄ = 0, x₃ = 2.5 x₂")
    points = line.points[~np.isnan(line.points[:, 0])]
    assert points[:, 2] == pytest.approx(2.5 * points[:, 1])
    assert not points[:, [0, 3]].any()


@pytest.mark.parametrize(
    ("name", "critical"),
    [
        ("holling-tanner", 0.12264658893),
        ("leslie-gower", 1.6621183903),
        ("crowded-predator", 0.085401824805),
    ],
)
def test_focus_loses_stability_at_the_critical_delay(name, critical):
    for factor, stable in [(1 - 1e-8, True), (1 + 1e-8, False)]:
        inside, *boundary = equilibria(load(name).with_values(tau=factor * critical)).equilibria
        assert (inside.kind, inside.stable) == ("focus", stable)
        assert len(inside.roots) >= 6
        assert all(len(equilibrium.roots) == 2 for equilibrium in boundary)
