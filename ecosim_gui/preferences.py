"""What the window remembers between launches. A damaged entry reads as a missing one."""

import os
import zlib
from pathlib import Path

import platformdirs
from PySide6.QtCore import QByteArray, QSettings


def settings_folder() -> Path:
    chosen = os.environ.get("ECOSIM_CONFIG_DIR")
    return Path(chosen) if chosen else platformdirs.user_config_path("EcoSim", appauthor=False)


class Preferences:
    """Typed entries in the file `window.ini` of a folder."""

    def __init__(self, folder: Path) -> None:
        self.settings = QSettings(str(folder / "window.ini"), QSettings.Format.IniFormat)

    def text(self, key: str) -> str:
        value = self.settings.value(key)
        return value if isinstance(value, str) else ""

    def set_text(self, key: str, text: str) -> None:
        self.settings.setValue(key, text)

    def state(self, key: str) -> QByteArray:
        """A state that Qt saved, or an empty one, which Qt declines to restore."""
        try:
            return QByteArray(zlib.decompress(bytes.fromhex(self.text(key))))
        except (ValueError, zlib.error):
            return QByteArray()

    def set_state(self, key: str, state: QByteArray) -> None:
        # Compressed for the checksum: Qt trusts the sizes and counts in a saved state.
        self.set_text(key, zlib.compress(state.data()).hex())
