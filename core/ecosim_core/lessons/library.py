"""The built-in lessons. Listing them imports no SymPy."""

import tomllib
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any


@cache
def catalogue() -> dict[Path, str]:
    """The title of each lesson's file, in the order in which they are best taken."""
    paths = [folder() / name for name in _data(folder() / "index.toml")["lessons"]]
    return {path: _data(path)["title"] for path in paths}


def folder() -> Path:
    return Path(str(resources.files("ecosim_resources") / "lessons"))


def _data(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text("utf-8"))
