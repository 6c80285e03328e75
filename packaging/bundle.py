"""Builds dist/EcoSim and this system's installer. start.py runs it inside .venv."""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Sequence

import bundle_icons
import installer_linux
import installer_macos
import installer_windows
import kernel_builds
from bundle_paths import BUILD, BUNDLE, DIST, HERE, ROOT, SOURCE
from console import SetupError, say

INSTALLERS = {
    "Linux": installer_linux.build,
    "Windows": installer_windows.build,
    "Darwin": installer_macos.build,
}


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="start.py bundle", description=__doc__)
    parser.add_argument("--no-installer", action="store_true", help="build only dist/EcoSim")
    options = parser.parse_args(arguments)
    try:
        _freeze()
        made = [] if options.no_installer else INSTALLERS[platform.system()]()
    except SetupError as error:
        say(str(error))
        return 1
    except subprocess.CalledProcessError as error:
        say(f"The build stopped, because {error.cmd[0]} failed. Its reason is above.")
        return 1
    print(BUNDLE)
    for path in made:
        print(f"{path} ({path.stat().st_size / 1e6:.0f} MB)")
    return 0


def _freeze() -> None:
    shutil.rmtree(BUILD, ignore_errors=True)
    _copy_packages()
    say("Compiling the solvers.")
    kernel_builds.write_for_bundle(SOURCE)
    bundle_icons.draw()
    say("Collecting the program and its libraries. This takes a few minutes.")
    command = [sys.executable, "-m", "PyInstaller", "--noconfirm", "--log-level=WARN"]
    command += [f"--distpath={DIST}", f"--workpath={BUILD / 'work'}", str(HERE / "ecosim.spec")]
    paths = os.pathsep.join(map(str, (SOURCE, HERE)))
    subprocess.run(command, check=True, cwd=BUILD, env=os.environ | {"PYTHONPATH": paths})


def _copy_packages() -> None:
    """Under the names they are imported by: PyInstaller cannot follow an editable install."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    for package, folder in project["tool"]["setuptools"]["package-dir"].items():
        shutil.copytree(ROOT / folder, SOURCE / package, ignore=shutil.ignore_patterns("__pyc*"))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
