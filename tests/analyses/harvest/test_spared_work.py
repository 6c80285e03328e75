"""Work that a harvest leaves out, because it could not change the answer."""

import pytest
from typed_models import typed_study

import ecosim_core as eco
from ecosim_core.analyses.harvest import fishery
from ecosim_core.analyses.harvest.results import SteadyHarvest
from ecosim_core.analyses.harvest.steady import OptimumCandidate, harvest_given, undominated
from ecosim_core.progress import unwatched

ECONOMICS = '[economics]\nrent = "(x - 20) E"\ndiscount = "0.05"\ncontrols = { E = [0, 1] }'


@pytest.mark.parametrize("name", ["crowded-predator", "leslie-gower", "reserve-food-chain"])
def test_known_equilibria_change_nothing(name):
    study = eco.load(name)
    given, alone = harvest_given(study, eco.equilibria(study), unwatched), eco.harvest(study)
    for kind in ("bionomic", "max_yield", "max_rent", "optimal_steady"):
        assert repr(getattr(given, kind)) == repr(getattr(alone, kind))


@pytest.mark.parametrize(
    ("equation", "eliminated"),
    [
        ("x' = x (1 - x/100) - E x", [0.5, 0, 0.3, 1, 0.6, 0.1, 1e-2, 1e-4]),
        ("x' = x (exp(-x/50) - 0.1) - E x", [0.5]),
        ("x' = x (1 - x/100) - E x tanh(x)", [0.5, 0]),  # without effort it is rational
    ],
)
def test_elimination_is_tried_again_only_on_another_form(equation, eliminated, monkeypatch):
    efforts, search = [], fishery.search

    def noted(study, progress):
        efforts.append(study.values["E"])
        return search(study, progress)

    monkeypatch.setattr(fishery, "search", noted)
    found = fishery.seed_equilibria(
        typed_study(equation, parameters={"E": 0.5}, tables=ECONOMICS), unwatched
    )
    assert efforts == eliminated
    assert {0.5, 0, 0.3} <= set(found[found[:, 0] > 0, 1])


def test_a_beaten_candidate_is_never_described_and_a_tie_goes_to_the_stable():
    def candidate(value, stable=None):
        def describe():
            assert stable is not None
            return SteadyHarvest(
                kind="max_rent",
                state={"x": 1.0},
                controls={"E": 1.0},
                rent=value,
                catch=1.0,
                stable=stable,
                shadow_prices={},
                invaders=(),
                within_bounds=True,
                note="",
            )

        return OptimumCandidate(describe, value, invadable=False, doubtful=True, held=False)

    candidates = [candidate(1.0), candidate(2.0, stable=False), candidate(2.0, stable=True)]
    assert undominated(candidates, local=False) == candidates[2:]
