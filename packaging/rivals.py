"""Installing the programs that the benchmarks race against. EcoSim itself needs none of them."""

import shutil
import tomllib

import administrator
from console import SetupError, say
from environment import Environment

# By program, its Debian package. JiTCDDE compiles C, and AUTO-07p Fortran.
PROGRAMS = {"xppaut": "xppaut", "auto-07p": "auto-07p", "gcc": "gcc", "gfortran": "gfortran"}
_ALSO = ("libc6-dev", "make", "python3-dev")  # what those compilers need and only recommend


def install(environment: Environment) -> None:
    """Install what is missing, or say how to. The benchmarks run either way, and name any gap."""
    project = tomllib.loads((environment.root / "pyproject.toml").read_text("utf-8"))["project"]
    try:
        environment.add(project["optional-dependencies"]["bench"])
    except SetupError:
        say("The peers written in Python could not be installed; pip's reason is above.")
    if _missing():
        administrator.attempt(_commands(), "Installing peers for the benchmarks")
    if missing := _missing():
        say(f"Some benchmarks need programs that are missing: {', '.join(missing)}")
        say(administrator.advice(_commands()))


def _missing() -> list[str]:
    return [package for program, package in PROGRAMS.items() if not shutil.which(program)]


def _commands() -> list[list[str]]:
    if not shutil.which("apt-get"):
        return []
    packages = [*_missing(), *_ALSO]
    return [
        ["apt-get", "update"],
        ["apt-get", "install", "-y", "--no-install-recommends", *packages],
    ]
