"""A real window, and a user to drive it."""

import threading

import pytest
from PySide6.QtCore import Qt

from ecosim_core.files.study.library import load
from ecosim_core.files.study.study_file import read_study
from ecosim_core.plotting.figure import Curve
from ecosim_gui.document.preferences import Preferences, settings_folder
from ecosim_gui.jobs.pools import Jobs
from ecosim_gui.shell.main_window import MainWindow
from ecosim_gui.widgets.theme import theme

PATIENCE_MS = 90_000  # the first run on a computer compiles the solver

# x is logistic and y decays, so both are known in closed form.
SOLVABLE = '''
format = 1
title = "Solvable"
equations = """
dx/dt = r*x*(1 - x/K)
dy/dt = -beta1*y
"""
[parameters]
r = { value = 0.5, min = 0, max = 2, label = "Growth rate", unit = "1/year" }
K = { value = 10, min = 1, max = 21 }
beta1 = { value = 0.2, min = 0.1, max = 1.1 }
[initial]
x = 1
y = 4
[simulation]
t_end = 10
[scenarios.rich]
title = "Rich"
description = "Twice the capacity."
parameters = { K = 20 }
'''


class User:
    """Does to a window what a person would, and reads back what it shows."""

    def __init__(self, qtbot, study):
        self.qtbot = qtbot
        self.jobs = Jobs()
        self.window = MainWindow(study, self.jobs, Preferences(settings_folder()))
        self.document = self.window.context.document
        self.views = self.window.dock_area.views
        qtbot.addWidget(self.window, before_close_func=lambda window: window.files.close_anyway())
        self.window.setWindowState(Qt.WindowState.WindowNoState)
        self.window.resize(1280, 720)
        self.window.show()
        with qtbot.waitActive(self.window):
            self.window.activateWindow()
        self.settle()

    def wait_until(self, condition):
        for _ in range(PATIENCE_MS):
            self.qtbot.wait(1)
            if condition():
                return
        raise TimeoutError

    def settle(self):
        self.qtbot.wait(1)
        self.wait_until(lambda: not self.jobs.busy())

    def rest(self):
        """Wait also for the work that begins once a slider rests."""
        self.wait_until(lambda: not (self.jobs.busy() or self.window.context.long_jobs.pending()))

    def open(self, name, scenario=""):
        self.window.files.load(str(name), scenario)
        self.settle()

    def row(self, name):
        panel = self.window.panels.values
        is_state = name in self.document.study.state_names
        panel.tabs.setCurrentWidget(panel.initial if is_state else panel.parameters)
        rows = panel.tabs.currentWidget().rows
        self.wait_until(lambda: any(row.quantity.name == name for row in rows))
        return next(row for row in rows if row.quantity.name == name)

    def type(self, field, text):
        field.setFocus()
        field.selectAll()
        self.qtbot.keyClicks(field, text)
        self.qtbot.keyClick(field, Qt.Key.Key_Return)

    def enter(self, name, text):
        self.type(self.row(name).field, text)
        self.settle()

    def click(self, widget, **where):
        self.qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, **where)

    def press(self, key, modifier=Qt.KeyboardModifier.NoModifier):
        self.qtbot.keyClick(self.window.focusWidget() or self.window, key, modifier)

    def choose(self, box, row):
        box.setCurrentIndex(row)
        box.activated.emit(row)
        self.settle()

    def curves(self, view="time-series", *, pinned=False):
        layers = self.views[view].canvas.figure.layers
        return [layer for layer in layers if isinstance(layer, Curve) and layer.faded == pinned]


class Gate:
    """Holds a shared analysis back until it is opened, as if it were slow."""

    def __init__(self, shared):
        self.opened = threading.Event()
        self.reached = threading.Event()
        self.heeds_cancel = True
        self.studies = []
        self._analysis, shared.analysis = shared.analysis, self

    def __call__(self, study, progress):
        self.studies.append(study)
        self.reached.set()
        while not self.opened.wait(0.005):
            if self.heeds_cancel:
                progress(0.5)
        return self._analysis(study, progress if self.heeds_cancel else lambda fraction: None)


@pytest.fixture(scope="session")
def solvable():
    return read_study(SOLVABLE, "solvable")


@pytest.fixture
def start(qtbot, qapp):
    """Opens a window on a study or a built-in model."""
    if not qapp.styleSheet():
        theme().apply()
    return lambda study: User(qtbot, load(study) if isinstance(study, str) else study)


@pytest.fixture
def user(start, solvable):
    return start(solvable)


@pytest.fixture
def gate(user):
    gate = Gate(user.window.context.results.run)
    yield gate
    gate.opened.set()


@pytest.fixture
def model_file(tmp_path):
    def write(equations, rest, title="Typed"):
        path = tmp_path / "typed.toml"
        text = f"format = 1\ntitle = '{title}'\nequations = '''\n{equations}\n'''\n{rest}\n"
        path.write_text(text, encoding="utf-8")
        return path

    return write
