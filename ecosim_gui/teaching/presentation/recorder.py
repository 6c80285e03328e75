"""Saves what the player would show as a GIF."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from ecosim_core.errors import Cancelled, EcoSimError, InputError
from ecosim_core.plotting.animation import Shot
from ecosim_core.progress import Progress
from ecosim_gui.files.dialogs import Dialogs, Kind
from ecosim_gui.jobs.pools import Lane
from ecosim_gui.plot.export import file_stem
from ecosim_gui.teaching.presentation import shots
from ecosim_gui.teaching.presentation.player import SECONDS, Player
from ecosim_gui.teaching.presentation.plots import NO_PLOT, played
from ecosim_gui.views.context import Context

GIF = Kind("Export the animation", "Animated GIF", ".gif")
RUN_FRAMES, SWEEP_FRAMES = 101, 51  # at the usual speed, ten and five a second


class Recorder(QObject):
    announced = Signal(str)
    failed = Signal(str)

    def __init__(self, context: Context, player: Player, parent: QWidget) -> None:
        super().__init__(parent)
        self._context, self._player = context, player
        self._dialogs = Dialogs(parent, context.preferences)

    def ask(self) -> None:
        self._player.pause()
        name = f"{self._context.document.snapshot.name}-{self._player.swept or 'run'}"
        self._dialogs.file_to_write(GIF, Path(file_stem(name) + GIF.suffix), self.record)

    def record(self, path: Path, count: int | None = None) -> None:
        """`count` is the number of frames."""
        if self._player.swept:
            self._player.when_steady(partial(self._shoot, path, count or SWEEP_FRAMES))
        else:
            self._shoot(path, count or RUN_FRAMES)

    def _shoot(self, path: Path, count: int) -> None:
        player, snapshot = self._player, self._context.document.snapshot
        views = played(player.views())
        try:
            if not views:
                raise InputError(NO_PLOT)
            if parameter := player.parameter:
                frames = shots.sweep_frames(views, snapshot, parameter, count)
            elif all(view.up_to_date for view in views):
                frames = shots.run_frames(views, snapshot.study, count)
            else:
                raise InputError("The plots are not up to date.")
        except InputError as error:
            self._fail(path, error)
            return
        finally:
            if player.position is None:
                player.release()  # the axes were held for the file alone
        self.announced.emit(f"Saving {path}…")
        self._context.jobs.submit(
            (GIF, path),
            partial(_write, frames, path, SECONDS / player.speed),
            lambda _nothing: self.announced.emit(f"Saved {path}"),
            partial(self._fail, path),
            Lane.LONG,
        )

    def _fail(self, path: Path, error: EcoSimError) -> None:
        signal = self.announced if isinstance(error, Cancelled) else self.failed
        signal.emit(f"{path.name} was not written. {error}")


def _write(frames: Sequence[Shot], path: Path, seconds: float, progress: Progress) -> None:
    from ecosim_core.plotting.animation import save_gif

    save_gif(frames, path, seconds, progress)
