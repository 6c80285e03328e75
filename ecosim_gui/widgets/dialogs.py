"""Asking which file, and asking before anything is lost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PySide6.QtCore import QFileInfo, Qt
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from ecosim_gui.document.preferences import Preferences, starting_folder
from ecosim_gui.widgets.theme import restyle

Role = QMessageBox.ButtonRole
FOLDER = "model-folder"
OPENABLE = "Studies and XPPAUT files (*.toml *.ode);;All files (*)"


@dataclass(frozen=True)
class FileType:
    """A kind of file to save: the dialog's caption, the filter's words and the suffix."""

    caption: str
    words: str
    suffix: str


STUDY = FileType("Save the study", "EcoSim study", ".toml")
ODE = FileType("Export as XPPAUT", "XPPAUT file", ".ode")
SCRIPT = FileType("Export a Python script", "Python script", ".py")


@dataclass(frozen=True)
class DialogButton:
    """One answer to a question, and what it does."""

    text: str
    role: Role
    then: Callable[[], object]


class Dialogs:
    """Questions and file dialogs over `window`. A question returns at once, and calls back."""

    def __init__(self, window: QWidget, preferences: Preferences) -> None:
        self._window, self._preferences = window, preferences

    def ask(self, question: str, detail: str, answers: Sequence[DialogButton]) -> None:
        """Offer `answers` and Cancel, which calls nothing. Enter gives the first answer."""
        box = QMessageBox(QMessageBox.Icon.Warning, "EcoSim", "", parent=self._window)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(f"{question}\n\n{detail}")  # Qt would take informative text for markup
        buttons = [box.addButton(answer.text, answer.role) for answer in answers]
        box.setEscapeButton(box.addButton("Cancel", Role.RejectRole))
        box.setDefaultButton(buttons[0])
        restyle(buttons[0], "role", "primary")

        def answered() -> None:
            box.deleteLater()
            if (button := box.clickedButton()) in buttons:
                answers[buttons.index(button)].then()

        box.finished.connect(answered)
        box.open()

    def file_to_open(self, caption: str = "Open", kinds: str = OPENABLE) -> str:
        """Ask for an existing file. Empty if the user cancels."""
        path, _ = QFileDialog.getOpenFileName(self._window, caption, str(self._folder()), kinds)
        if path:
            self._preferences.set_text(FOLDER, str(Path(path).parent))
        return path

    def file_to_write(
        self, kind: FileType, suggested: Path, then: Callable[[Path], object]
    ) -> None:
        """Ask for a file, add any missing suffix, and call `then`. `suggested` may be a name."""
        start, kinds = str(self._folder() / suggested), f"{kind.words} (*{kind.suffix})"
        chosen, _ = QFileDialog.getSaveFileName(self._window, kind.caption, start, kinds)
        if not chosen:
            return
        path = _with_suffix(Path(chosen), kind.suffix)
        self._preferences.set_text(FOLDER, str(path.parent))
        if path == Path(chosen) or not QFileInfo(path).exists():  # or the dialog did not ask
            then(path)
        else:
            another = partial(self.file_to_write, kind, path, then)
            answers = [
                DialogButton("Choose &another name…", Role.AcceptRole, another),
                DialogButton("&Replace", Role.DestructiveRole, partial(then, path)),
            ]
            self.ask(f"{path.name} already exists.", "Replacing it cannot be undone.", answers)

    def _folder(self) -> Path:
        return starting_folder(self._preferences.text(FOLDER))


def _with_suffix(path: Path, suffix: str) -> Path:
    if path.suffix.lower() == suffix:
        return path
    ours = path.suffix.lower() in (kind.suffix for kind in (STUDY, ODE, SCRIPT))
    return path.with_name((path.stem if ours else path.name) + suffix)
