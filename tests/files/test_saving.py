import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecosim_core as eco
from ecosim_core.analyses.harvest.usual_economics import with_usual_economics
from ecosim_core.errors import InputError
from ecosim_core.files.study.current_values import edited
from ecosim_core.files.study.saving import Session, open_saved, read_saved, save, saved_text
from ecosim_core.model.model import ViewSettings

FULL = Path(__file__).with_name("format-1.toml").read_text("utf-8")
EQUATIONS = '# top\nequations = """\nx\' = r x (1 - x/K) # growth\ny\' = α - y\n"""\n'
LAYOUTS = {
    "inline": 'parameters = { r = "1.1/3", K = {value=5}, α=1 } # mine\ninitial={x=1,y=2}\n'
    "scenarios = {a={},b={parameters={r=2}}}",
    "dotted": 'parameters.r = "1.1/3" # mine\nparameters.K.value = 5\nparameters.α = 1\n'
    'initial.x=1\ninitial.y=2\nscenarios.a.title="A"\nscenarios.b.parameters.r=2\n',
    "scattered": "[parameters.K] # mine\nvalue=5\n[scenarios.a.parameters]\nalpha=3\n[initial]\n"
    'x=1\ny=2\n[parameters.r]\nvalue=1\n[scenarios.b]\n[parameters."α"]\nvalue=1\n'
    "[scenarios.a.initial]\ny=1\n",
    "beyond tomlkit": 'session.settings.w.a=1 # mine\nsession.layout.q="s"\n'
    "[parameters]\nr=1\nK=5\nα=1\n[initial]\nx=1\ny=2\n[scenarios.a]\n",
}


def run_of(study):
    return study.values, study.initial, study.t_end


def meaning(study):
    scenarios = [study.with_scenario(scenario.name) for scenario in study.model.scenarios]
    money = study.economics and (study.economics.controls, study.discount_rate)
    own = (study.parameters, study.states, study.t_end, study.view, study.scenario, money)
    return own, [(run_of(case), case.view) for case in scenarios]


AMOUNTS = st.floats(0, 1e300) | st.floats(0, 10) | st.integers(0, 20)
PLAIN = st.recursive(
    st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=4,
)
SETTINGS = st.dictionaries(
    st.text(), st.dictionaries(st.text(), PLAIN, min_size=1, max_size=3), max_size=2
)
BASES = [eco.loads(FULL[: FULL.index("[session]")]), eco.loads(EQUATIONS + LAYOUTS["inline"])]
BASES += [eco.load("holling-tanner"), eco.load("gordon-schaefer")]


@st.composite
def changed(draw, study):
    def some(names):
        return draw(st.dictionaries(st.sampled_from(list(names)), AMOUNTS, max_size=3))

    if scenario := draw(st.sampled_from([None, *study.model.scenarios])):
        study = study.with_scenario(scenario.name)
    for name, room in some(now := study.values | study.initial).items():
        study = study.with_range(name, -1.5, now[name] + room)
    study = study.with_values(some(study.values)).with_initial(some(study.initial))
    if draw(st.booleans()):
        axes = draw(st.sampled_from([(), study.state_names[1::-1] * (len(study.states) > 1)]))
        study = study.with_view(ViewSettings(axes, (), draw(st.booleans())))
        study = study.with_duration(draw(st.floats(1e-9, 1e9)))
    if study.economics and draw(st.booleans()):
        study = study.with_discount(draw(st.floats(0, 1)))
        study = study.with_control_bounds("E", 0.5, 1 + draw(AMOUNTS))
    return study


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.data(), st.sampled_from(BASES))
def test_save_then_open_is_the_identity(tmp_path_factory, data, opened):
    path = tmp_path_factory.getbasetemp() / "identity.toml"
    workspaces = {}
    for _ in range(2):  # the second time over a file that has a session
        study = data.draw(changed(opened))
        pinned = tuple(data.draw(st.lists(changed(opened), max_size=2)))
        layout = data.draw(st.dictionaries(st.text(), st.text(), max_size=2))
        workspaces |= data.draw(SETTINGS)
        session = Session(study.scenario, pinned, workspaces, layout)
        save(study, path, session)
        opened, again = open_saved(path)
        assert meaning(opened) == meaning(study)
        assert [*map(run_of, again.pinned)] == [*map(run_of, pinned)]
        assert replace(again, pinned=pinned) == session
        assert saved_text(opened, again) == path.read_bytes().decode()


@pytest.mark.parametrize("name", [entry.name for entry in eco.models()])
def test_a_built_in_model_is_saved_with_every_value_changed(tmp_path, name):
    study = eco.load(name)
    study = study.with_values({key: value * 1.01 + 1 / 3 for key, value in study.values.items()})
    assert eco.save(study, tmp_path / "mine.toml") == ()
    again = eco.load(tmp_path / "mine.toml")
    assert (meaning(again), again.model.warnings) == (meaning(study), ())


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_of_the_tables_keeps_its_meaning_and_comments(layout):
    old = eco.loads(EQUATIONS + LAYOUTS[layout])
    study = old.with_values(r=7.1, K=90, α=0.3).with_initial(x=0.25, y=9).with_duration(3)
    study = study.with_view(ViewSettings(("y", "x"), (), True))
    text = saved_text(study, Session(None, (old,), {"w": {"a": 2}}, {"w": "b"}))
    again, session = read_saved(text)
    assert meaning(again) == meaning(study)
    assert (run_of(*session.pinned), session.settings) == (run_of(old), {"w": {"a": 2}})
    assert all(comment in text for comment in ("# top", "# growth", "# mine"))
    assert tomllib.loads(text)["format"] == 1


