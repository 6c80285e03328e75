"""The project's virtual environment: made once, then only checked."""

import hashlib
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import IO

from console import SetupError, say

CONSTRAINTS = "packaging/constraints.txt"
LOCK_RETRY_SECONDS = 0.5
_NETWORK_TROUBLE = re.compile(r"Retrying \(|(Connection|Proxy|SSL|Timeout)Error|IncompleteRead")


class Need(Enum):
    NOTHING = auto()
    UPDATE = auto()  # the environment is sound, but other packages are wanted
    REBUILD = auto()


@dataclass(frozen=True)
class Environment:
    """The folder .venv of the checkout at `root`.

    A stamp inside it records what a finished installation was made for and what it held. The stamp
    is emptied while pip runs, so an interrupted installation is never taken for a finished one.
    """

    root: Path

    @property
    def folder(self) -> Path:
        return self.root / ".venv"

    def program(self, name: str) -> str:
        if sys.platform == "win32":
            return str(self.folder / "Scripts" / f"{name}.exe")
        return str(self.folder / "bin" / name)

    def variables(self) -> dict[str, str]:
        """The process environment, as if activated, and with no other Python's packages in it."""
        variables = {k: v for k, v in os.environ.items() if k not in ("PYTHONHOME", "PYTHONPATH")}
        search = [str(Path(self.program("python")).parent), *os.get_exec_path()]
        return variables | {"PATH": os.pathsep.join(search), "VIRTUAL_ENV": str(self.folder)}

    def prepare(self) -> None:
        """Bring the environment up to date. Starts no process when it already is."""
        if self.need() is Need.NOTHING:
            return
        with _exclusive(self.root / ".venv.lock"):
            need = self.need()  # another start may have done the work while this one waited
            if need is Need.NOTHING:
                return
            say(f"Setting up {self.folder}. This takes a minute or two, and happens only once.")
            if need is Need.REBUILD:
                self._create()
            self._install()

    def add(self, requirements: Sequence[str]) -> None:
        """Install further packages at their pinned versions, unless they are there."""
        with _exclusive(self.root / ".venv.lock"):
            self._pip_install("--quiet", *requirements)

    def need(self) -> Need:
        if not self._stamp.exists():
            return Need.UPDATE if self._is_sound_without_stamp() else Need.REBUILD
        try:
            stamp = json.loads(self._stamp.read_bytes())
            intact = all((self.folder / path).exists() for path in stamp["contents"])
            if not intact or stamp["made_for"] != self._identity():
                return Need.REBUILD
            return Need.NOTHING if stamp["requirements"] == self._requirements() else Need.UPDATE
        except (ValueError, KeyError, TypeError):
            return Need.REBUILD

    @property
    def _stamp(self) -> Path:
        return self.folder / "ecosim-stamp.json"

    def _identity(self) -> list[str]:
        return [sys.version, os.path.realpath(sys.base_prefix), str(self.folder)]

    def _requirements(self) -> str:
        files = (self.root / "pyproject.toml", self.root / CONSTRAINTS)
        return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()

    def _contents(self) -> list[str]:
        patterns = ("pyvenv.cfg", "bin/*", "Scripts/*", "lib/python*/site-packages/*", "Lib/*/*")
        paths = (path for pattern in patterns for path in self.folder.glob(pattern))
        return [str(path.relative_to(self.folder)) for path in paths if path.name != "__pycache__"]

    def _is_sound_without_stamp(self) -> bool:
        """Whether someone made a working environment here by hand, which is then kept."""
        probe = [self.program("python"), "-I", "-c", "import pip, sys; print(sys.version)"]
        try:
            made_here = str(self.folder) in (self.folder / "pyvenv.cfg").read_text("utf-8")
            version = subprocess.run(probe, capture_output=True, text=True).stdout
        except (OSError, ValueError):
            return False
        return made_here and version.strip() == sys.version

    def _create(self) -> None:
        if not all(importlib.util.find_spec(module) for module in ("venv", "ensurepip")):
            raise SetupError(
                "This Python lacks its venv or ensurepip module. On Debian and Ubuntu, run\n"
                f"    sudo apt-get install python3.{sys.version_info.minor}-venv"
            )
        import venv

        if self.folder.is_symlink() or self.folder.is_file():
            self.folder.unlink()
        elif self.folder.exists():
            shutil.rmtree(self.folder)
        self.folder.mkdir()
        self._stamp.write_bytes(b"")
        try:
            venv.create(self.folder, symlinks=sys.platform != "win32", with_pip=True)
        except (ValueError, subprocess.CalledProcessError) as error:
            raise SetupError(f"Python could not create {self.folder}: {error}") from error

    def _install(self) -> None:
        requirements = self._requirements()
        self._stamp.write_bytes(b"")
        self._pip_install("setuptools")  # constraints do not reach pip's isolated builds
        self._pip_install("--no-build-isolation", "--editable", ".[test]")
        stamp = {
            "made_for": self._identity(),
            "requirements": requirements,
            "contents": self._contents(),
        }
        self._stamp.write_text(json.dumps(stamp), "utf-8")

    def _pip_install(self, *arguments: str) -> None:
        command = [self.program("python"), "-P", "-m", "pip", "install", "--no-user"]
        command += ["--disable-pip-version-check", "--only-binary=:all:", "-c", CONSTRAINTS]
        output = []
        with subprocess.Popen(
            [*command, *arguments],
            cwd=self.root,
            env=self.variables(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
        ) as pip:
            for line in pip.stdout or ():
                output.append(line)
                say(line.rstrip())
        if pip.returncode != 0:
            raise SetupError(explain_pip_failure("".join(output)))


def explain_pip_failure(output: str) -> str:
    """The likely cause. pip itself reports an unreachable index as a package that is not there."""
    if "No space left on device" in output:
        return "The disk is full. EcoSim needs about 1.5 GB; free some space and run this again."
    if _NETWORK_TROUBLE.search(output):
        return (
            "The packages could not be downloaded. Set-up needs the internet once: "
            "check the connection or the proxy settings, and run this again."
        )
    if "No matching distribution" in output or "ResolutionImpossible" in output:
        return (
            "pip found no suitable build of a package that EcoSim needs. "
            "docs/how-to/install.md lists the systems that have them all."
        )
    return "pip could not install EcoSim; its reason is above. It is safe to run this again."


@contextmanager
def _exclusive(path: Path) -> Iterator[None]:
    """Hold a lock that the system releases however this process ends."""
    with path.open("ab") as file:
        if not _try_lock(file):
            say("Waiting for another set-up in this folder to finish.")
            while not _try_lock(file):
                time.sleep(LOCK_RETRY_SECONDS)
        yield


def _try_lock(file: IO[bytes]) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
