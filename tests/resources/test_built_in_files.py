"""Every built-in model is listed, loads cleanly and is described well enough to teach from."""

import math
import tomllib
from importlib import resources

import pytest

from ecosim_core.analyses.simulation.simulate import simulate
from ecosim_core.files.study import library

NAMES = [entry.name for entry in library.catalogue()]
LONGEST_LABEL = 26  # characters that fit beside a slider in the parameter panel


def test_the_index_lists_every_model_file():
    files = (resources.files("ecosim_resources") / "models").iterdir()
    assert {file.name for file in files} == {f"{name}.toml" for name in [*NAMES, "index"]}


def test_holling_tanner_opens_first():
    assert library.default_model() == "holling-tanner"


@pytest.mark.parametrize("name", NAMES)
def test_a_model_loads_without_warnings_and_is_described(name):
    model = library.load(name).model
    assert model.warnings == ()
    assert model.title and model.description and model.citation
    assert model.economics is None or model.economics.note
    assert len({scenario.title for scenario in model.scenarios}) == len(model.scenarios) >= 3
    assert all(scenario.description for scenario in model.scenarios)


@pytest.mark.parametrize("name", NAMES)
def test_every_slider_has_a_short_label_and_a_range_of_its_own(name):
    file = tomllib.loads(library.load(name).model.source)
    for quantity in (file["parameters"] | file["initial"]).values():
        assert 0 < len(quantity["label"]) <= LONGEST_LABEL
        assert quantity["min"] <= quantity["value"] <= quantity["max"]


@pytest.mark.parametrize("name", NAMES)
def test_the_first_scenario_is_the_model_at_its_defaults(name):
    study = library.load(name)
    first = study.with_scenario(study.model.scenarios[0].name)
    assert (first.values, first.initial, first.t_end) == (study.values, study.initial, study.t_end)


@pytest.mark.parametrize("name", NAMES)
def test_a_model_can_be_run_from_either_end_of_every_slider(name):
    study = library.load(name)
    ends = [study.with_values({q.name: v}) for q in study.parameters for v in (q.low, q.high)]
    ends += [study.with_initial({q.name: v}) for q in study.states for v in (q.low, q.high)]
    for end in ends:
        assert all(map(math.isfinite, simulate(end, t_end=1, points=2).final.values())), end


def test_the_food_chain_has_its_sources_three_portraits_of_both_cases():
    study = library.load("reserve-food-chain")
    cases = [study.with_scenario(scenario.name) for scenario in study.model.scenarios]
    shown = {(case.values["K"], " ".join(case.view.portrait)) for case in cases}
    assert shown >= {(K, axes) for K in (14, 16) for axes in ("x1 x2 x3", "x2 x3 x4", "x1 x3 x4")}
