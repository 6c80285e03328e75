"""Designs become the models that their blocks are named for."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
from sampled_rates import sampled_rates

from ecosim_core.analyses.simulation.simulate import simulate
from ecosim_core.builder.assembly import assemble, study_of
from ecosim_core.builder.blocks import blocks
from ecosim_core.builder.design import (
    MOST_SPECIES,
    OPTIONS,
    Design,
    Link,
    Species,
    from_json,
    starter,
    to_json,
)
from ecosim_core.builder.sketches import response_figure, web_figure
from ecosim_core.errors import InputError
from ecosim_core.files.study.library import load
from ecosim_core.files.study.study_file import read_study
from ecosim_core.plotting.figure import Arrows, Text

PREY, PREDATOR = Species("Prey", "logistic"), Species("Predator", "consumer")
KINDS = ("growth", "response", "migration", *OPTIONS)

# Intake at the blocks' starting values, from the textbook forms.
INTAKES = {
    "holling-1": lambda x, y: 0.12 * x,
    "holling-2": lambda x, y: x / (5 + x),
    "holling-3": lambda x, y: x**2 / (16 + x**2),
    "holling-4": lambda x, y: x / (x**2 / 20 + x + 5),
    "beddington-deangelis": lambda x, y: x / (5 + x + 0.3 * y),
    "crowley-martin": lambda x, y: x / (5 + x + 0.15 * y + 0.03 * x * y),
    "ratio-dependent": lambda x, y: (x / y) / (x / y + 1.5),
}


def keys(kind):
    return [block.key for block in blocks(kind)] + [""] * (kind in OPTIONS)


def pair(prey=PREY, predator=PREDATOR, response="holling-2"):
    return Design("Pair", (prey, predator), (Link(1, 0, response),))


def assert_same_rates(built, other, largest=12):
    expected = sampled_rates(other, largest)
    assert sampled_rates(built, largest) == pytest.approx(expected, rel=1e-11, abs=1e-11)


def test_leslie_gower_with_refuge_ramp_and_delay_is_the_published_model():
    prey = replace(PREY, refuge="share", harvest="ramp-threshold")
    built = study_of(pair(prey, Species("", "leslie-gower", delay="gestation"), "holling-1"))
    built = built.with_values(r=1.1, K=300, a=0.11, m=0.1, h=60, T=60, W=30, s=0.2, n=1, tau=2)
    assert_same_rates(built, load("leslie-gower").with_values(tau=2), largest=150)


def test_holling_3_with_a_smooth_threshold_is_the_published_model():
    prey, predator = replace(PREY, harvest="smooth-threshold"), replace(PREDATOR, delay="gestation")
    built = study_of(pair(prey, predator, "holling-3")).with_values(b=1, h=1, d=0.44, tau=3)
    assert_same_rates(built, load("holling3-threshold").with_values(b=0, tau=3))


def test_the_other_blocks_give_the_equations_that_one_would_type():
    species = (
        Species("", "allee", "quadratic", "share", "self-limitation", "saturating"),
        Species("", "exponential", harvest="quota"),
        Species("", "consumer", delay="gestation-of-parents"),
        Species("", "leslie-gower"),
    )
    feedings = (Link(2, 0, "ratio-dependent"), Link(3, 0, "holling-1"), Link(3, 1, "holling-1"))
    design = Design("", species, feedings, (Link(0, 1, "both-ways"), Link(1, 2, "one-way")))
    typed = read_study('''
equations = """
eaten = 0.9 A C/(0.9 A + 1.5 C)
A' = 0.5 A (2 A - 1) (1 - A(t - 1)/5) - 0.01 A A(t - 1) - eaten - 0.108 A D -
     0.1 A/(3 + A) - 0.1 A + 0.7 B
