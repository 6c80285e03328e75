import pytest

from ecosim_core.errors import EquationError, InputError
from ecosim_core.files.study import details, editing
from ecosim_core.files.study.editing import Revision
from ecosim_core.files.study.library import load
from ecosim_core.files.study.saving import saved_text
from ecosim_core.files.study.set_aside import SetAside
from ecosim_core.files.study.study_file import read_study
from ecosim_core.model.printing import to_latex_block
from ecosim_core.model.syntax import Position

PREY = "dx/dt = r*x*(1 - x/K) - alpha*x*y - E*x"
PREDATOR = "dy/dt = x(t - tau)*y - y"
BOTH = f"{PREY}\n{PREDATOR}"
FILE = f'''# My notes
format = 1
equations = """
{BOTH}
"""

[parameters]
r = "1.1/3"
K = {{ value = 100, min = 10, max = 300, label = "Capacity", unit = "t" }}  # from the survey
"α" = 0.2
E = 0.1
tau = 2
p = 7
spare = 3

[initial]
x = {{ value = 50, label = "Prey" }}
y = 4

[history]
x = "K/2 + sin(t)"

[view]
phase = ["y", "x"]

[economics]
rent = "p*E*x"
discount = 0.05
controls = {{ E = [0, 1] }}

[scenarios.rich]
parameters = {{ K = 250, r = 1 }}
initial = {{ y = 9 }}
'''


@pytest.fixture(scope="module")
def study():
    return read_study(FILE)


def typed(study, *texts):
    revision = study if isinstance(study, Revision) else Revision(study, SetAside())
    for text in texts:
        revision = editing.with_equations(revision.study, revision.set_aside, text)
    return revision


def said(revision):
    return [remark.text for remark in editing.remarks(revision.study, revision.set_aside)]


def test_new_names_become_parameters_and_new_states_get_a_value(study):
    moved = study.with_values(K=120).with_initial(y=6).with_range("r", 0, 9).with_duration(7)
    new = typed(moved, f"{BOTH} + m(1 - z)\nz' = -z").study
    assert new.values == {**moved.values, "m": 1}
    assert new.initial == {"x": 50, "y": 6, "z": 0.5}
    assert (new.parameters[:2], new.t_end) == (moved.parameters[:2], 7)
    assert new.model.parameters[1].value == 100
    assert 'r = "1.1/3"' in new.model.source and "# My notes" in new.model.source


def test_a_name_that_comes_back_brings_all_that_it_had(study):
    moved = study.with_scenario("rich").with_values(K=120).with_range("K", 50, 150)
    away = typed(moved, "dN/dt = -N")
    assert (list(away.study.values), away.study.economics) == (["spare"], None)
    back = typed(away, "dN/dt = -r*N", BOTH).study
    assert (back.parameters, back.states, back.view) == (moved.parameters, moved.states, moved.view)
    assert back.model.system.history == study.model.system.history
    assert back.economics == study.economics
    assert back.with_scenario("rich").values == study.with_scenario("rich").values
    assert (back.scenario, back.with_scenario("rich").initial["y"]) == ("rich", 9)
    assert "# from the survey" in back.model.source


def test_half_typed_names_do_not_pile_up(study):
    revision = typed(study, *(f"{BOTH} - {'harvest'[:n]}" for n in range(1, 8)))
    assert list(revision.study.values) == [*study.values, "harvest"]
    assert not revision.set_aside.entries
    assert not said(revision)


def test_a_parameter_that_becomes_a_state_starts_at_its_value(study):
    new = typed(study.with_values(alpha=0.3), f"{BOTH}\nalpha' = 0").study
    assert (new.initial["alpha"], "alpha" in new.values) == (0.3, False)


