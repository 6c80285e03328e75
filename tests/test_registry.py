"""Every analysis against every feature, and all that is made from a record."""

import json
import runpy
import subprocess
import sys
from dataclasses import fields
from enum import Enum
from inspect import signature

import pytest

import ecosim_core as eco
from ecosim_core.analysis import Call, imported
from ecosim_core.cli.main import main
from ecosim_core.model.features import Feature
from ecosim_core.model.system import System
from ecosim_core.registry import ANALYSES
from ecosim_core.reporting import REPORT, SECTIONS
from ecosim_core.reporting.script import script_for

EVERY = {analysis.name: analysis for analysis in (*ANALYSES, REPORT)}

# A harvested prey and its predator, on a cycle. Each feature is switched on by one parameter.
MODEL = """
equations = '''
x' = r x (1 + s sin(t) - x(t - tau)/K) - x y/(1 + x) - E x - h max(x - 0.5, 0)
y' = y (x/(1 + x) - d)
'''
parameters = { r = 1, K = 4, d = 0.5, E = 0.1, tau = 0, h = 0, s = 0 }
initial = { x = 1, y = 1 }

[simulation]
t_end = 20

[economics]
rent = "(x - 0.5) E"
discount = 0.1
controls = { E = [0, 1] }

[data]
states = ["x"]
rows = '''
0,1
1,1.2
2,1.5
3,1.7
'''
"""
SWITCHED_ON_BY = {Feature.DELAY: "tau", Feature.SWITCH: "h", Feature.FORCING: "s"}

# The least that each analysis can be asked, in Python and on the command line.
ASKED = {
    "bifurcations": ({"vary": {"K": (2, 4)}}, "--vary K=2:4"),
    "map": (
        {"vary": {"K": (1, 2, 2), "r": (1, 2, 2)}, "measure": "lowest"},
        "--vary K=1:2:2 --vary r=1:2:2 --measure lowest",
    ),
    "orbit_diagram": ({"vary": {"K": (2, 4, 2)}}, "--vary K=2:4:2"),
    "basins": ({"size": 2}, "--size 2"),
    "lyapunov": ({"t_end": 200, "count": 1}, "--t-end 200 --count 1"),
    "policy": ({"horizon": 1}, "--horizon 1"),
    "fit": ({"free": ["r"], "starts": 1}, "--free r --starts 1"),
    "sensitivity": ({"of": "x(2)"}, "--of x(2)"),
    "report": ({"sections": ["figures"]}, "--sections figures --out report.html"),
}
UNSUPPORTED = {
    (name, Feature.FORCING) for name in ("critical_delays", "cycle", "harvest", "harvest_curves")
}


@pytest.fixture(scope="module")
def plain():
    return eco.loads(MODEL)


def call_of(name):
    return Call(EVERY[name], ASKED.get(name, ({}, ""))[0])


def unwatched(_fraction):
    pass


@pytest.mark.parametrize("feature", Feature)
def test_a_feature_is_present_only_while_its_parameter_is_not_zero(plain, feature):
    parameter = SWITCHED_ON_BY[feature]
    assert plain.features == set()
    assert plain.with_values({parameter: 0.1}).features == {feature}
    assert plain.features_varying([parameter]) == {feature}


def test_every_field_of_a_system_is_known_to_the_features():
    """A new field is a new kind of model: give it a `Feature`, or every analysis will ignore it."""
    plain = {"states", "parameters", "rates"}
    of_delays = {"delays", "lagged", "history", "history_switches"}
    assert {field.name for field in fields(System)} == {*plain, *of_delays, "switches"}


@pytest.mark.parametrize("feature", Feature)
@pytest.mark.parametrize("name", EVERY)
def test_each_feature_is_either_analysed_or_refused_by_name(plain, name, feature):
    study = plain.with_values({SWITCHED_ON_BY[feature]: 0.05})
    if (name, feature) in UNSUPPORTED:
        with pytest.raises(eco.EcoSimError, match=f"not computed for models with {feature.title}"):
            call_of(name).run(study, unwatched)
    else:
        assert answer(name, study) != answer(name, plain)  # so the feature is not ignored


def answer(name, study):
    call = call_of(name)
    result = call.run(study, unwatched)
    output = imported(call.analysis.output)(study, result, call.arguments, unwatched)
    if name == "report":
        return [layer.y.tolist() for layer in output.figure().layers]
    return repr(output.json()) + repr(getattr(result, "fates", ""))


@pytest.mark.parametrize("name", EVERY)
def test_a_new_kind_of_model_is_refused_everywhere(name, monkeypatch):
    class Novel(Enum):
        NOISE = 1
        title, remedy = property(lambda _: "noise"), property(lambda _: "")

    monkeypatch.setattr("ecosim_core.model.study.features_of", lambda *_: frozenset(Novel))
    refusal = f"^{EVERY[name].title} are not computed for models with noise.$"
    with pytest.raises(eco.EcoSimError, match=refusal):
        call_of(name).run(eco.loads(MODEL), unwatched)


def test_a_forcing_that_is_varied_from_zero_counts(plain):
    with pytest.raises(eco.ComputationError, match="Maps of equilibria are not computed"):
        eco.map(plain, {"s": (0, 1, 2), "r": (1, 2, 2)})


@pytest.mark.parametrize("name", EVERY)
def test_the_command_prints_and_writes_all_that_it_offers(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.toml").write_text(MODEL)
    words = [EVERY[name].command, "model.toml", *ASKED.get(name, ({}, ""))[1].split()]
    assert main([*words, "--csv", "out.csv", "--figure", "out.svg"]) == 0
    assert capsys.readouterr().out.strip()
    assert "," in (tmp_path / "out.csv").read_text("utf-8")
    assert "<svg" in (tmp_path / "out.svg").read_text("utf-8")
    assert main([*words, "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)) > 1


@pytest.mark.parametrize("name", EVERY)
def test_a_script_can_call_it(plain, name, tmp_path, capsys):
    (path := tmp_path / "script.py").write_text(script_for(plain, [call_of(name)]), "utf-8")
    result = runpy.run_path(str(path))[EVERY[name].script[0]]
    assert type(result).__module__.startswith("ecosim_core.")
    assert capsys.readouterr().out


@pytest.mark.parametrize("name", EVERY)
def test_each_option_is_an_argument_of_the_function(name):
    keywords = {o.name.partition(".")[0] for o in EVERY[name].options if not o.display}
    assert keywords <= set(signature(getattr(eco, name)).parameters)


def test_each_section_has_a_writer_and_a_place_of_its_own():
    assert all(callable(imported(section.write)) for section in SECTIONS)
    assert len({section.place for section in SECTIONS}) == len(SECTIONS)


def test_the_records_import_nothing_heavy():
    script = "import sys, ecosim_core.cli.main; print({'numpy', 'sympy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
