"""From starting dist/EcoSim to its first window and first curve, as seen on an X display."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measurement import Measurement

from ecosim_core.plotting.palette import LIGHT

DIST = Path(__file__).parents[2] / "dist"
REPEATS = 5
POLL_SECONDS = 0.03
PATIENCE_SECONDS = 60
CURVE_PIXELS = 300  # of the first species' colour: more than its swatches have


def measure():
    program = DIST / "EcoSim" / "ecosim"
    if not (program.exists() and os.environ.get("DISPLAY")):
        print("  not measured: this needs `start.py bundle`, and an X display that is empty")
        return
    from PySide6.QtGui import QGuiApplication

    screen = (QGuiApplication.instance() or QGuiApplication(["", "-platform", "xcb"])).screens()[0]
    with tempfile.TemporaryDirectory() as home:
        first, *later = (launch(program, screen, home) for _ in range(REPEATS + 1))
    yield Measurement("very first launch to first curve", first[1], "s")
    yield Measurement("launch to splash", statistics.median(t[0] for t in later), "s", 1.5)
    yield Measurement("launch to first curve", statistics.median(t[1] for t in later), "s", 3)
    for download in sorted([*DIST.glob("*.tar.xz"), *DIST.glob("*.deb")]):
        yield Measurement(download.name, download.stat().st_size / 1e6, "MB", 200)


def launch(program, screen, home):
    """Each time from a new folder, with nothing in the environment but a display and a home."""
    colour = int(LIGHT.species[0][1:], 16)
    display = {name: os.environ[name] for name in ("DISPLAY", "XAUTHORITY") if name in os.environ}
    environment = display | {"HOME": home, "ECOSIM_THEME": "light"}
    time.sleep(0.5)  # for the last window to go
    empty, splash = pixels(screen), None
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        with subprocess.Popen([program], cwd=folder, env=environment, stderr=sys.stderr) as process:
            try:
                while time.perf_counter() - started < PATIENCE_SECONDS:
                    time.sleep(POLL_SECONDS)
                    seen, seconds = pixels(screen), time.perf_counter() - started
                    splash = splash or (seconds if (seen != empty).any() else None)
                    if np.count_nonzero(seen == colour) > CURVE_PIXELS:
                        return splash, seconds
                raise TimeoutError("no curve appeared")
            finally:
                process.terminate()


def pixels(screen):
    image = screen.grabWindow(0).toImage()
    return np.frombuffer(image.constBits(), np.uint32) & 0xFFFFFF