B' = 0.3 B - 0.02 - 0.12 B D + 0.1 A - 0.7 B - 0.05 B
C' = 0.5 eaten(t - 2) - 0.2 C + 0.05 B
D' = 0.3 D (1 - D/(0.9 A + B))
"""
initial = { A = 1, B = 1, C = 1, D = 1 }
''')
    assert_same_rates(study_of(design).with_values(tau1=1, tau3=2, v=0.7), typed)


@pytest.mark.parametrize("response", keys("response"))
def test_the_sketch_is_the_textbook_response(response):
    design = pair(response=response)
    curves = response_figure(design, design.feedings[0]).layers
    varies = INTAKES[response](3, 1) != INTAKES[response](3, 5)
    for curve, predators in zip(curves, (1, 5, 20) if varies else (1,), strict=True):
        assert curve.y == pytest.approx(INTAKES[response](curve.x, predators))


@pytest.mark.parametrize("response", keys("response"))
def test_self_limited_prey_and_a_predator_coexist_with_any_response(response):
    for prey, predator in itertools.product(("logistic", "allee"), ("consumer", "leslie-gower")):
        run = simulate(study_of(pair(Species("", prey), Species("", predator), response)), 1000)
        assert run.values.min() > 0.5 and run.values.max() < 15, (prey, predator)


def test_no_single_option_kills_the_starter():
    for kind in OPTIONS:
        for block in blocks(kind):
            species = tuple(replace(one, **{kind: block.key}) for one in starter().species)
            run = simulate(study_of(replace(starter(), species=species)), 1000)
            assert run.values.min() > 0.5, block.key


def test_chains_of_three_and_four_persist():
    design = starter()
    for _ in range(2):
        design = design.with_new_predator()
        run = simulate(study_of(design), 2000)
        assert run.values[:, run.t > 1500].max(axis=1).min() > 0.1


def combinations():
    """Seeded designs, until every two choices for a prey, a predator and their links have met."""
    own = [(who, kind) for who in (0, 1) for kind in ("growth", *OPTIONS)]
    choices = {slot: keys(slot[1]) for slot in own}
    choices |= {(2, "response"): keys("response"), (2, "migration"): [*keys("migration"), ""]}
    choices[0, "growth"] = [b.key for b in blocks("growth") if not b.uses("food")]
    every = [(slot, key) for slot in choices for key in choices[slot]]
    unmet = {(a, b) for a, b in itertools.combinations(every, 2) if a[0] != b[0]}
    chance = random.Random(6)
    while unmet:
        draws = [{slot: chance.choice(choices[slot]) for slot in choices} for _ in range(30)]
        chosen = max(draws, key=lambda d: len(unmet & {*itertools.combinations(d.items(), 2)}))
        unmet -= {*itertools.combinations(chosen.items(), 2)}
        prey, predator = (
            Species("", **{kind: key for (who, kind), key in chosen.items() if who == place})
            for place in (0, 1)
        )
        moves = (Link(0, 1, chosen[2, "migration"]),) if chosen[2, "migration"] else ()
        yield replace(pair(prey, predator, chosen[2, "response"]), migrations=moves)


def test_combinations_of_blocks_load_and_simulate():
    for design in combinations():
        study = study_of(design)
        assert study.model.warnings == (), design
        assert all(q.label and q.low <= q.value <= q.high for q in study.parameters), design
        efforts = [species for species in design.species if species.harvest == "effort"]
        assert len(study.economics.controls if study.economics else ()) == len(efforts)
        assert np.isfinite(simulate(study, 10).values).all(), design


def test_no_two_kinds_of_block_share_a_letter():
    """They would share a parameter, when a species and a link have the same number."""
    letters = [{p for block in blocks(k) for p in block.parameters} for k in (*KINDS, "common")]
    assert sum(map(len, letters)) == len(set().union(*letters))
    assert not set("xyzft") & set().union(*letters)


def test_the_largest_web_keeps_every_parameter_apart():
    species = (Species("", "logistic", harvest="effort"),) * MOST_SPECIES
    feedings = tuple(Link(place + 1, place, "holling-2") for place in range(MOST_SPECIES - 1))
    study = study_of(Design("", species, feedings))
    assert len(study.parameters) == 6 * len(species) + 3 * len(feedings) + 1


@pytest.mark.parametrize(
    "name", ['"""\\', "{species} {0}", "<b>r1</b> # $x$", "磷虾 🦐", "“Krill”", "dx/dt = 1"]
)
def test_names_are_text(name):
    study = study_of(replace(pair(replace(PREY, name=name)), title=name))
    assert (study.model.title, study.states[0].label) == (name, name)
    assert study.parameters[0].label == f"{name} growth rate"
    assert study.model.system.rates == study_of(pair()).model.system.rates


def test_a_blank_or_pasted_name_is_tidied():
    study = study_of(
        pair(replace(PREY, name=" Sea\n\x1burchin\ud800"), replace(PREDATOR, name=" "))
    )
    assert [state.label for state in study.states] == ["Sea urchin", "Species 2"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"feedings": (Link(1, 1, "holling-2"),)}, "Predator eats itself"),
        ({"feedings": (Link(1, 0, "holling-2"), Link(1, 0, "holling-1"))}, "listed twice"),
        ({"migrations": (Link(0, 0, "one-way"),)}, "Prey migrates to itself"),
        ({"species": (Species("Krill", "leslie-gower"), PREDATOR)}, "Krill eats nothing"),
        ({"species": (PREY,) * (MOST_SPECIES + 1)}, "1 to 20 species"),
    ],
)
def test_an_unfinished_design_says_what_to_change(change, words):
    with pytest.raises(InputError, match=words):
        study_of(replace(pair(), **change))


def test_a_choice_without_effect_is_reported_and_gets_no_slider():
    assembly = assemble(pair(replace(PREY, delay="gestation"), replace(PREDATOR, refuge="share")))
    assert "delay of Prey is left out" in assembly.notes[0]
    assert "refuge of Predator is left out" in assembly.notes[1]
    assert list(assembly.parameters) == list(assemble(pair()).parameters)


def test_removing_a_species_keeps_the_links_among_the_rest():
    design = starter().with_new_predator().without_species(0)
    assert [(design.name(k.first), design.name(k.second)) for k in design.feedings] == [
        ("Predator 2", "Predator")
    ]


def test_the_web_has_predators_above_prey_and_arrows_towards_them():
    layers = web_figure(starter().with_new_predator()).layers
    heights = [layer.y for layer in layers if isinstance(layer, Text)]
    assert heights[0] < heights[1] < heights[2]
    assert [layer.dy[0] > 0 for layer in layers if isinstance(layer, Arrows)] == [True, True]


def test_a_web_with_a_loop_is_drawn():
    design = replace(pair(), feedings=(Link(1, 0, "holling-2"), Link(0, 1, "holling-2")))
    up, down = (layer for layer in web_figure(design).layers if isinstance(layer, Arrows))
    assert up.dy[0] * down.dy[0] < 0 and up.x[0] != down.x[0]


def test_a_remembered_design_comes_back_unless_it_is_damaged():
    design = pair(replace(PREY, name="Krill", harvest="quota"))
    text = to_json(design)
    assert from_json(text) == design
    damages = ["", "[]", text[:-9], text.replace("quota", "gone"), text.replace(": 1", ": 7")]
    for damaged in [*damages, text.replace('"Krill"', "3"), text.replace(": 1", ": 1.0")]:
        assert from_json(damaged) == starter()
