"""What both programs of the bundle run. The program's name says which of the two it is."""

import os
import sys
from pathlib import Path


def main() -> int:
    _spare_other_programs()
    from ecosim_core.native.cache import cache_folder

    # Left to PyInstaller, matplotlib would list the system's fonts anew at every launch.
    os.environ["MPLCONFIGDIR"] = str(cache_folder() / "matplotlib")
    if Path(sys.executable).stem.endswith("-cli"):
        from ecosim_core.cli.main import main as command_line

        return command_line()
    from ecosim_gui.app.main import main as window

    return window()


def _spare_other_programs() -> None:
    """A file manager that EcoSim opens must not load the bundle's libraries.

    This process is not affected: the loader read its search path when it started.
    """
    if sys.platform == "linux":
        os.environ.pop("LD_LIBRARY_PATH", None)
        if original := os.environ.pop("LD_LIBRARY_PATH_ORIG", ""):
            os.environ["LD_LIBRARY_PATH"] = original


if __name__ == "__main__":
    sys.exit(main())
