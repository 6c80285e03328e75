"""Each scenario does what its description says.

The published studies' values were computed apart from EcoSim, in 30-digit arithmetic or with
DDE-BifTool and AUTO-07p. The classics' values are closed forms.
"""

import math

import numpy as np
import pytest

from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.analyses.simulation.simulate import simulate
from ecosim_core.files.study import library

CASES = [f"{entry.name}/{name}" for entry in library.catalogue() for name, _ in entry.scenarios]
SIX_FIGURES = 5e-6
FOUR_DECIMALS = 5e-5

# Whether each equilibrium with every species present is stable, in order of the first state.
STABILITY = {
    (True,): {
        "holling-tanner": "stable short-delay two-attractors no-harvest",
        "leslie-gower": "stable displayed-equation slow-predator unprofitable-harvest",
        "holling3-threshold": "stable damped",
        "holling3-ramp": "stable full-harvest",
        "crowded-predator": "stable delay-0-08 crowding-0-117 stable-at-every-delay no-harvest",
        "reserve-food-chain": "stable stable-234 stable-134 enriched enriched-234 enriched-134",
        "hutchinson": "damped monotone",
        "nicholson-blowflies": "fast-development low-fecundity",
        "mackey-glass": "stable",
        "lotka-volterra-competition": "coexistence",
        "rosenzweig-macarthur": "stable",
    },
    (False,): {
        "holling-tanner": "oscillating delay-0-65 delay-1",
        "leslie-gower": "cycles delay-16 delay-95",
        "holling3-threshold": "cycles",
        "holling3-ramp": "cycles",
        "crowded-predator": "delay-0-088 crowding-0-114 theorem-condition no-crowding",
        "reserve-food-chain": "two-cycles cycles",
        "hutchinson": "cycles boom-and-bust",
        "nicholson-blowflies": "cycles",
        "mackey-glass": "cycle period-doubled chaos",
        "lotka-volterra-competition": "founder-control",
        "rosenzweig-macarthur": "enriched over-enriched",
    },
    (True, False, True): {
        "leslie-gower": "three-with-predators",
        "spruce-budworm": "held-down outbreak",
    },
    (False, True): {"allee-effect": "recovery extinction harvested"},
    (): {
        "holling-tanner": "overharvested",
        "crowded-predator": "predator-starved predator-overharvested both-lost",
        "reserve-food-chain": "no-coexistence",
        "allee-effect": "tipping-point",
        "rosenzweig-macarthur": "predator-starves",
    },
}

COEXISTENCE = {
    "holling-tanner/stable": (3.32678, 2.66142),
    "holling-tanner/steady-optimum": (2.330450, 1.864360),
    "leslie-gower/stable": (51.194539, 9.215017),
    "leslie-gower/displayed-equation": (1.1 / (1.1 / 300 + 0.099 * 0.15), 8.910891),
    "leslie-gower/slow-predator": (158.0658, 0.009 * 158.0658),
    "holling3-threshold/stable": (5.10357, 1.98025),
    "crowded-predator/stable": (3.08032, 2.51385),
    "crowded-predator/crowding-0-117": (9.94749, 13.29487),
    "crowded-predator/bionomic-both": (5, 2),
    "crowded-predator/bionomic-predator": (137.245, 2),
    "reserve-food-chain/stable": (5.46169, 12.02852, 11.23227, 5.17485),
    "reserve-food-chain/enriched": (5.953579, 12.973699, 11.279535, 5.617464),
    "lotka-volterra/small-cycles": (32, 20),
    "lotka-volterra/both-hunted": (40, 12),
}

