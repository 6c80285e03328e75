"""Running the system's package manager, where that needs no password."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence

from console import say


def attempt(commands: Sequence[list[str]], purpose: str) -> None:
    """Run the commands as root, if that is possible. The caller checks what came of it."""
    prefix = _prefix()
    if prefix is None:
        return
    for command in commands:
        say(f"{purpose}: {shlex.join(prefix + command)}")
        subprocess.call(
            prefix + command,
            stdin=subprocess.DEVNULL,
            stdout=sys.stderr,
            env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"},
        )


def advice(commands: Sequence[list[str]]) -> str:
    """What to type in order to do it oneself."""
    if not commands:
        return "Install them with your system's package manager."
    sudo = [] if _is_root() else ["sudo"]
    return "Install them with\n    " + " && ".join(shlex.join(sudo + each) for each in commands)


def _is_root() -> bool:
    return sys.platform != "win32" and os.geteuid() == 0


def _prefix() -> list[str] | None:
    """The words that run a command as root without a password, if there are any."""
    if _is_root():
        return []
    sudo = ["sudo", "-n"]
    if shutil.which("sudo") and subprocess.call([*sudo, "true"], stderr=subprocess.DEVNULL) == 0:
        return sudo
    return None
