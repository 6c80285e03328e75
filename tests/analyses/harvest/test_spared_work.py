"""What a harvest leaves out: a search that was done already, and beaten candidates."""

import pytest

import ecosim_core as eco
from ecosim_core.analyses.harvest.results import SteadyHarvest
from ecosim_core.analyses.harvest.steady import OptimumCandidate, harvest_given, undominated
from ecosim_core.progress import unwatched


@pytest.mark.parametrize("name", ["crowded-predator", "leslie-gower", "reserve-food-chain"])
def test_known_equilibria_change_nothing(name):
    study = eco.load(name)
    given, alone = harvest_given(study, eco.equilibria(study), unwatched), eco.harvest(study)
    for kind in ("bionomic", "max_yield", "max_rent", "optimal_steady"):
        assert repr(getattr(given, kind)) == repr(getattr(alone, kind))


def test_a_beaten_candidate_is_dropped_and_a_tie_goes_to_the_stable():
    def candidate(value, stable):
        harvest = SteadyHarvest(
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
        return OptimumCandidate(harvest, value, doubtful=True, tenable=stable)

    candidates = [candidate(1.0, True), candidate(2.0, False), candidate(2.0, True)]
    assert undominated(candidates, local=False) == candidates[2:]
