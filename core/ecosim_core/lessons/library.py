"""The lessons, the guide and the glossary that come with EcoSim. Listing them imports no SymPy."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from ecosim_core.model.names import unaccented


@cache
def catalogue() -> dict[Path, str]:
    """The title of each lesson's file, in the order in which they are best taken."""
    paths = [folder() / name for name in _read(folder() / "index.toml")["lessons"]]
    return {path: _read(path)["title"] for path in paths}


def folder() -> Path:
    """The folder of the built-in lessons."""
    return Path(str(resources.files("ecosim_resources") / "lessons"))


def _read(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text("utf-8"))


@dataclass(frozen=True)
class Topic:
    """A page of the guide, or an entry of the glossary."""

    title: str
    text: str
    also: tuple[str, ...] = ()  # other words that should find it


def guide() -> tuple[Topic, ...]:
    """The pages of the first five minutes, in order."""
    return _topics("guide")


def glossary() -> tuple[Topic, ...]:
    """The entries of the glossary, in alphabetical order."""
    return tuple(sorted(_topics("glossary"), key=lambda topic: _folded(topic.title)))


def search(topics: Sequence[Topic], query: str) -> list[Topic]:
    """The topics that hold every word of `query`: those named by it, then those that mention it."""
    wanted = _folded(query)

    def holds(text: str) -> bool:
        return all(word in text for word in wanted.split())

    def rank(topic: Topic) -> tuple[bool, bool]:
        called = [_folded(name) for name in (topic.title, *topic.also)]
        return wanted not in called, not holds(" ".join(called))

    found = [t for t in topics if holds(_folded(" ".join((t.title, *t.also, t.text))))]
    return sorted(found, key=rank)


def _folded(text: str) -> str:
    """Without capitals, accents or punctuation, so that `routh-hurwitz` finds Routh–Hurwitz."""
    return " ".join("".join(c if c.isalnum() else " " for c in unaccented(text)).casefold().split())


def _topics(name: str) -> tuple[Topic, ...]:
    return tuple(
        Topic(topic["title"], topic["text"].strip(), tuple(topic.get("also", ())))
        for topic in _read(folder().parent / "help" / f"{name}.toml")["topics"]
    )
