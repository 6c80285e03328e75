"""Autosaving, and offering what a crash left behind.

A window holds the lock beside its copy for as long as it lives, so a copy whose lock can be taken
has lost its window.
"""

import json
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Self

from PySide6.QtCore import QFileInfo, QLocale, QLockFile, QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QFrame, QSizePolicy

from ecosim_core.errors import Cancelled, EcoSimError, InputError
from ecosim_core.files.atomic import write_atomically
from ecosim_core.files.study.saving import read_saved, saved_text
from ecosim_core.progress import Progress
from ecosim_gui.document.document import Origin, Snapshot
from ecosim_gui.files.contents import OpenedStudy, WindowState, detached, restored, session_of
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import flat_button, small_button
from ecosim_gui.widgets.containers import hbox
from ecosim_gui.widgets.labels import Paragraph

REST_MS = 1000  # after the last change, so that a drag is not slowed
LONGEST_WAIT_SECONDS = 5.0  # for someone who never rests
LONGEST_DRAG_SECONDS = 30.0  # a write would make a drag stutter


@dataclass(frozen=True)
class RecoveryCopy:
    """The text that Save would write, and where the study came from. For any thread."""

    text: str
    name: str
    title: str
    path: str
    imported: str
    digest: str

    @classmethod
    def of(cls, snapshot: Snapshot, window_state: WindowState) -> Self:
        """The copy of a snapshot."""
        model, origin = snapshot.study.model, snapshot.origin
        text = saved_text(snapshot.study, session_of(snapshot, window_state))
        paths = str(origin.path or ""), str(origin.imported or "")
        return cls(text, model.name, model.title, *paths, origin.digest)

    @classmethod
    def read(cls, file: Path) -> Self:
        """The copy in `file`. Raises `InputError` if it is damaged."""
        try:
            return cls(**{key: str(text) for key, text in json.loads(file.read_bytes()).items()})
        except (OSError, ValueError, TypeError, AttributeError) as error:
            raise InputError(f"The copy in {file} is damaged.") from error

    def opened(self, progress: Progress) -> OpenedStudy:
        """The study in the copy, which Save will write to its original file."""
        path, imported = (Path(text) if text else None for text in (self.path, self.imported))
        study, session = read_saved(self.text, self.name)
        return restored(study, session, Origin(path, imported, self.digest), progress)


