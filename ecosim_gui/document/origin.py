"""Where the open study came from, and where Save puts it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ecosim_core.model.model import Model
from ecosim_core.model.observations import Observations


@dataclass(eq=False)
class Origin:
    """Shared by every snapshot of one opened study, so Undo across an Open takes it along."""

    path: Path | None = None  # what Save writes; without one it asks
    imported: Path | None = None  # read from here, but never written
    digest: str = ""  # of the file at `path`, as it was last read or written
    stock: Model | None = None  # a model that needs no saving, as it is built in or blank
    stock_data: Observations | None = None  # the data that come with it
    kept: object = None  # the work that is safe in a file, if any is
    draft: str = ""  # equations that were typed, but cannot be used yet
    unknown: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # settings to pass on
