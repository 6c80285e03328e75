"""Lessons and their files: steps that set up a study, ask for a prediction and show the answer."""

import os
import re
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ecosim_core.analyses.claims.claims import CheckedClaim, check_claim
from ecosim_core.analyses.claims.quantities import quantity_named
from ecosim_core.errors import InputError
from ecosim_core.files.atomic import write_atomically
from ecosim_core.files.study.library import built_in_names, load
from ecosim_core.files.study.study_file import named_values, open_study, read_claim
from ecosim_core.files.text import read_text
from ecosim_core.files.toml_reading import Fields, TomlSource
from ecosim_core.lessons.library import folder
from ecosim_core.model import names
from ecosim_core.model.model import Claim
from ecosim_core.model.study import Study
from ecosim_core.model.wording import shortened
from ecosim_core.progress import Progress, in_portions, unwatched
from ecosim_core.registry import ANALYSES

VERDICT = "verdict"  # the sentence above the plots, which often is the answer
VIEWS = {  # those that a lesson may show, by workspace
    workspace: tuple(view for each in ANALYSES for view in each.lesson_views.get(workspace, ()))
    for analysis in ANALYSES
    for workspace in analysis.lesson_views
}


@dataclass(frozen=True)
class LessonSetup:
    """A study, and all that the window shows of it."""

    study: Study
    views: tuple[str, ...]
    vary: str = ""  # the parameter of a diagram

    @property
    def workspace(self) -> str:
        """The most specialised workspace that has any of the views."""
        having = (name for name in reversed(VIEWS) if set(VIEWS[name]) & set(self.views))
        return next(having, next(iter(VIEWS)))


@dataclass(frozen=True)
class LessonStep:
    """One question of a lesson, with the study shown before the answer and with it."""

    title: str
    text: str
    setup: LessonSetup
    question: str
    choices: tuple[str, ...]  # none, if the prediction is only to be thought or discussed
    correct: int | None  # an index into `choices`
    answer: str
    reveal: LessonSetup  # shown with the answer
    task: str  # what to try afterwards
    checks: tuple[Claim, ...]  # about the study of `reveal`

    def checked(self, progress: Progress = unwatched) -> tuple[CheckedClaim, ...]:
        """Each of the checks, computed."""
        memory: dict[Hashable, Any] = {}  # so that checks share their analyses
        return tuple(
            check_claim(claim, self.reveal.study, share, memory)
            for claim, share in in_portions(self.checks, progress)
        )


@dataclass(frozen=True, eq=False)
class Lesson:
    """The content of a lesson's file."""

    path: Path
    title: str
    steps: tuple[LessonStep, ...]
    model_files: tuple[Path, ...]  # those beside it that it names
    warnings: tuple[str, ...]


FORMAT = 1
MAX_FILE_MEGABYTES = 1
MOST_STEPS = 100
MOST_CHOICES = 9
MOST_VIEWS = 3  # more do not fit beside the lesson
LONGEST_TEXT = 5000  # characters
_SETUP_KEYS = ("parameters", "initial", "t_end", "views", "vary")
_WORDS = ("title", "text", "question", "choices", "correct", "answer", "try")
_STEP_KEYS = (*_WORDS, "model", "scenario", *_SETUP_KEYS, "reveal", "checks")
_VIEW_NAMES = (VERDICT, *(name for views in VIEWS.values() for name in views))


def open_lesson(path: Path) -> Lesson:
    """The lesson in a file. A mistake in it is an `InputError` that names its line."""
    text = read_text(path, MAX_FILE_MEGABYTES)
    source = TomlSource(text.content, path.name)
    root = Fields(source, source.data, (), list(text.warnings))
    _check_outline(root)
    studies: dict[str, Study] = {}  # each is read once, so that the steps share its machine code
    steps = []
    for table in root.tables("steps"):
        naming = table if "model" in table else root
        if (name := naming.text("model").strip()) not in studies:
            with naming.blaming("model"):
                studies[name] = _open_model(name, path)
        steps.append(_step(table, studies[name]))
    files = tuple(path.parent / name for name in studies if name not in built_in_names())
    title = " ".join(_prose(root, "title").split()) or path.stem
    return Lesson(path, title, tuple(steps), files, tuple(root.warnings))


def _open_model(name: str, lesson: Path) -> Study:
    if not name:
        raise InputError('`model` is missing; write `model = "logistic"` above the first step')
    if name in built_in_names():
        return load(name)
    if any(mark in name for mark in "/\\:\0"):
        raise InputError("put the model's file beside the lesson, and give only its name")
    if not os.path.isfile(path := lesson.parent / name):  # noqa: PTH113 (never raises)
        hint = names.suggestion(name, built_in_names())
        problem = "is neither a built-in model nor a file beside the lesson"
        raise InputError(f"`{shortened(name)}` {problem}{hint}")
    return open_study(path)


def _check_outline(root: Fields) -> None:
    if "equations" in root and "steps" not in root:
        raise root.error("equations", "this is a model, not a lesson; open it from the File menu")
    root.require_format(FORMAT)
    root.expect(("format", "title", "model", "steps"))
    if not 0 < len(root.tables("steps")) <= MOST_STEPS:
        raise root.error("steps", f"a lesson has from 1 to {MOST_STEPS} steps, each a [[steps]]")


