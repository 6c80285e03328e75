"""The example of adding an analysis in docs/architecture.md, run as it is written."""

import argparse
import json
import math
import re
import runpy
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest

import ecosim_core
from ecosim_core import analyses
from ecosim_core.cli import commands
from ecosim_gui.workspaces import explore
from ecosim_gui.workspaces.layouts import WORKSPACES_BY_NAME, DockGroup, DockRow

PAGE = Path(__file__).parents[3] / "docs" / "architecture.md"
HALF_WAY = 10 / (1 + 9 * math.exp(-2.5))  # the logistic x of the solvable model, at t = 5


@pytest.fixture
def record(tmp_path, monkeypatch):
    for path, code in re.findall(r"```python\n# (\S+)\n(.*?)```", PAGE.read_text("utf-8"), re.S):
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(code, "utf-8")
    for package, root in ((analyses, tmp_path / "core"), (explore, tmp_path)):
        folder = root.joinpath(*package.__name__.split("."))
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(folder)])
    yield import_module("ecosim_core.analyses.extremes").EXTREMES
    for name in [name for name in sys.modules if ".extremes" in name]:
        del sys.modules[name]


def test_it_has_a_command(record, capsys):
    commands.add_arguments(record, parser := argparse.ArgumentParser())
    commands.run(record, parser.parse_args(["logistic", "--set=K=7", "--after=24", "--json"]))
    assert list(json.loads(capsys.readouterr().out)["max"].values()) == [pytest.approx(7, rel=1e-3)]


def test_it_has_a_view_and_a_place_in_scripts(record, start, solvable, monkeypatch, tmp_path):
    view = import_module("ecosim_gui.workspaces.explore.extremes").ExtremesView
    workspace = WORKSPACES_BY_NAME["explore"]
    rows = (*workspace.layout.rows, DockRow((DockGroup((view,), 1.0),), 0.3))
    monkeypatch.setitem(vars(workspace), "layout", replace(workspace.layout, rows=rows))
    monkeypatch.setitem(ecosim_core._PATHS, record.name, record.run)
    user = start(solvable)
    assert user.views["extremes"].canvas.figure.layers[0].y[0] == pytest.approx(HALF_WAY, rel=0.02)
    user.window.commands.exports.write_script(tmp_path / "script.py")
    user.settle()
    scripted = runpy.run_path(str(tmp_path / "script.py"))["ranges"]
    assert scripted.min["x"] == pytest.approx(HALF_WAY, rel=0.02)
