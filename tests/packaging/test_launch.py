"""What each command of start.py runs, and the status it ends with."""

import ast
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import launch
import qt_libraries
import rivals
from console import SetupError
from environment import Environment

START = Path(launch.__file__).with_name("start.py")


@pytest.fixture
def ran(monkeypatch):
    """The commands handed over to, each by its program's bare name. They end with status 7."""
    commands = []

    def hand_over(environment, command):
        commands.append([Path(command[0]).stem, *command[1:]])
        return 7

    monkeypatch.setattr(Environment, "prepare", lambda self: None)
    monkeypatch.setattr(qt_libraries, "install_missing", list)
    monkeypatch.setattr(rivals, "install", lambda environment: None)
    monkeypatch.setattr(launch, "_hand_over", hand_over)
    return commands


@pytest.mark.parametrize(
    ("arguments", "command"),
    [
        ([], ["ecosim"]),
        (["my model.toml"], ["ecosim", "my model.toml"]),
        (["--self-test", "shots"], ["ecosim", "--self-test", "shots"]),
        (["cli", "simulate", "--help"], ["ecosim-cli", "simulate", "--help"]),
        (["bench"], ["python", str(START.parents[1] / "tests/benchmarks/run.py")]),
        (["bundle"], ["python", str(START.with_name("bundle.py"))]),
    ],
)
def test_arguments_and_exit_status_are_passed_on(ran, arguments, command):
    assert launch.main(arguments) == 7
    assert ran == [command]


@pytest.mark.parametrize(
    ("x11", "wayland", "starts"), [(":0", "", False), (":0", "wayland-0", True), ("", "", True)]
)
def test_a_missing_x11_library_stops_only_a_window_on_x11(ran, monkeypatch, x11, wayland, starts):
    cursor = qt_libraries.Library("libxcb-cursor.so.0", "", "")
    monkeypatch.setattr(qt_libraries, "install_missing", lambda: [cursor])
    monkeypatch.setenv("DISPLAY", x11)
    monkeypatch.setenv("WAYLAND_DISPLAY", wayland)
    launch.main([])
    assert bool(ran) == starts


def test_a_mistyped_command_is_refused_with_the_usage(ran, capsys):
    assert launch.main(["tset"]) == 2
    assert "usage" in capsys.readouterr().err and ran == []


def test_a_failed_set_up_is_a_message_not_a_traceback(ran, monkeypatch, capsys):
    def fail(self):
        raise SetupError("no network")

    monkeypatch.setattr(Environment, "prepare", fail)
    assert launch.main(["cli", "models"]) == 1
    assert capsys.readouterr() == ("", "no network\n")


@pytest.mark.parametrize("failing", [None, "ruff", "mypy", "lint-imports", "pytest"])
def test_every_check_runs_and_any_failure_fails_the_command(ran, monkeypatch, failing):
    programs = []

    def call(command, **options):
        programs.append(Path(command[0]).stem)
        return int(Path(command[0]).stem == failing)

    monkeypatch.setattr(subprocess, "call", call)
    assert launch.main(["test"]) == (1 if failing else 0)
    assert programs.index("python") < programs.index("pytest")  # which compiles the kernels
    programs.remove("python")
    assert programs == ["ruff", "ruff", "mypy", "lint-imports", "pytest"]


@pytest.mark.parametrize("version", [(2, 7, 18), (3, 10, 13), (3, 15, 0)])
def test_an_unsuitable_python_is_told_which_are_needed(monkeypatch, version):
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match=r"3\.11 to 3\.14"):
        patch.setattr(sys, "version_info", version)
        runpy.run_path(str(START))


def test_the_script_has_no_syntax_that_old_pythons_refuse():
    tree = ast.parse(START.read_bytes(), feature_version=(3, 4))
    assert START.read_bytes().isascii()
    assert not any(isinstance(node, ast.JoinedStr | ast.FunctionDef) for node in ast.walk(tree))


def test_the_script_runs_from_anywhere_on_the_standard_library_alone(tmp_path):
    command = [sys.executable, "-I", "-S", str(START), "--help"]
    assert "usage" in subprocess.check_output(command, cwd=tmp_path, text=True)
