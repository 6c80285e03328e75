"""Lessons as teachers write, damage and copy them."""

from pathlib import Path

import pytest

from ecosim_core.errors import InputError
from ecosim_core.lessons.lesson import open_lesson, save_copy
from ecosim_core.lessons.library import folder

LESSON = '''format = 1
title = "Growth"
model = "hutchinson"

[[steps]]
question = "Why?"
answer = "Because."

[[steps]]
scenario = "monotone"
parameters = { K = 50 }
initial = { x = 5 }
views = ["Time series"]
question = "Where does it end?"
choices = ["50", "80"]
correct = 2
answer = """
At 80,
as τ is short.

It stays."""

[steps.reveal]
parameters = { K = 80 }
t_end = 40
vary = "tau"

[[steps.checks]]
quantity = "final"
printed = { x = 80 }
'''


@pytest.fixture
def read(tmp_path):
    def read(text=LESSON, encoding="utf-8"):
        (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
        return open_lesson(tmp_path / "mine.toml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_reveal_builds_on_its_step_and_a_step_on_its_scenario(read, encoding):
    first, step = read(LESSON.replace("\n", "\r\n"), encoding).steps
    assert first.correct is None and first.reveal == first.setup
    assert step.setup.study.values == {"tau": 0.3, "r": 1, "K": 50}
    assert step.reveal.study.values == {"tau": 0.3, "r": 1, "K": 80}
    assert (step.setup.study.t_end, step.reveal.study.t_end) == (15, 40)
    assert step.reveal.study.initial == {"x": 5} and step.reveal.views == ("time-series",)
    assert step.choices[step.correct] == "80"
    assert step.answer == "At 80, as τ is short.\n\nIt stays."


def test_an_answer_that_an_edit_has_made_wrong_is_found_out(read):
    assert read().steps[1].checked()[0].reproduced is True
    (check,) = read(LESSON.replace("K = 80", "K = 90")).steps[1].checked()
    assert check.reproduced is False and check.computed["x"] == pytest.approx(90)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("format = 1", "format = 2", 1, "newer"),
        ('"hutchinson"', '"hutchison"', 3, "did you mean `hutchinson`"),
        ('"hutchinson"', '"../model.toml"', 3, "beside the lesson"),
        ('"hutchinson"', '"mine.toml"', 3, "no equations"),
        ('answer = "Because."', 'anwser = "Because."', 5, "did you mean `answer`"),
        ('"Why?"', '"Why?', 6, "not closed"),
        ('"Why?"', f'"{"why " * 2000}"', 6, "longer than"),
        ('"monotone"', '"monotonic"', 10, "did you mean `monotone`"),
        ("K = 50", "k = 50", 11, "no parameter `k`"),
        ("K = 50", "tau = -1", 11, "zero or more"),
        ("x = 5 ", "x = -5 ", 12, "negative"),
        ('"Time series"', '"timeseries"', 13, "did you mean `time-series`"),
        ('"Time series"', '"verdict"', 13, "from 1 to 3"),
        ('"Time series"', '"policy-effort"', 13, "economics"),
        ('["50", "80"]', '["80"]', 15, "from 2 to 9"),
        ("correct = 2", "correct = 0", 16, "1 to 2"),
        ("correct = 2", "correct = 1.5", 16, "1 to 2"),
        ("correct = 2", "", 9, "missing"),
        ("t_end = 40", "t_end = 0", 25, "positive"),
        ('vary = "tau"', 'vary = "x"', 26, "no parameter `x`"),
        ('"final"', '"finale"', 29, "did you mean `final`"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_is_named_with_its_line(read, old, new, line, words):
    with pytest.raises(InputError, match=f"^mine.toml, line {line}\\b") as raised:
        read(LESSON.replace(old, new))
    assert words in str(raised.value)


def test_a_model_is_told_from_a_lesson():
    with pytest.raises(InputError, match="a model, not a lesson"):
        open_lesson(folder() / "quota-fishery.toml")


def test_a_copy_takes_its_model_along_and_never_replaces_another(tmp_path):
    lesson = open_lesson(folder() / "quota.toml")
    copy, model = save_copy(lesson, tmp_path / "class.toml")
    assert copy.read_bytes() == lesson.path.read_bytes()
    assert open_lesson(copy).model_files == (model,)
    model.write_text("# edited", "utf-8")
    for target in (tmp_path / "again.toml", model, folder() / "again.toml"):
        with pytest.raises(InputError, match="Choose another"):
            save_copy(lesson, target)
    assert set(tmp_path.iterdir()) == {copy, model} and model.read_text("utf-8") == "# edited"


def test_the_example_in_the_manual_holds(read):
    manual = (Path(__file__).parents[2] / "docs/reference/lessons.md").read_text("utf-8")
    lesson = read(manual.partition("```toml")[2].partition("```")[0])
    assert not lesson.warnings and lesson.steps[0].checked()[0].reproduced