def _step(table: Fields, study: Study) -> LessonStep:
    table.expect(_STEP_KEYS)
    if scenario := table.text("scenario").strip():
        with table.blaming("scenario"):
            study = study.with_scenario(scenario)
    setup = _setup(table, LessonSetup(study, ("time-series",)))
    reveal = table.table("reveal")
    reveal.expect(_SETUP_KEYS)
    choices = _choices(table)
    checks = table.tables("checks")
    return LessonStep(
        title=_prose(table, "title"),
        text=_prose(table, "text"),
        setup=setup,
        question=_prose(table, "question", required=True),
        choices=choices,
        correct=_correct(table, len(choices)),
        answer=_prose(table, "answer", required=True),
        reveal=_setup(reveal, setup),
        task=_prose(table, "try"),
        checks=tuple(_claim(check, number) for number, check in enumerate(checks, 1)),
    )


def _claim(table: Fields, number: int) -> Claim:
    claim = read_claim(table, f"Check {number}")
    with table.blaming("quantity"):
        quantity_named(claim.query.quantity)
    return claim


def _setup(table: Fields, before: LessonSetup) -> LessonSetup:
    study = before.study
    parameters = named_values(table.table("parameters"), list(study.values), "parameter")
    with table.blaming("parameters"):
        study = study.with_values(dict(parameters))
    initial = named_values(table.table("initial"), study.state_names, "state")
    with table.blaming("initial"):
        study = study.with_initial(dict(initial))
    t_end = table.number("t_end", study.t_end)
    with table.blaming("t_end"):
        study = study.with_duration(t_end)
    vary = names.canonical(table.text("vary", before.vary).strip())
    if vary and vary not in study.values:
        hint = names.suggestion(vary, study.values)
        raise table.error("vary", f"the model has no parameter `{shortened(vary)}`{hint}")
    setup = LessonSetup(study, _views(table) if "views" in table else before.views, vary)
    if setup.workspace == "harvest":
        with table.blaming("views"):
            study.required_economics()
    return setup


def _views(table: Fields) -> tuple[str, ...]:
    written = ("-".join(name.lower().replace("_", " ").split()) for name in table.texts("views"))
    views = tuple(dict.fromkeys(written))
    for view in views:
        if view not in _VIEW_NAMES:
            hint = names.suggestion(view, _VIEW_NAMES) or f"; there are {', '.join(_VIEW_NAMES)}"
            raise table.error("views", f"there is no view `{shortened(view)}`{hint}")
    if not 0 < len(set(views) - {VERDICT}) <= MOST_VIEWS:
        raise table.error("views", f"`views` must name from 1 to {MOST_VIEWS} plots or tables")
    return views


def _choices(table: Fields) -> tuple[str, ...]:
    choices = tuple(" ".join(choice.split()) for choice in table.texts("choices"))
    if "choices" in table and not 2 <= len(choices) <= MOST_CHOICES:
        raise table.error("choices", f"`choices` must offer from 2 to {MOST_CHOICES} predictions")
    if not all(0 < len(choice) <= LONGEST_TEXT for choice in choices):
        raise table.error("choices", f"each choice has from 1 to {LONGEST_TEXT} characters")
    return choices


def _correct(table: Fields, count: int) -> int | None:
    if not count and "correct" not in table:
        return None
    if not count:
        raise table.error(
            "correct", "`correct` is the number of a choice, but `choices` is missing"
        )
    if (number := table.number("correct")) not in range(1, count + 1):
        raise table.error("correct", f"`correct` must be the number of a choice, 1 to {count}")
    return int(number) - 1


def _prose(table: Fields, key: str, *, required: bool = False) -> str:
    """An editor's line breaks are not the author's: only a blank line starts a paragraph."""
    text = table.text(key)
    if len(text) > LONGEST_TEXT:
        raise table.error(key, f"`{key}` is longer than {LONGEST_TEXT} characters")
    if required and not text.strip():
        also = f". Also, {table.warnings[-1]}" if table.warnings else ""
        raise table.error(key, f"this step has no `{key}`{also}")
    return "\n\n".join(" ".join(part.split()) for part in re.split(r"\n\s*\n", text.strip()))


def save_copy(lesson: Lesson, path: Path) -> list[Path]:
    """Write the lesson's file, and its model files beside it. Returns them, the lesson first.

    A model file that is there already is never replaced.
    """
    if path.resolve().parent == folder().resolve():
        raise InputError(f"{path.parent} holds the built-in lessons. Choose another folder.")
    models = {path.with_name(model.name): _content(model) for model in lesson.model_files}
    for target, content in models.items():
        if target.name.casefold() == path.name.casefold():
            raise InputError(f"{path.name} is the name of the lesson's model. Choose another.")
        if target.exists() and _content(target) != content:
            raise InputError(
                f"The lesson needs its model {target.name} beside it, and {path.parent} has "
                "another file of that name. Choose another folder."
            )
    text = _content(lesson.path)
    for target, content in models.items():
        if not target.exists():
            write_atomically(target, content)
    write_atomically(path, text)
    return [path, *models]


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