# Where the run has arrived by the end of the scenario's own duration.
OUTCOME = {
    "holling-tanner/overharvested": (0, 0),
    "crowded-predator/predator-starved": (0.3 / 0.28, 0),
    "crowded-predator/predator-overharvested": (3 / 0.28, 0),
    "crowded-predator/both-lost": (0, 0),
    "reserve-food-chain/line-of-equilibria": (0, 20 / 3.5, 50 / 3.5, 0),
    "logistic/growth": (100,),
    "logistic/overcrowded": (100,),
    "gordon-schaefer/light-fishing": (80,),
    "gordon-schaefer/maximum-rent": (60,),
    "gordon-schaefer/maximum-yield": (50,),
    "gordon-schaefer/open-access": (20,),
    "gordon-schaefer/collapse": (0,),
    "allee-effect/recovery": (100,),
    "allee-effect/extinction": (0,),
    "allee-effect/harvested": (80,),
    "allee-effect/tipping-point": (0,),
    "spruce-budworm/held-down": (4 - math.sqrt(11),),
    "spruce-budworm/outbreak": (4 + math.sqrt(11),),
    "hutchinson/monotone": (100,),
    "nicholson-blowflies/fast-development": (1000 * math.log(8 / 0.175),),
    "nicholson-blowflies/extinction": (0,),
    "mackey-glass/stable": (1,),
    "lotka-volterra-competition/coexistence": (500 / 7, 400 / 7),
    "lotka-volterra-competition/first-wins": (100, 0),
    "lotka-volterra-competition/second-wins": (0, 100),
    "rosenzweig-macarthur/stable": (1, 1),
    "rosenzweig-macarthur/predator-starves": (0.8, 0),
}
SETTLED = 0.01  # of the largest value in the run: a gap that a plot hardly shows


def opened(case):
    model, scenario = case.split("/")
    return library.load(model).with_scenario(scenario)


def coexisting(case):
    found = [e for e in equilibria(opened(case)).equilibria if all(e.state.values())]
    return sorted(found, key=lambda equilibrium: list(equilibrium.state.values()))


@pytest.mark.parametrize("case", CASES)
def test_a_scenario_runs_to_its_end_and_warns_only_of_a_described_collapse(case):
    study = opened(case)
    run = simulate(study)
    assert run.t[-1] == study.t_end
    assert np.all(run.values >= 0)
    description = next(s.description for s in study.model.scenarios if s.name == study.scenario)
    assert bool(run.warnings) == ("1e-300" in description)


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (f"{model}/{scenario}", expected)
        for expected, models in STABILITY.items()
        for model, scenarios in models.items()
        for scenario in scenarios.split()
    ],
)
def test_coexistence_has_the_described_stability(case, expected):
    assert tuple(equilibrium.stable for equilibrium in coexisting(case)) == expected


@pytest.mark.parametrize(("case", "expected"), COEXISTENCE.items())
def test_coexistence_is_where_it_is_described(case, expected):
    (equilibrium,) = coexisting(case)
    assert tuple(equilibrium.state.values()) == pytest.approx(expected, rel=SIX_FIGURES)


@pytest.mark.parametrize(("case", "expected"), OUTCOME.items())
def test_a_run_lasts_long_enough_to_show_its_outcome(case, expected):
    run = simulate(opened(case))
    assert run.values[:, -1] == pytest.approx(expected, abs=SETTLED * run.values.max())


@pytest.mark.parametrize(
    ("case", "real_part"),
    [("holling-tanner/no-harvest", -0.0041), ("reserve-food-chain/enriched", -0.0115)],
)
def test_cases_published_as_unstable_are_weakly_stable(case, real_part):
    (equilibrium,) = coexisting(case)
    assert equilibrium.roots[0].real == pytest.approx(real_part, abs=FOUR_DECIMALS)


def test_open_access_to_the_prey_alone_is_unstable_where_its_profit_vanishes():
    lowest = coexisting("crowded-predator/bionomic-prey")[0]
    assert lowest.state["x"] == pytest.approx(5, rel=SIX_FIGURES)  # c1/(p1 q1)
    assert lowest.stable is False


def test_predators_invade_each_of_three_prey_only_states():
    found = equilibria(opened("leslie-gower/three-without-predators")).equilibria
    assert [e.stable for e in found if e.state["y"] == 0] == [False] * 3


def test_the_long_delay_loses_the_predator_near_time_88():
    (event,) = simulate(opened("leslie-gower/delay-16")).events
    assert (event.kind, event.state) == ("extinction", "y")
    assert event.time == pytest.approx(88, abs=1)


def test_the_cycle_published_as_stable_swings_between_its_described_extremes():
    run = simulate(opened("holling-tanner/delay-0-65"), points=40_001)
    prey = run.states["x"][run.t > run.t[-1] / 2]
    assert (f"{prey.min():.3g}", f"{prey.max():.3g}") == ("0.155", "46.3")


def test_the_start_decides_between_rest_and_cycle_below_the_subcritical_hopf_point():
    def late_swing(study):
        run = simulate(study, t_end=5000)
        return np.ptp(run.states["x"][run.t > 4900])

    study = opened("holling-tanner/two-attractors")
    assert late_swing(study) > 1
    assert late_swing(study.with_initial(x=3.4, y=2.7)) < 0.1