class RecoveryFile:
    """One window's copy. A write that was overtaken, by another or by `empty`, does nothing."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self._turn = 0
        self._lock = threading.Lock()

    def next_turn(self) -> int:
        """The number for a new write, which overtakes all earlier ones."""
        self._turn += 1
        return self._turn

    def write(self, contents: RecoveryCopy, turn: int) -> None:
        """Replace the file, if `turn` is still the newest."""
        with self._lock:
            if turn == self._turn:
                write_atomically(self.file, json.dumps(asdict(contents)).encode())

    def empty(self) -> None:
        """Delete the file, and forestall the writes that are on their way."""
        self.next_turn()
        with self._lock, suppress(OSError):
            self.file.unlink()


def _folder(context: Context) -> Path:
    return context.preferences.folder / "recovery"


def _lock_for(copy: Path) -> QLockFile:
    lock = QLockFile(str(copy.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # stale only when its process has gone, however old it is
    return lock


class Autosave(QObject):
    """Keeps a recovery copy of the document while it has unsaved work."""

    written = Signal()
    failed = Signal(str)  # once, until it has worked again

    def __init__(
        self, context: Context, window_state: Callable[[], WindowState], parent: QObject
    ) -> None:
        super().__init__(parent)
        self._context, self._window_state = context, window_state
        self._slot = RecoveryFile(_folder(context) / f"{secrets.token_hex(8)}.json")
        self._lock = _lock_for(self._slot.file)
        self._waiting_since = 0.0
        self._failing = False
        self._timer = QTimer(self, singleShot=True, interval=REST_MS)
        self._timer.timeout.connect(self._write_unless_dragging)

    def write_soon(self) -> None:
        """Write once the changes pause, or have gone on for too long."""
        if not self._timer.isActive():
            self._waiting_since = time.monotonic()
        if time.monotonic() < self._waiting_since + LONGEST_WAIT_SECONDS:
            self._timer.start()

    def write(self) -> None:
        """Write the copy in the background."""
        self._timer.stop()
        if not self._lock.isLocked():
            with suppress(OSError):  # the write will say what is wrong
                self._slot.file.parent.mkdir(parents=True, exist_ok=True)
            self._lock.tryLock(0)
        snapshot, state = detached(self._context.document.snapshot), self._window_state()
        slot, turn = self._slot, self._slot.next_turn()
        self._context.jobs.submit_background(
            self, lambda: slot.write(RecoveryCopy.of(snapshot, state), turn), self._done, self._fail
        )

    def discard(self) -> None:
        """Delete the copy, and release its lock."""
        self._timer.stop()
        self._context.jobs.withdraw(self)
        if self._lock.isLocked():
            self._slot.empty()
            self._lock.unlock()

    def _write_unless_dragging(self) -> None:
        patient = time.monotonic() < self._waiting_since + LONGEST_DRAG_SECONDS
        if patient and self._context.jobs.expecting_more:
            self._timer.start()
        else:
            self.write()

    def _done(self, _nothing: None) -> None:
        self._failing = False
        self.written.emit()

    def _fail(self, error: EcoSimError) -> None:
        if not self._failing:
            self.failed.emit(f"Unsaved work would not survive a crash. {error}")
        self._failing = True


class RecoveryBar(QFrame):
    """Offers the copies that have lost their windows, newest first, one at a time."""

    accepted = Signal()
    recovered = Signal(object)  # an OpenedStudy

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._offered: tuple[Path, QLockFile] | None = None
        self._spent: list[tuple[Path, QLockFile]] = []  # recovered, but not yet safe elsewhere
        self._seen: set[Path] = set()
        self.setProperty("role", "warning")
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.label = Paragraph()
        self.recover_button = small_button("Recover", "Open the work as it was", self.accepted.emit)
        self.recover_button.setProperty("role", "primary")
        self.discard_button = small_button("Discard", "Delete this work for good", self._discard)
        self.later_button = flat_button("×", "Ask again at the next launch", self.offer_next)
        layout = hbox((self.label, 1), on=self, margins=(6, 2, 4, 2))
        for button in (self.recover_button, self.discard_button, self.later_button):
            layout.addWidget(button, 0, Qt.AlignmentFlag.AlignVCenter)
        self.hide()

    def offer_next(self) -> None:
        """Offer the newest copy that has not been offered yet, or hide if there is none."""
        self._withdraw_offer()
        copies = set(_folder(self._context).glob("*.json")) - self._seen
        for copy in sorted(copies, key=_age):
            if (lock := _lock_for(copy)).tryLock(0):
                self._seen.add(copy)
                self._offered = copy, lock
                read = partial(RecoveryCopy.read, copy)
                self._context.jobs.submit_background(self, read, self._show, self._fail)
                return

    def recover(self) -> None:
        """Read the copy on offer in the pool, and then emit `recovered`."""
        if self._offered:
            copy = self._offered[0]
            self._context.jobs.submit(
                self,
                lambda progress: RecoveryCopy.read(copy).opened(progress),
                self._open,
                self._fail,
            )

    def delete_spent(self) -> None:
        """Delete the copies that were recovered, once their work is safe elsewhere."""
        while self._spent:
            copy, lock = self._spent.pop()
            RecoveryFile(copy).empty()
            lock.unlock()

    def stop(self) -> None:
        """Release the copy on offer, for another launch."""
        self._withdraw_offer()
        self.delete_spent()

    def _show(self, contents: RecoveryCopy) -> None:
        assert self._offered
        file = f" ({Path(contents.path).name})" if contents.path else ""
        when = QFileInfo(self._offered[0]).lastModified()
        self.label.setText(
            f"EcoSim stopped with unsaved work on “{contents.title}”{file} on "
            f"{QLocale.c().toString(when, 'd MMMM')} at {when.toString('HH:mm')}."
        )
        self.recover_button.show()
        self.show()

    def _open(self, opened: OpenedStudy) -> None:
        assert self._offered
        self._spent.append(self._offered)
        self._offered = None
        self.recovered.emit(opened)
        self.offer_next()

    def _fail(self, error: EcoSimError) -> None:
        if not isinstance(error, Cancelled):
            self.label.setText(f"EcoSim stopped with unsaved work, and cannot recover it. {error}")
            self.recover_button.hide()
            self.show()

    def _discard(self) -> None:
        if self._offered:
            RecoveryFile(self._offered[0]).empty()
        self.offer_next()

    def _withdraw_offer(self) -> None:
        self._context.jobs.withdraw(self)
        self.hide()
        if self._offered:
            self._offered[1].unlock()
        self._offered = None


def _age(copy: Path) -> int:
    return -QFileInfo(copy).lastModified().toMSecsSinceEpoch()
