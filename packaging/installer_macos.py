"""The disk image, signed and notarised if the environment holds the credentials."""

import json
import os
import shutil
import subprocess
from pathlib import Path

from bundle_paths import BUILD, DIST
from console import SetupError, say
from ecosim_core.version import VERSION

NOTARY_OPTIONS = {
    "--apple-id": "ECOSIM_APPLE_ID",
    "--team-id": "ECOSIM_APPLE_TEAM",
    "--password": "ECOSIM_APPLE_PASSWORD",
}


def build(folder: Path = DIST, staging: Path = BUILD / "dmg") -> list[Path]:
    """PyInstaller has already signed the application, with the same identity."""
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir(parents=True)
    _run("ditto", folder / "EcoSim.app", staging / "EcoSim.app")
    (staging / "Applications").symlink_to("/Applications")
    path = folder / f"EcoSim-{VERSION}-macos-arm64.dmg"
    options = ["-ov", "-volname", "EcoSim", "-fs", "HFS+", "-format", "ULMO"]
    _run("hdiutil", "create", *options, "-srcfolder", staging, path)
    if identity := os.environ.get("ECOSIM_SIGNING_IDENTITY"):
        _run("codesign", "--sign", identity, "--timestamp", path)
        _notarise(path)
    else:
        say("ECOSIM_SIGNING_IDENTITY is not set, so the image is neither signed nor notarised.")
    return [path]


def _notarise(path: Path) -> None:
    if lacking := [name for name in NOTARY_OPTIONS.values() if not os.environ.get(name)]:
        say(f"The image is signed but not notarised, for lack of {', '.join(lacking)}.")
        return
    account = [f"{option}={os.environ[name]}" for option, name in NOTARY_OPTIONS.items()]
    printed = _run(
        "xcrun", "notarytool", "submit", path, "--wait", "--output-format=json", *account
    )
    answer = json.loads(printed)
    if answer["status"] != "Accepted":  # notarytool ends with status 0 either way
        raise SetupError(
            f"Apple did not notarise the image. `xcrun notarytool log {answer['id']}` says why."
        )
    _run("xcrun", "stapler", "staple", path)


def _run(*command: str | Path) -> str:
    return subprocess.check_output(command, text=True)
