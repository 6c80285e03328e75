"""What the benchmarks share."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import astuple, dataclass

import psutil

MAIN_STUDIES = ("holling-tanner", "leslie-gower", "crowded-predator", "reserve-food-chain")


@dataclass(frozen=True)
class Measurement:
    what: str
    value: float
    unit: str
    target: float | None = None  # to stay under

    @property
    def met(self):
        return self.target is None or self.value < self.target

    def __str__(self):
        line = f"{self.what:<68}{self.value:>9.4g} {self.unit:<3}"
        if self.target is None:
            return line
        return f"{line} under {self.target:<5g}{'ok' if self.met else 'MISSED'}"

    def send(self):
        """Hand this to the process that called `in_new_process`."""
        print(json.dumps(astuple(self)), flush=True)


def peak_memory(what="  peak memory"):
    """The most that this process has held so far."""
    if sys.platform == "win32":
        peak = psutil.Process().memory_info().peak_wset
    else:
        import resource

        unit = 1 if sys.platform == "darwin" else 1024
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return Measurement(what, peak / 1e6, "MB", 1000)


def in_new_process(script, *arguments, **variables):
    """What `script` sends, when run with empty settings and on the display if there is one."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"ECOSIM_CONFIG_DIR": folder, "ECOSIM_LOG_DIR": folder}
        if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(environment):
            environment.setdefault("QT_QPA_PLATFORM", "offscreen")
        command = [sys.executable, script, *map(str, arguments)]
        output = subprocess.check_output(command, env=environment | variables, timeout=600)
    return [Measurement(*json.loads(line)) for line in output.splitlines()]


def drive_window(arguments, act):
    """Run `ecosim` as a user would, and call `act(window)` once it has drawn its first curve."""
    from PySide6.QtCore import Qt, QTimer

    from ecosim_gui import app
    from ecosim_gui.launch import Launcher

    def act_and_close(window):
        try:
            act(window)
        except Exception:
            sys.__excepthook__(*sys.exc_info())
            os._exit(1)
        window.files.close_anyway()

    def on_open(window):
        window.desk.views["time-series"].drawn.connect(
            lambda: QTimer.singleShot(0, lambda: act_and_close(window)),
            Qt.ConnectionType.SingleShotConnection,
        )

    Launcher.showEvent = lambda launcher, event: launcher.opened.connect(on_open)
    return app.main(arguments)
