"""The study for other programs: an XPPAUT file, and a Python script."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ecosim_core.analyses.equilibria import EQUILIBRIA
from ecosim_core.analyses.simulation import SIMULATE
from ecosim_core.analysis import Call
from ecosim_core.files.atomic import write_atomically
from ecosim_core.files.xpp.exporting import ode_text
from ecosim_core.reporting.script import script_for
from ecosim_gui.files.study_files import StudyFiles
from ecosim_gui.views.context import Context
from ecosim_gui.views.view import View
from ecosim_gui.widgets.dialogs import ODE, SCRIPT
from ecosim_gui.workspaces.layouts import WORKSPACES_BY_NAME

UNUSED_DRAFT = "The equations in the editor have a mistake, so the last usable ones were exported."


class StudyExports:
    """Asks for a file, and writes the export in the background."""

    def __init__(
        self,
        context: Context,
        files: StudyFiles,
        workspace: Callable[[], str],
        views: Mapping[str, View[Any]],
    ) -> None:
        """A script repeats what the `workspace` of that name shows in its `views`."""
        self._document, self._messages = context.document, context.messages
        self._jobs = context.jobs
        self._files, self._workspace, self._views = files, workspace, views

    def ask_for_ode(self) -> None:
        """Ask where to write the XPPAUT file, and write it."""
        suggested = self._files.suggested(ODE.suffix)
        if suggested == self._document.snapshot.origin.imported:
            suggested = suggested.with_stem(f"{suggested.stem}-ecosim")
        self._files.dialogs.file_to_write(ODE, suggested, self.write_ode)

    def ask_for_script(self) -> None:
        """Ask where to write the script, and write it."""
        suggested = self._files.suggested(SCRIPT.suffix)
        suggested = suggested.with_stem(f"{suggested.stem}-{self._workspace()}")
        self._files.dialogs.file_to_write(SCRIPT, suggested, self.write_script)

    def write_ode(self, path: Path) -> None:
        """Write the study as an XPPAUT file, but never over the one it was imported from."""
        if path.resolve() == self._document.snapshot.origin.imported:
            self._messages.failed.emit(
                f"The study was imported from {path.name}, which is never overwritten. "
                "Export it under another name."
            )
        else:
            self._write(path, partial(ode_text, self._document.study))

    def write_script(self, path: Path) -> None:
        """Write a script that repeats the analyses of the current workspace."""
        study, workspace = self._document.study, WORKSPACES_BY_NAME[self._workspace()]
        views = [self._views[view.name] for view in workspace.views if view.applies_to(study)]
        shown = [call for view in views for call in view.calls()]
        calls = [call for place, call in enumerate(shown) if call not in shown[:place]]
        calls = calls or [Call(SIMULATE), Call(EQUILIBRIA)]
        self._write(path, lambda: (script_for(study, calls), ()))

    def _write(self, path: Path, compose: Callable[[], tuple[str, Sequence[str]]]) -> None:
        caveats = [UNUSED_DRAFT] if self._document.draft else []

        def work() -> Sequence[str]:
            text, warnings = compose()
            write_atomically(path, text.encode())
            return warnings

        def written(warnings: Sequence[str]) -> None:
            self._messages.announced.emit(f"Saved {path}")
            if notes := [*caveats, *warnings]:
                self._messages.warned.emit("\n".join([f"{path.name} was written.", *notes]))

        fail = partial(self._messages.report, lead=f"{path.name} was not written.")

        self._messages.cleared.emit()
        self._jobs.submit_background(object(), work, written, fail)
