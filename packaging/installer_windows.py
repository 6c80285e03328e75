"""The Windows installer. NSIS also compiles it on Linux, which is how the script is checked."""

import os
import shutil
import subprocess
from pathlib import Path

from bundle_paths import BUNDLE, DIST, HERE, ICONS
from console import SetupError
from ecosim_core.version import VERSION


def build(bundle: Path = BUNDLE, icons: Path = ICONS, folder: Path = DIST) -> list[Path]:
    usual = Path(os.environ.get("PROGRAMFILES(X86)", ""), "NSIS")
    compiler = shutil.which("makensis") or shutil.which("makensis", path=usual)
    if not compiler:
        raise SetupError(f"{bundle} is built, but its installer needs NSIS 3. Install that first.")
    path = folder / f"EcoSim-{VERSION}-windows-setup.exe"
    settings = {"VERSION": VERSION, "BUNDLE": bundle, "ICON": icons / "ecosim.ico", "OUTPUT": path}
    definitions = [f"-D{name}={value}" for name, value in settings.items()]
    subprocess.run([compiler, "-V2", "-WX", *definitions, HERE / "ecosim.nsi"], check=True)
    return [path]
