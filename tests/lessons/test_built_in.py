"""Every step of every built-in lesson, against the engine."""

import re

import pytest

from ecosim_core.lessons.lesson import open_lesson
from ecosim_core.lessons.library import catalogue, folder, glossary, search


def numbers_in(printed):
    values = printed.values() if isinstance(printed, dict) else [printed]
    return {value for value in values if isinstance(value, float) and value}


@pytest.mark.parametrize("path", catalogue(), ids=lambda path: path.stem)
def test_the_engine_bears_out_every_answer(path):
    lesson = open_lesson(path)
    assert lesson.warnings == () and len(lesson.steps) >= 4
    for step in lesson.steps:
        assert step.choices and step.task and step.checks, step.title
        assert step.reveal != step.setup, f"{step.title} shows its answer from the start"
        for check in step.checked():
            assert check.reproduced, (step.title, check.claim, check.computed_text, check.note)
        told = {float(number) for number in re.findall(r"\d+(?:\.\d+)?", step.answer)}
        for claim in step.checks:
            assert numbers_in(claim.printed) <= told, f"{step.title}: {claim.text}"


def test_every_file_is_a_listed_lesson_or_the_model_of_one():
    models = {model for path in catalogue() for model in open_lesson(path).model_files}
    assert set(folder().glob("*.toml")) == {*catalogue(), *models, folder() / "index.toml"}
    assert len(catalogue()) == 6


@pytest.mark.parametrize(
    ("query", "first"),
    [
        ("MSY", "Maximum sustainable yield"),
        ("  eigenvalue", "Characteristic roots"),
        ("routh-hurwitz", "Routh–Hurwitz conditions"),
        ("tipping point", "Fold"),
        ("equilibrium", "Equilibrium"),
        ("nullcl", "Nullcline"),
        ("mates", "Allee effect"),
        ("", "Adjoint equations"),
    ],
)
def test_the_glossary_puts_the_term_that_was_meant_first(query, first):
    assert search(glossary(), query)[0].title == first
