"""What every part of the self-test does to the window: wait, look and export."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QWidget

from ecosim_gui.jobs.error_log import LOG
from ecosim_gui.widgets.notices import MessageBar

if TYPE_CHECKING:
    from ecosim_gui.shell.main_window import MainWindow
    from ecosim_gui.views.view import ExportableView
    from ecosim_gui.workspaces.layouts import Workspace

Found = TypeVar("Found")

PATIENCE_SECONDS = 180  # for one step: the first launch on a slow, busy machine
SIGNATURES = {".png": b"\x89PNG", ".svg": b"<svg", ".pdf": b"%PDF", ".csv": b","}


class SelfTestFailure(Exception):
    """Something that the self-test tried did not work."""


class Driver:
    """Operates a main window, and saves pictures and exports in `folder`."""

    def __init__(self, window: "MainWindow", folder: Path) -> None:
        self.window, self.folder = window, folder
        self.document = window.context.document
        self.exported: set[str] = set()

    def open(self, name_or_path: str) -> None:
        """Open a built-in model or a file, whatever is unsaved, and wait for its plots."""
        self.window.files.load(name_or_path)
        self.settle()

    def enter(self, workspace: "Workspace") -> None:
        """Switch to `workspace` as a user would."""
        from ecosim_gui.workspaces.layouts import WORKSPACES

        self.window.top_bar.switcher.setCurrentIndex(WORKSPACES.index(workspace))
        self.settle()

    def picture_and_visit(self) -> None:
        """Take a picture of the workspace, and visit its views."""
        self.picture(self.window, self.window.dock_area.workspace.name)
        self.visit_views()

    def picture(self, window: QWidget, name: str) -> None:
        """Save a screenshot once the plots are painted."""
        path = self.folder / f"{name}.png"
        wait_until(self._painted)
        require(window.grab().save(str(path)), f"{path} cannot be written")
        LOG.info("saved %s", path.name)

    def visit_views(self) -> None:
        """Require each view of the workspace to draw, and export it on its first visit."""
        study, dock_area = self.document.study, self.window.dock_area
        for view_type in dock_area.workspace.views:
            if view_type.applies_to(study):
                dock_area.bring_forward(view_type.name)
                self.settle()
                wait_until(self._painted)
                view = dock_area.views[view_type.name]
                require(view.up_to_date, f"{study.model.name}: {view.title} was not drawn")
                if view.name not in self.exported:
                    self._export(view)
        LOG.info("drew %s in %s", study.model.name, dock_area.workspace.title)

    def _export(self, view: "ExportableView[Any]") -> None:
        from ecosim_core.plotting.figure import Figure
        from ecosim_gui.plot.export import ExportJob

        subject = require(view.subject(), f"{view.title} has nothing to export")
        for suffix in SIGNATURES if isinstance(subject, Figure) else [".csv"]:
            path = self.folder / f"{view.name}{suffix}"
            write = partial(view.save, ExportJob(subject, path))
            self.save(write, path, SIGNATURES[suffix], view.message)
        self.exported.add(view.name)

    def save(self, write: Callable[[], None], path: Path, mark: bytes, bar: MessageBar) -> None:
        """Require `write` to make a file at `path` that contains `mark`. If not, `bar` says why."""
        path.unlink(missing_ok=True)
        write()
        self.settle()
        require(path.exists(), f"{path.name} was not written. {bar.text}")
        require(mark in path.read_bytes(), f"{path.name} is not such a file")
        LOG.info("saved %s", path.name)

    def _painted(self) -> bool:
        from ecosim_gui.views.view import PlotView

        plots = [view for view in self.window.dock_area.every_view if isinstance(view, PlotView)]
        return all(plot.canvas.finished for plot in plots if plot.on_show)

    def settle(self) -> None:
        """Wait for all work, and require that nothing failed."""
        window = self.window
        wait_until(lambda: not (window.context.jobs.busy() or window.context.long_jobs.pending()))
        for bar in (window.message, window.panels.model.message):
            require(not bar.text, bar.text)
        for view in window.dock_area.every_view:
            require(view.up_to_date or not view.on_show, f"{view.title}: {view.message.text}")


def require(found: Found | None, problem: str) -> Found:
    """Return `found`, or fail the self-test with `problem` if it is false or empty."""
    if not found:
        raise SelfTestFailure(problem)
    return found


def wait_until(condition: Callable[[], bool]) -> None:
    """Run the event loop until `condition` holds, and fail if that takes too long."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    loop = QEventLoop()
    while True:
        QTimer.singleShot(5, loop.quit)
        loop.exec()
        if condition():
            return
        require(time.monotonic() < deadline, f"no answer in {PATIENCE_SECONDS} s")
