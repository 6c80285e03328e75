"""A copy of unsaved work in a file. Nothing here touches Qt, so it runs on any thread."""

import json
import threading
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from ecosim_core.errors import InputError
from ecosim_core.files.atomic import write_atomically
from ecosim_core.progress import Progress
from ecosim_gui.document.document import Snapshot
from ecosim_gui.document.origin import Origin
from ecosim_gui.files.contents import Looks, Opened, restored, session_of


@dataclass(frozen=True)
class Rescued:
    """The text that Save would write, and where the study came from."""

    text: str
    name: str
    title: str
    path: str
    imported: str
    digest: str

    @classmethod
    def of(cls, snapshot: Snapshot, looks: Looks) -> Self:
        from ecosim_core.files.study.saving import saved_text

        model, origin = snapshot.study.model, snapshot.origin
        text = saved_text(snapshot.study, session_of(snapshot, looks))
        paths = str(origin.path or ""), str(origin.imported or "")
        return cls(text, model.name, model.title, *paths, origin.digest)

    @classmethod
    def read(cls, file: Path) -> Self:
        try:
            return cls(**{key: str(text) for key, text in json.loads(file.read_bytes()).items()})
        except (OSError, ValueError, TypeError, AttributeError) as error:
            raise InputError(f"The copy in {file} is damaged.") from error

    def opened(self, progress: Progress) -> Opened:
        from ecosim_core.files.study.saving import read_saved

        path, imported = (Path(text) if text else None for text in (self.path, self.imported))
        study, session = read_saved(self.text, self.name)
        return restored(study, session, Origin(path, imported, self.digest), progress)


class Slot:
    """One window's copy. A write that was overtaken, by another or by `empty`, does nothing."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self._turn = 0
        self._lock = threading.Lock()

    def next_turn(self) -> int:
        self._turn += 1
        return self._turn

    def write(self, rescued: Rescued, turn: int) -> None:
        with self._lock:
            if turn == self._turn:
                write_atomically(self.file, json.dumps(asdict(rescued)).encode())

    def empty(self) -> None:
        self.next_turn()
        with self._lock, suppress(OSError):
            self.file.unlink()
