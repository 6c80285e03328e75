import io
import json
import math
import subprocess
import sys

import numpy as np
import pytest

from ecosim_core.cli import console, overview
from ecosim_core.cli.console import print_json
from ecosim_core.cli.main import main
from ecosim_core.version import VERSION

DECAY = """format = 1
equations = "N1' = -beta*N1"
[parameters]
beta = 1
[initial]
N1 = 1
[scenarios.fast]
title = "Fast"
parameters = { beta = 3 }
t_end = 2
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "decay.toml").write_text(DECAY)
    (tmp_path / "blow.toml").write_text(DECAY.replace("-beta*N1", "beta*N1^2"))
    return tmp_path


@pytest.fixture
def cli(capsys):
    def run(command):
        status = main(command.split())
        return status, *capsys.readouterr()

    return run


def fail_with(monkeypatch, error):
    def integrate(*arguments, **options):
        raise error

    monkeypatch.setattr("ecosim_core.analyses.simulation.simulate.integrate", integrate)


def test_version(cli):
    assert cli("--version") == (0, f"EcoSim {VERSION}\n", "")


def test_models_are_listed_with_their_scenarios(cli):
    models = {model["name"]: model for model in json.loads(cli("models --json")[1])["models"]}
    scenario = models["holling-tanner"]["scenarios"][0]
    assert scenario in cli("models")[1]
    assert cli(f"equilibria holling-tanner --scenario {scenario}")[0] == 0


def test_listing_models_loads_no_heavy_library():
    script = (
        "import sys; from ecosim_core.cli.main import main; main(['models']); "
        "sys.exit(' '.join({'sympy', 'numba', 'scipy', 'matplotlib'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (0, b"")


def test_changes_apply_on_top_of_the_scenario(cli):
    status, out, err = cli("simulate decay.toml --initial N₁=1/2 --scenario fast --points 5 --json")
    result = json.loads(out)
    assert (status, err, result["warnings"], result["stopped"]) == (0, "", [], None)
    assert result["t"] == [0, 0.5, 1, 1.5, 2]
    assert result["final"] == pytest.approx({"N1": math.exp(-6) / 2})
    changed = json.loads(cli("simulate decay.toml --set β=2 --scenario fast --json")[1])
    assert changed["final"] == pytest.approx({"N1": math.exp(-4)})


def test_the_table_is_readable(cli):
    lines = cli("simulate decay.toml --t-end 1 --points 2")[1].splitlines()
    assert lines == ["t  N₁", "-  ---------", "0  1", "1  0.3678794"]


def test_files_hold_the_printed_numbers(cli, folder):
    result = json.loads(cli("simulate decay.toml --json --csv a.csv --figure a.svg")[1])
    t, values = np.loadtxt("a.csv", delimiter=",", skiprows=1, encoding="utf-8-sig").T
    assert (t.tolist(), values.tolist()) == (result["t"], result["states"]["N1"])
    assert b"<svg" in (folder / "a.svg").read_bytes()


def test_blow_up_fails_but_keeps_the_run(cli, folder):
    status, out, err = cli("simulate blow.toml --t-end 2 --json --csv a.csv --figure a.png")
    result = json.loads(out)
    assert (status, result["stopped"]) == (1, "blow-up")
    assert result["t"][-1] == pytest.approx(1, abs=1e-3)
    assert err.startswith("error: ")
    assert len((folder / "a.csv").read_bytes().splitlines()) == len(result["t"]) + 1


def test_extinction_is_only_a_warning(cli):
    status, out, err = cli("simulate decay.toml --t-end 1000 --json")
    (warning,) = json.loads(out)["warnings"]
    assert (status, err) == (0, f"warning: {warning}\n")


def test_equilibria_as_json(cli, folder):
    result = json.loads(cli("equilibria holling-tanner --set tau=0 --json --figure a.pdf")[1])
    inside, boundary = result["equilibria"]
    assert inside["state"] == pytest.approx({"x": 3.3267765132, "y": 2.6614212105})
    assert inside["roots"] == [pytest.approx([-0.03222714, 0.71554876])]
    assert (inside["stable"], inside["kind"]) == (True, "focus")
    assert (boundary["stable"], boundary["kind"]) == (False, "saddle")
    assert result["continua"] == []
    assert (folder / "a.pdf").read_bytes().startswith(b"%PDF")


def test_undecided_stability_is_null(cli):
    (origin,) = json.loads(cli("equilibria blow.toml --json")[1])["equilibria"]
    assert (origin["stable"], origin["kind"]) == (None, "non-hyperbolic")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("", "COMMAND"),
        ("simulate nowhere.toml", "nowhere.toml"),
        ("simulate decay.toml --set beta", "NAME=VALUE"),
        ("simulate decay.toml --set beta=nan", "beta"),
        ("simulate decay.toml --set betta=1", "`beta`"),
        ("simulate decay.toml --initial N1=-1", "negative"),
        ("simulate decay.toml --scenario slow", "fast"),
        ("simulate decay.toml --t-end 0", "duration"),
        ("simulate decay.toml --t-end soon", "--t-end"),
        ("simulate decay.toml --points 99999999999", "points"),
        ("simulate decay.toml --rtol 0", "tol"),
    ],
)
def test_bad_input_is_named(cli, command, cause):
    status, out, err = cli(command)
    assert (status, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--csv decay.toml", ".csv"),
        ("--figure a.jpg", ".png"),
        ("--csv missing/a.csv", "does not exist"),
        ("--figure taken.png", "is a folder"),
    ],
)
def test_a_bad_output_is_refused_before_computing(cli, folder, monkeypatch, option, cause):
    (folder / "taken.png").mkdir()
    fail_with(monkeypatch, AssertionError("computed"))
    status, _, err = cli(f"simulate decay.toml {option}")
    assert status == 2
    assert cause in err


@pytest.mark.parametrize(
    ("error", "status"),
    [(KeyboardInterrupt(), 130), (BrokenPipeError(), 141), (MemoryError(), 1), (KeyError(), 1)],
)
def test_no_failure_escapes_as_a_traceback(cli, monkeypatch, error, status):
    fail_with(monkeypatch, error)
    assert cli("simulate decay.toml")[0] == status


def test_an_ascii_console_gets_names_spelt_out(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    assert main(["equilibria", "decay.toml"]) == 0
    assert b"N1" in stream.buffer.getvalue()
    assert b"Re lambda" in stream.buffer.getvalue()


def test_markup_stays_text_and_terminal_commands_are_dropped(capsys):
    console.say("[bold]x[/bold]\x1b[2J")
    assert capsys.readouterr().out == "[bold]x[/bold] [2J\n"


def test_json_is_strict(capsys):
    print_json({"values": [1.5, math.nan, -math.inf]})
    assert capsys.readouterr().out == '{"values": [1.5, null, null]}\n'


def test_a_terminal_sees_progress(capsys, monkeypatch):
    monkeypatch.setattr(console, "REDRAW_AFTER", 0)
    for terminal in (False, True):
        monkeypatch.setattr(sys.stderr, "isatty", lambda terminal=terminal: terminal)
        with console.progress_line("Working") as progress:
            progress(0.5)
        assert ("Working 50%" in capsys.readouterr().err) == terminal


def test_the_overview_says_where_its_files_are(capsys, folder):
    assert overview.main([]) == 0
    output = folder / "ecosim-output"
    assert str(output.resolve()) in capsys.readouterr().out
    assert (output / "phase-plane.png").read_bytes().startswith(b"\x89PNG")
    assert (output / "time-series.csv").read_text("utf-8-sig").startswith("t,")
    assert "stable" in (output / "equilibria.csv").read_text("utf-8-sig")