def test_economics_that_lose_their_state_are_set_aside_and_can_be_mended(study):
    renamed = typed(study, BOTH.replace("x", "N"))
    assert "x" not in renamed.study.values and renamed.study.economics is None
    assert "economics are set aside" in said(renamed)[0]
    was = details.formulas(renamed.study, renamed.set_aside)
    assert (was.rent, was.controls) == ("p*E*x", {"E": (0, 1)})
    mended = editing.with_economics(
        renamed.study, renamed.set_aside, "p*E*N - c", "0.1", was.controls
    )
    assert (mended.study.values["p"], mended.study.values["c"]) == (7, 1)
    assert (mended.study.discount_rate, said(mended)) == (0.1, [])


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("Kk", "`K`"),
        ("k", "`K`"),
        ("alpah", "`alpha`"),
        ("alpa", "`alpha`"),
        ("tay", "`tau`"),
        ("rx", "`r*x`"),
        ("e", "exp(x)"),
        ("b", None),
        ("K2", None),
        ("beta", None),
    ],
)
def test_a_name_one_letter_off_gets_a_hint_that_outlasts_other_edits(study, name, hint):
    revision = typed(study, f"{BOTH} - {name}", f"{BOTH} - {name} + 1")
    found = editing.remarks(revision.study, revision.set_aside)
    assert [(hint in r.text, r.at) for r in found] == [(True, Position(2, 28))] * bool(hint)


def test_a_slip_is_compared_with_the_name_that_it_replaced(study):
    assert "`alpha`" in said(typed(study, BOTH.replace("alpha", "alpga")))[0]


@pytest.mark.parametrize(
    ("line", "column", "words"),
    [
        ("y' = (1 - y", 6, "never closed"),
        ("y' = sqr(y)", 6, "did you mean `sqrt`"),
        ("y' = -z(t - tau)", 7, "`z` has no rate"),
        ("z' = y(t - tau)", 6, "`y` has no rate"),
        ("y' = dx/dt", 9, "left of `=`"),
        ("y' = -x(t - y)", 7, "must be constant"),
        ("y' = y + 9^9^9^9", 12, "9\\^9"),
    ],
)
def test_a_mistake_is_placed_in_the_typed_text(study, line, column, words):
    with pytest.raises(EquationError, match=words) as caught:
        typed(study, f"{PREY}\n{line}")
    assert (caught.value.line, caught.value.column) == (2, column)


def test_any_comment_is_kept_letter_for_letter(study):
    text = f'\n{BOTH}  # """ \\n \\\t\x1b «é» \'\'\' "\n'
    new = typed(study, text).study
    assert editing.typed_equations(read_study(saved_text(new))) == text


def test_history_is_set_refused_and_cleared(study):
    new = editing.with_history(study, SetAside(), "y", "y0*exp(t)")
    assert (str(new.study.model.system.history[1]), new.study.values["y0"]) == ("y0*exp(t)", 1)
    with pytest.raises(InputError, match=r"^The history of `y` depends on the state `x`"):
        editing.with_history(study, SetAside(), "y", "x")
    cleared = editing.with_history(new.study, new.set_aside, "y", " ").study
    assert (cleared.model.system.history[1], cleared.values) == (None, study.values)


def test_captions_keep_values_and_their_spelling(study):
    new = details.with_caption(study.with_values(K=20), "r", "label", 'The "rate"')
    new = details.with_caption(details.with_caption(new, "alpha", "unit", "1/d"), "K", "label", "")
    captions = [(p.label, p.unit) for p in new.parameters[:3]]
    assert captions == [('The "rate"', ""), ("", "t"), ("", "1/d")]
    assert new.values["K"] == 20 and '"1.1/3"' in new.model.source


def test_a_scenario_keeps_the_values_and_leaves_the_defaults(study):
    moved = study.with_scenario("rich").with_values(alpha=0.7).with_duration(12)
    new = details.with_new_scenario(moved, "Très riche!")
    again = new.with_scenario("tres-riche")
    assert (again.values, again.initial, again.t_end) == (moved.values, moved.initial, 12)
    assert new.model.parameters == study.model.parameters
    with pytest.raises(InputError, match="already"):
        details.with_scenario_title(new, "rich", "Très riche!")
    gone = details.without_scenario(new, "tres-riche")
    assert ([s.name for s in gone.model.scenarios], gone.scenario) == (["rich"], None)
    assert gone.values == moved.values


