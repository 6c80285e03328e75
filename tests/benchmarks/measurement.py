"""What the benchmarks share."""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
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


@dataclass(frozen=True)
class Result:
    """One side of a race: its time, and its error against the reference if there is one."""

    seconds: float
    error: float | None = None

    def __str__(self):
        error = "" if self.error is None else f", error {self.error:.1e}"
        return f"{1e3 * self.seconds:.4g} ms{error}"


@dataclass(frozen=True)
class Comparison:
    """How many times as fast EcoSim is as a peer. It counts only at equal or smaller error."""

    what: str
    peer: str
    ours: Result
    theirs: Result
    target: float  # the least ratio; 0.5 is "no more than twice as slow"

    @property
    def ratio(self):
        return self.theirs.seconds / self.ours.seconds

    @property
    def as_accurate(self):
        return self.theirs.error is None or self.ours.error <= self.theirs.error

    @property
    def met(self):
        return self.ratio >= self.target and self.as_accurate

    def __str__(self):
        verdict = "ok" if self.met else "MISSED" if self.as_accurate else "MISSED: less accurate"
        return (
            f"{self.what:<68}{self.ratio:>9.4g} x   least {self.target:<5g}{verdict}\n"
            f"      EcoSim {self.ours}; {self.peer} {self.theirs}"
        )


@dataclass(frozen=True)
class Missing:
    """A peer that could not be run. Its targets count as missed."""

    peer: str
    remedy: str = "`python3 packaging/start.py bench` installs it, or says how to"
    met = False

    def __str__(self):
        return f"NOT MEASURED against {self.peer}, which is missing: {self.remedy}."


def best_time(call, repeats=5):
    """The least wall time of `call()` in seconds, and what it returned."""
    least = math.inf
    for _ in range(repeats):
        start = time.perf_counter()
        answer = call()
        least = min(least, time.perf_counter() - start)
    return least, answer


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

    from ecosim_gui.app.launch import Launcher
    from ecosim_gui.app.main import main as ecosim

    def act_and_close(window):
        try:
            act(window)
        except Exception:
            sys.__excepthook__(*sys.exc_info())
            os._exit(1)
        window.files.close_anyway()

    def on_open(window):
        window.dock_area.views["time-series"].drawn.connect(
            lambda: QTimer.singleShot(0, lambda: act_and_close(window)),
            Qt.ConnectionType.SingleShotConnection,
        )

    Launcher.showEvent = lambda launcher, event: launcher.opened.connect(on_open)
    return ecosim(arguments)
