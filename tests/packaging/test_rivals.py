"""How the benchmarks' peers get installed. pip and the package manager are stood in for."""

import shutil
import subprocess
from pathlib import Path

import pytest

import administrator
import rivals
from console import SetupError
from environment import Environment

CHECKOUT = Environment(Path(rivals.__file__).parents[1])


@pytest.fixture
def machine(monkeypatch):
    """Debian without XPPAUT: its programs, and what has been installed on it."""
    programs, done = {"apt-get", *rivals.PROGRAMS} - {"xppaut"}, []

    def call(command, **options):
        done.append(command)
        programs.update(command)
        return 0

    monkeypatch.setattr(shutil, "which", lambda name: name in programs)
    monkeypatch.setattr(subprocess, "call", call)
    monkeypatch.setattr(Environment, "add", lambda self, requirements: done.append(requirements))
    return programs, done


def test_root_gets_the_missing_peers_and_only_once(machine, monkeypatch):
    monkeypatch.setattr(administrator, "_is_root", lambda: True)
    rivals.install(CHECKOUT)
    rivals.install(CHECKOUT)
    python, _update, debian, python_again = machine[1]
    assert python == python_again == ["jitcdde"]
    assert "xppaut" in debian and "auto-07p" not in debian


def test_anyone_else_is_given_the_command(machine, monkeypatch, capsys):
    monkeypatch.setattr(administrator, "_is_root", lambda: False)
    rivals.install(CHECKOUT)
    assert machine[1] == [["jitcdde"]]
    assert "sudo apt-get install -y --no-install-recommends xppaut" in capsys.readouterr().err


def test_a_failure_of_pip_is_told_and_does_not_stop_the_benchmarks(machine, monkeypatch, capsys):
    def fail(self, requirements):
        raise SetupError("no network")

    machine[0].add("xppaut")
    monkeypatch.setattr(Environment, "add", fail)
    rivals.install(CHECKOUT)
    assert "could not be installed" in capsys.readouterr().err
