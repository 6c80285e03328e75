import json
import math

import pytest

import ecosim_core as eco
from ecosim_core.cli.main import main

DECAY = "# Decay, naïvely\npar K=2\nx'=-k*X\ninit x=3\n@ total=1\ndone\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "decay.ODE").write_bytes(DECAY.replace("\n", "\r\n").encode("utf-16"))
    return tmp_path


def final(capsys, *arguments):
    assert main(["simulate", *arguments, "--json"]) == 0
    return list(json.loads(capsys.readouterr().out)["final"].values())


def test_an_xpp_file_runs_the_same_as_it_is_and_converted(capsys):
    assert main(["convert", "decay.ODE", "decay.toml"]) == 0
    assert main(["convert", "decay.toml", "again.ode"]) == 0
    for file in ("decay.ODE", "decay.toml", "again.ode"):
        assert final(capsys, file) == [pytest.approx(3 * math.exp(-2))]


def test_a_built_in_model_is_copied_as_it_is_written(folder):
    assert eco.convert("logistic", "mine.toml") == ()
    assert (folder / "mine.toml").read_text("utf-8") == eco.load("logistic").model.source


def test_warnings_go_to_standard_error(folder, capsys):
    (folder / "odd.toml").write_text('colour = 1\nequations = "x\' = -x"\ninitial.x = 1\n')
    assert main(["convert", "odd.toml", "new.toml"]) == 0
    out, err = capsys.readouterr()
    assert not out
    assert "warning: odd.toml, line 1: the unknown key `colour`" in err


@pytest.mark.parametrize(
    ("source", "target", "said"),
    [
        ("logistic", "out.txt", "must end in .toml or .ode"),
        ("decay.ODE", "./decay.ODE", "another name"),
        ("decay.toml", "decay.ODE", "There is no file"),
        ("logistic", "nowhere/out.toml", "folder does not exist"),
    ],
)
def test_a_refusal_changes_no_file(folder, capsys, source, target, said):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(["convert", source, target]) == 2
    assert said in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
