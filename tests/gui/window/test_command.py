"""The `ecosim` command, in a process of its own."""

import os
import shutil
import subprocess
import sys

import pytest

from ecosim_core.version import VERSION

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="other systems have a display")


def ecosim(*arguments, prelude="", cwd=None, **changes):
    """Runs the command after `prelude`. A variable set to None is removed."""
    environment = {key: value for key, value in (os.environ | changes).items() if value is not None}
    script = f"import sys\n{prelude}\nfrom ecosim_gui.app.main import main\nsys.exit(main())"
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(
        command, env=environment, cwd=cwd, capture_output=True, encoding="utf-8", timeout=120
    )


@pytest.fixture
def screen():
    """A private X server where there is Xvfb, since drawing off screen never loads xcb."""
    if not shutil.which("Xvfb"):
        yield {}
        return
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x720x24", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield {"DISPLAY": f":{server.stdout.readline().strip()}", "QT_QPA_PLATFORM": "xcb"}
        finally:
            server.terminate()


def test_version_is_printed():
    assert ecosim("--version").stdout.strip() == f"EcoSim {VERSION}"


def test_self_test_fails_when_something_does_not_work_and_leaves_the_settings_alone(
    tmp_path, private_folders
):
    """A whole self-test takes a minute, so `.ci/run` runs that, under Xvfb."""
    done = ecosim("no-such-model", "--self-test", tmp_path)
    assert done.returncode == 1
    assert "no built-in model or file called `no-such-model`" in done.stdout
    assert list(private_folders.iterdir()) == []


@linux_only
@pytest.mark.parametrize("platform", [None, "no-such-plugin"])
def test_without_a_display_the_results_are_written_to_files(tmp_path, platform):
    unset = {"DISPLAY": None, "WAYLAND_DISPLAY": None}
    done = ecosim("logistic", cwd=tmp_path, QT_QPA_PLATFORM=platform, **unset)
    assert done.returncode == 0, done.stderr
    assert "no display" in done.stderr and "Logistic" in done.stdout
    assert list(tmp_path.glob("*/time-series.csv"))


CLOSE_WHILE_COMPILING = """
from PySide6.QtCore import QTimer
from ecosim_gui.app.launch import Launcher

def close_once_compiling(launcher):
    if "ecosim_gui.shell.main_window" in sys.modules:  # imported once the compiler has been started
        print(launcher.windowIcon().pixmap(32).width())
        print(launcher.message.text(), launcher.main_window)
        launcher.close()
    else:
        QTimer.singleShot(50, lambda: close_once_compiling(launcher))

Launcher.showEvent = lambda launcher, event: close_once_compiling(launcher)
"""


def test_first_launch_says_that_it_is_compiling_and_can_be_closed(tmp_path):
    done = ecosim(prelude=CLOSE_WHILE_COMPILING, ECOSIM_CACHE_DIR=str(tmp_path))
    assert done.returncode == 0
    assert "Traceback" not in done.stderr
    icon_width, words = done.stdout.splitlines()
    assert icon_width == "32" and words.endswith("happens only once. None")


CLOSE_MID_RUN = """
from PySide6.QtCore import QTimer
from ecosim_gui.app.launch import Launcher

def run_long(window):
    document = window.context.document
    document.set_study(document.study.with_duration(1e9), "change duration")
    timer = QTimer(window, interval=20)
    timer.timeout.connect(lambda: window.activity.isVisible() and print(window.close()))
    timer.start()

Launcher.showEvent = lambda launcher, event: launcher.opened.connect(run_long)
"""


def test_closing_mid_run_on_a_screen_ends_the_process_cleanly(screen, private_folders):
    done = ecosim("hastings-powell", prelude=CLOSE_MID_RUN, **screen)
    assert (done.returncode, done.stdout.strip()) == (0, "True")
    assert "Traceback" not in done.stderr
    assert (private_folders / "logs" / "ecosim.log").read_text() == ""
    assert (private_folders / "settings" / "window.ini").exists()


CLOSE_AT_PREVIEW = """
from PySide6.QtCore import QTimer
from ecosim_gui.app.launch import Launcher

def close_at_preview(window):
    if dialog := window.commands.data.dialog:
        print(dialog.windowTitle())
        dialog.reject()
    if dialog or window.panels.model.message.text:
        window.close()
    else:
        QTimer.singleShot(20, lambda: close_at_preview(window))

Launcher.showEvent = lambda launcher, event: launcher.opened.connect(close_at_preview)
"""


def test_a_file_of_counts_named_at_launch_is_previewed(tmp_path):
    (tmp_path / "counts.csv").write_text("year,x\n2001,3\n2002,5\n2003,4\n")
    done = ecosim("counts.csv", prelude=CLOSE_AT_PREVIEW, cwd=tmp_path)
    assert done.stdout.strip() == "Bring data: counts.csv"
