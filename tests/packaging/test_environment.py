"""When the environment is made, kept, updated or rebuilt. pip and venv are stood in for."""

import importlib.util
import shutil
import sys
import threading
import venv
from pathlib import Path

import pytest

import environment as module
from console import SetupError
from environment import Environment, explain_pip_failure

PACKAGE = "lib/python3/site-packages/numpy"


@pytest.fixture
def steps(monkeypatch):
    """What set-up has done so far."""
    done = []

    def create(folder, **options):
        done.append("create")
        (folder / "pyvenv.cfg").write_text("")

    def pip_install(self, *arguments):
        if "--editable" in arguments:
            done.append("install")
            (self.folder / PACKAGE).mkdir(parents=True, exist_ok=True)

    monkeypatch.setattr(venv, "create", create)
    monkeypatch.setattr(Environment, "_pip_install", pip_install)
    return done


@pytest.fixture
def fresh(tmp_path):
    root = tmp_path / "a checkout"
    (root / "packaging").mkdir(parents=True)
    (root / "pyproject.toml").write_text("[project]")
    (root / "packaging/constraints.txt").write_text("numpy==2")
    return Environment(root)


@pytest.fixture
def ready(fresh, steps):
    fresh.prepare()
    steps.clear()
    return fresh


def test_the_second_start_does_nothing_and_says_nothing(fresh, steps, capsys):
    fresh.prepare()
    first = capsys.readouterr()
    fresh.prepare()
    assert steps == ["create", "install"]
    assert first.out == "" and "Setting up" in first.err
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("file", ["pyproject.toml", "packaging/constraints.txt"])
def test_changed_requirements_are_installed_in_place(ready, steps, file):
    (ready.root / file).write_text("changed")
    ready.prepare()
    assert steps == ["install"]


def test_a_moved_checkout_is_rebuilt(ready, steps):
    Environment(ready.root.rename(ready.root.with_name("elsewhere"))).prepare()
    assert steps == ["create", "install"]


def test_another_interpreter_rebuilds(ready, steps, monkeypatch):
    monkeypatch.setattr(sys, "version", "3.14.99")
    ready.prepare()
    assert steps == ["create", "install"]


def test_a_lost_package_is_restored(ready, steps):
    shutil.rmtree(ready.folder / PACKAGE)
    ready.prepare()
    assert (ready.folder / PACKAGE).exists()


def test_a_package_added_by_the_user_is_kept(ready, steps):
    (ready.folder / PACKAGE).with_name("pandas").mkdir()
    ready.prepare()
    assert steps == []


def test_an_interrupted_installation_is_started_afresh(ready, steps, monkeypatch):
    def interrupted(self, *arguments):
        (self.folder / "half-written").touch()
        raise KeyboardInterrupt

    (ready.root / "pyproject.toml").write_text("changed")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Environment, "_pip_install", interrupted)
        ready.prepare()
    ready.prepare()
    assert steps == ["create", "install"]
    assert not (ready.folder / "half-written").exists()


def test_a_folder_that_is_no_environment_is_replaced(fresh, steps):
    fresh.folder.mkdir()
    fresh.prepare()
    assert steps == ["create", "install"]


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege there")
def test_rebuilding_never_empties_the_target_of_a_link(fresh, steps, tmp_path):
    precious = tmp_path / "other" / "file"
    precious.parent.mkdir()
    precious.touch()
    fresh.folder.symlink_to(precious.parent)
    fresh.prepare()
    assert precious.exists() and not fresh.folder.is_symlink()


def test_simultaneous_starts_install_once(fresh, steps, monkeypatch):
    monkeypatch.setattr(module, "LOCK_RETRY_SECONDS", 0.001)
    waiting = threading.Semaphore(0)
    monkeypatch.setattr(module, "say", lambda message: waiting.release())
    starts = [threading.Thread(target=fresh.prepare) for _ in range(2)]
    with module._exclusive(fresh.root / ".venv.lock"):
        for start in starts:
            start.start()
            assert waiting.acquire(timeout=30)
        assert steps == []
    for start in starts:
        start.join()
    assert steps == ["create", "install"]


def test_missing_ensurepip_names_the_package_to_install(fresh, steps, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: name != "ensurepip")
    with pytest.raises(SetupError, match=rf"apt-get install python3\.{sys.version_info[1]}-venv"):
        fresh.prepare()


def test_programs_see_only_this_environment(fresh, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", "other packages")
    variables = fresh.variables()
    assert "PYTHONPATH" not in variables
    assert variables["PATH"].startswith(str(Path(fresh.program("python")).parent))


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("Retrying (Retry(total=0))\nERROR: No matching distribution found for x", "internet"),
        ("ERROR: No matching distribution found for llvmlite", "no suitable build"),
        ("OSError: [Errno 28] No space left on device", "disk is full"),
        ("ERROR: something else", "reason is above"),
    ],
)
def test_a_failure_of_pip_is_put_down_to_its_cause(output, cause):
    assert cause in explain_pip_failure(output)
