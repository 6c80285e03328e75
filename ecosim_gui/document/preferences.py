"""What the window remembers between launches. A damaged entry reads as a missing one."""

import os
import zlib
from pathlib import Path

import platformdirs
from PySide6.QtCore import QByteArray, QFileInfo, QSettings, QStandardPaths

LARGEST_STATE = 1 << 20  # bytes; a real one has a few thousand


def settings_folder() -> Path:
    """`ECOSIM_CONFIG_DIR`, or else the user's folder for EcoSim's settings."""
    chosen = os.environ.get("ECOSIM_CONFIG_DIR")
    return Path(chosen) if chosen else platformdirs.user_config_path("EcoSim", appauthor=False)


def starting_folder(remembered: str) -> Path:
    """Where a file dialog opens: the folder remembered if it still exists, or else Documents."""
    documents = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
    names = remembered, documents
    return next((Path(name) for name in names if name and QFileInfo(name).isDir()), Path.home())


class Preferences:
    """Typed entries in the file `window.ini` of a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.settings = QSettings(str(folder / "window.ini"), QSettings.Format.IniFormat)

    def text(self, key: str) -> str:
        """The entry under `key`; empty if there is none."""
        value = self.settings.value(key)
        return value if isinstance(value, str) else ""

    def set_text(self, key: str, text: str) -> None:
        """Store `text` under `key`."""
        self.settings.setValue(key, text)

    def state(self, key: str) -> QByteArray:
        """A layout or geometry that Qt saved; empty if there is none."""
        return unpacked(self.text(key))

    def set_state(self, key: str, state: QByteArray) -> None:
        """Store a layout or geometry under `key`."""
        self.set_text(key, packed(state))


def packed(state: QByteArray) -> str:
    """`state` as text. Compression adds a checksum, as Qt trusts the sizes in a state."""
    return zlib.compress(state.data()).hex()


def unpacked(text: str) -> QByteArray:
    """A state that Qt saved, or an empty one, which Qt declines to restore."""
    reader = zlib.decompressobj()
    try:
        state = reader.decompress(bytes.fromhex(text), LARGEST_STATE)
    except (ValueError, zlib.error):
        return QByteArray()
    return QByteArray(state if reader.eof else b"")
