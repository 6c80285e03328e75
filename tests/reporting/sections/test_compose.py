"""Choosing sections, surviving their failures, progress and cancelling."""

import pytest
from typed_models import typed_study

import ecosim_core
from ecosim_core import Cancelled, ComputationError, InputError, load
from ecosim_core.reporting.report import compose
from ecosim_core.typesetting.document import Display, FigureBlock, Math, Paragraph, TableBlock

QUICK = ["model", "equilibria", "stability"]


def names_of(report):
    return [section.name for section in report.sections]


@pytest.mark.parametrize(
    "draft",
    ["two delays", "holling3-ramp", "Ivlev", "forced", "no parameters", "our letters"],
    indirect=True,
)
def test_any_model_gets_every_section_that_applies(draft):
    fractions = []
    report = compose(draft.study, progress=fractions.append)
    assert not [warning for warning in report.warnings if "could not be" in warning]
    assert all(section.blocks for section in report.sections)
    assert ("delay" in names_of(report)) == bool(draft.study.delays)
    assert ("harvest" in names_of(report)) == bool(draft.study.economics)
    assert "policy" not in names_of(report)
    assert any(isinstance(block, FigureBlock) for s in report.sections for block in s.blocks)
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)


def test_sections_keep_their_order_and_the_report_ends_with_what_reproduces_it():
    report = ecosim_core.report(load("logistic"), None, ["jacobian", "model"])
    assert names_of(report) == ["model", "jacobian", "reproduction"]


def test_the_closing_section_has_the_version_and_exact_values(read):
    text = read(load("logistic").with_values(r=1 / 3), "reproduction")
    assert f"EcoSim {ecosim_core.__version__}" in text
    assert "r = 0.3333333333333333" in text
    assert "Relative tolerance of the run | 1e-08" in text


def test_an_unknown_section_is_refused_by_name():
    with pytest.raises(InputError, match="no section `jacobain`; did you mean `jacobian`"):
        compose(load("logistic"), ["jacobain"])


def test_a_section_that_does_not_apply_says_why():
    report = compose(load("logistic"), ["delay", "harvest"])
    assert report.sections[0].blocks == (Paragraph(("The model has no delay.",)),)
    assert "has no economics" in report.sections[1].blocks[0].parts[0]


@pytest.mark.parametrize("error", [ComputationError("No luck."), ZeroDivisionError("No luck.")])
def test_a_failing_section_leaves_its_reason_and_the_rest(monkeypatch, error):
    def failing(draft):
        yield Paragraph(("So far.",))
        raise error

    monkeypatch.setattr("ecosim_core.analyses.equilibria.section.write_equilibria", failing)
    report = compose(load("logistic"), QUICK)
    kept, reason = report.sections[1].blocks
    assert kept.parts == ("So far.",)
    assert "could not be finished" in reason.parts[0]
    assert "No luck." in reason.parts[0] and "No luck." in report.warnings[0]
    assert len(report.sections[2].blocks) > 3


@pytest.mark.parametrize("kind", [Cancelled, TimeoutError])
def test_cancelling_is_never_taken_for_a_failed_section(kind):
    study, calls = load("crowded-predator"), []
    sections = [*QUICK, "delay"]
    compose(study, sections, progress=calls.append)
    for last in range(1, len(calls) - 5, 9):
        left = iter(range(last, -1000, -1))

        def cancel_once(fraction, left=left):
            if next(left) == 0:
                raise kind

        with pytest.raises(kind):
            compose(study, sections, progress=cancel_once)


def test_users_text_never_enters_a_formula():
    label = r"{ value = 1, label = '\input{secret} <b>', unit = '\input{u}' }"
    study = typed_study("x_in_put' = -r*x_in_put(t - r)", parameters={"r": label})
    cells = []
    for block in (b for section in compose(study).sections for b in section.blocks):
        if isinstance(block, Paragraph):
            cells += block.parts
        elif isinstance(block, Display | TableBlock):
            cells += [cell for row in getattr(block, "lines", None) or block.rows for cell in row]
    formulas = " ".join(cell.latex for cell in cells if isinstance(cell, Math))
    assert r"\input{secret} <b>" in cells
    assert r"\input" not in formulas
    assert r"x_{\mathrm{in\_put}}" in formulas


def test_the_stated_conditions_are_evaluated_at_the_current_values():
    report = compose(load("crowded-predator").with_values(E1=39), ["conditions"])
    (table,) = (block for block in report.sections[0].blocks if isinstance(block, TableBlock))
    assert ("holds", "α < q₁·E₁") in [row[:2] for row in table.rows]