def test_a_negative_state_is_not_called_a_population():
    signed = details.with_nonnegative(editing.blank_study(), False).with_initial(x=-1)
    with pytest.raises(InputError, match="`x` starts at -1"):
        details.with_nonnegative(signed, True)


@pytest.mark.parametrize("name", ["holling-tanner", "crowded-predator", "reserve-food-chain"])
def test_a_built_in_model_survives_being_typed_over_and_back(name):
    study = load(name)
    back = typed(study, "u' = -u", editing.typed_equations(study)).study
    assert (back.parameters, back.states) == (study.parameters, study.states)
    assert back.economics == study.economics
    for scenario in study.model.scenarios:
        one, other = back.with_scenario(scenario.name), study.with_scenario(scenario.name)
        assert (one.values, one.initial, one.view) == (other.values, other.initial, other.view)


def test_latex_lines_are_aligned_at_their_first_equals_sign(study):
    equations = typed(study, "x' = -a\na = if(x == 1, 0, x)").study.model.equations
    first, rate, named, last = to_latex_block(equations).splitlines()
    assert (first, rate, last) == (r"\begin{align}", r"  \frac{dx}{dt} &= -a \\", r"\end{align}")
    assert named.startswith("  a &= ")


HEAD = "format = 1\nequations = \"x' = r*x - K\\ny' = -y\"\n"
LAYOUTS = {
    "inline": "parameters = { r = 2, K = { value = 3, label = 'k' } }\ninitial = { x = 4, y = 5 }",
    "dotted": "parameters.r = 2\nparameters.K.value = 3\nparameters.K.label = 'k'\n"
    "initial.x = 4\ninitial.y = 5\n",
    "headed": "[parameters.r]\nvalue = 2\n[parameters.K]\nvalue = 3\nlabel = 'k'\n"
    "[initial.x]\nvalue = 4\n[initial.y]\nvalue = 5",
    "scattered": "[parameters.r]\nvalue = 2\n[initial]\nx = 4\ny = 5\n"
    "[parameters.K]\nvalue = 3\nlabel = 'k'",
    "mixed": "[initial]\nx = 4\ny = 5\n[parameters]\nr = 2\n[parameters.K]\nvalue = 3\nlabel = 'k'",
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("between", ["z' = m", "x' = K + m", "y' = r"])
def test_every_layout_of_a_file_can_be_edited(layout, between):
    new = typed(read_study(HEAD + LAYOUTS[layout]), between, "x' = r*x - K + s\ny' = -y").study
    new = details.with_caption(details.with_caption(new, "K", "unit", "t"), "r", "unit", "t")
    assert (new.values, new.initial) == ({"r": 2, "K": 3, "s": 1}, {"x": 4, "y": 5})
    captions = {p.name: (p.label, p.unit) for p in new.parameters}
    assert captions == {"r": ("", "t"), "K": ("k", "t"), "s": ("", "")}


def test_a_line_that_comes_back_returns_to_its_place_below_its_comment():
    tables = (
        "[parameters]\n# Growth\nr = 2e0\n\n# Losses\nK = {value=3}  # a guess\nm = 1\n\n"
        "# At the start\n[initial]\nx = 4\n"
    )
    rate = "x' = r*x - K - m"
    study = read_study(f'equations = """\n{rate}\n"""\n{tables}')
    assert typed(study, "x' = r*x - m", rate).study.model.source == study.model.source


@pytest.mark.parametrize(
    "scenarios",
    ["[scenarios.a.parameters]\nK = 9", "[scenarios]\na.parameters.K = 9", "[scenarios.a]"],
)
def test_emptying_a_table_keeps_the_scenario_and_the_layout(scenarios):
    layout = "[parameters]\nr = 2  # fast\nK = 3\n[initial]\nx = 4\ny = 5\n"
    new = typed(read_study(HEAD + layout + scenarios), "x' = r*x\ny' = -y").study
    assert [scenario.name for scenario in new.model.scenarios] == ["a"]
    assert "r = 2  # fast" in details.without_scenario(new, "a").model.source
