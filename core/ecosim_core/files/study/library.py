"""The built-in models, and opening a model by name or path. Listing them imports no SymPy."""

import os
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from ecosim_core.errors import InputError
from ecosim_core.model import names

if TYPE_CHECKING:
    from ecosim_core.model.study import Study


@dataclass(frozen=True)
class CatalogueEntry:
    """A built-in model, as a list shows it."""

    name: str
    title: str
    description: str
    group: str
    scenarios: tuple[tuple[str, str], ...]  # name and title
    has_data: bool = False


def load(name_or_path: str | os.PathLike[str]) -> "Study":
    """A built-in model by name, a model file or an XPPAUT file, at its default values.

    A built-in name wins over a file of the same name, which `./name` reaches.
    """
    from ecosim_core.files.study.study_file import open_study

    if isinstance(name_or_path, str):
        if name_or_path in _groups():
            return _built_in(name_or_path)
        _check_could_be_file(name_or_path)
    return open_study(Path(os.path.expanduser(name_or_path)))  # noqa: PTH111 (never raises)


def loads(text: str) -> "Study":
    """The study that the text of a model file describes."""
    from ecosim_core.files.study.study_file import read_study

    return read_study(text, file="the model's text")


@cache
def catalogue() -> tuple[CatalogueEntry, ...]:
    """The built-in models, in the order in which they are shown."""
    return tuple(_entry(name, group) for name, group in _groups().items())


def built_in_names() -> tuple[str, ...]:
    """The names of the built-in models, without reading their files as `catalogue` does."""
    return tuple(_groups())


def default_model() -> str:
    """The name of the model that opens first."""
    return next(iter(_groups()))


def _check_could_be_file(text: str) -> None:
    if "\0" in text or not text.strip():
        raise InputError("Give the name of a built-in model or the path of a model file.")
    path = Path(text)
    if path.name == text and not path.suffix and not os.path.lexists(text):
        hint = names.suggestion(text, _groups())
        for file in (f"{text}.ode", f"{text}.toml"):
            if os.path.lexists(file):
                hint = f"; did you mean `{file}`?"
        advice = hint or "; `ecosim-cli models` lists the built-in ones."
        raise InputError(f"There is no built-in model or file called `{text}`{advice}")


@cache
def _built_in(name: str) -> "Study":
    """Kept, so that coming back to a model finds its compiled code."""
    from ecosim_core.files.study.study_file import read_study

    return read_study(_resource(name), name, group=_groups()[name])


@cache
def _groups() -> dict[str, str]:
    """The title of each built-in model's group, by the model's name."""
    index = tomllib.loads(_resource("index"))
    return {name: group["title"] for group in index["groups"] for name in group["models"]}


def _entry(name: str, group: str) -> CatalogueEntry:
    data = tomllib.loads(_resource(name))
    scenarios = tuple((key, s.get("title", key)) for key, s in data.get("scenarios", {}).items())
    description = data.get("description", "").strip()
    return CatalogueEntry(name, data["title"], description, group, scenarios, "data" in data)


def _resource(name: str) -> str:
    return (resources.files("ecosim_resources") / "models" / f"{name}.toml").read_text("utf-8")