def test_only_what_changed_is_written_differently():
    study, session = read_saved(FULL)
    text = saved_text(study.with_values(r=0.4, K=13).with_control_bounds("E", 1, 6), session)
    expected = FULL.replace('r = "1.5/3"', "r = 0.4").replace("value = 12.5", "value = 13")
    expected = expected.replace("{ E = 0 }", '{ E = 0, r = "1.5/3", K = 12.5 }')
    assert text == expected.replace('[0.5, "12/2"]', '[1, "12/2"]')


def test_a_comment_stays_above_the_table_that_it_is_about():
    study = eco.loads(f"{EQUATIONS}{LAYOUTS['inline']}\n[simulation]\n\n# Mine\n[notes]\n")
    assert "t_end = 5\n\n# Mine\n[notes]" in saved_text(study.with_duration(5))


def test_a_value_outside_its_range_opens_without_a_warning():
    study = eco.load("logistic").with_values(K=50).with_range("K", 1, 2)
    again = eco.loads(saved_text(study))
    assert (again.values["K"], again.model.warnings) == (50, ())


def test_comments_and_unknown_keys_of_the_session_survive():
    text = FULL.replace("[session]", '[session]\nowner = "me"').replace("true\nfl", "true # on\nfl")
    study, session = read_saved(text.replace("t_end = 15", "t_end = 15 # short\ncolour = 3"))
    new = Session(None, (*session.pinned, study), {"other": {"n": np.int64(2), "unset": None}})
    saved = saved_text(study, new)
    assert all(part in saved for part in ('owner = "me"', "# on", "# short", "colour = 3"))
    assert read_saved(saved)[1].settings == {**session.settings, "other": {"n": 2}}


@pytest.mark.parametrize(
    ("good", "bad", "said"),
    [
        ("K = 20", "Kk = 20", "line 75: the model has no parameter `Kk`"),
        ("tau = 1,", "tau = -1,", "line 74: The delay `tau` is -1"),
        ("t_end = 15", "t_end = true", "line 77: "),
    ],
)
def test_a_pinned_run_that_no_longer_fits_is_left_out_with_a_warning(good, bad, said):
    study, session = read_saved(FULL.replace(good, bad))
    assert said in study.model.warnings[-1]
    assert study.model.warnings[-1].endswith("Pinned run 2 is left out.")
    run, _ = session.pinned
    assert (run.values["r"], run.model) == (0.625, study.model)


@pytest.mark.parametrize(
    "damage",
    ["session = 3", "session = { scenario = 'gone', pinned = [1], settings = 1, layout = [1] }"],
)
def test_a_damaged_session_warns_and_is_mended_by_saving(damage):
    study, session = read_saved(f"{EQUATIONS}{damage}\n{LAYOUTS['inline']}")
    assert session == Session()
    assert study.model.warnings
    assert read_saved(saved_text(study, Session(layout={"a": "b"})))[0].model.warnings == ()


@pytest.mark.parametrize(
    ("before", "after"),
    [("x - z  #", "x - 2 z  #"), ("4 + t/2", "4"), ("E = 2\n", "E = 2\nn = 1\n")],
)
def test_a_run_pinned_before_an_edit_reopens_as_the_same_run(before, after):
    old, new = eco.loads(FULL).with_duration(5), eco.loads(FULL.replace(before, after))
    runs = (old, new.with_duration(5))
    study, session = read_saved(saved_text(new, Session(pinned=runs)))
    _, again = read_saved(saved_text(study, replace(session, pinned=session.pinned[::-1])))
    finals = [eco.simulate(run).final for run in (*session.pinned, *again.pinned[::-1])]
    assert finals == [eco.simulate(run).final for run in runs] * 2


def test_an_edit_starts_from_the_current_values_and_may_be_refused():
    study = read_saved(FULL)[0].with_values(K=7)
    new = edited(study, lambda data: data.update(title="Haddock"))
    assert (new.model.title, meaning(new)) == ("Haddock", meaning(study))
    with pytest.raises(InputError, match="`K` is not defined"):
        edited(study, lambda data: data["parameters"].pop("K"))


def test_the_usual_economics_keep_the_equations_as_typed():
    rate = "x' = r x (1 -  # crowding\n  x/K)"
    tables = "[parameters]\nr = '1/2' # fast\nK = 9\n\n# Start\n[initial]\nx = 1\ny = 1\n"
    study = eco.loads(f"equations = '''\n{rate} # net\ny' = -y\n'''\n{tables}")
    priced = with_usual_economics(study, "x")
    assert f"{rate} - q*E*x # net\ny' = -y" in priced.model.source
    assert all(kept in priced.model.source for kept in ("r = '1/2' # fast", "# Start\n[initial]"))
    assert list(priced.values) == ["E", "r", "K", "q", "p", "c", "delta"]


def test_a_process_killed_while_saving_leaves_the_old_file_whole(tmp_path):
    path = tmp_path / "cod.toml"
    path.write_bytes(FULL.encode())
    script = """
import os, sys, ecosim_core as eco
os.fsync = lambda _: (print("written", flush=True), sys.stdin.read())
eco.save(eco.load(sys.argv[1]).with_values(K=1), sys.argv[1])
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, path], **pipes) as process:
        assert process.stdout.readline().strip() == b"written"
        process.kill()
    assert path.read_bytes() == FULL.encode()


def test_a_study_too_large_to_open_is_not_saved(tmp_path, monkeypatch):
    monkeypatch.setattr("ecosim_core.files.study.saving.MAX_FILE_MEGABYTES", 0)
    with pytest.raises(InputError, match="larger than"):
        save(eco.load("logistic"), tmp_path / "large.toml")
    assert not list(tmp_path.iterdir())
