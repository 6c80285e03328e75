"""A copy of a lesson that opens wherever it is put."""

from pathlib import Path

from ecosim_core.errors import InputError
from ecosim_core.files.atomic import write_atomically
from ecosim_core.lessons.lesson import Lesson
from ecosim_core.lessons.library import folder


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
