"""`ecosim-cli report`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ecosim_core.cli import analysis, console
from ecosim_core.cli.printing import print_json, print_table
from ecosim_core.errors import InputError

if TYPE_CHECKING:
    from ecosim_core.analyses.claims.claims import CheckedClaim
    from ecosim_core.model.study import Study
    from ecosim_core.plotting.figure import Figure
    from ecosim_core.reporting.compose import Report

NAME = "report"
SUMMARY = "Write the worked analysis as PDF, HTML or LaTeX, and check the published claims."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from ecosim_core.reporting.compose import SECTIONS

    analysis.add_common_arguments(
        parser, csv="the table of claims", figure="the report's first figure"
    )
    parser.add_argument(
        "--out", metavar="FILE", type=Path, required=True, help="the report (.pdf, .html or .tex)"
    )
    slow = ", ".join(section.name for section in SECTIONS if not section.default)
    parser.add_argument(
        "--sections",
        metavar="A,B",
        help=f"`all`, or some of {', '.join(section.name for section in SECTIONS)} "
        f"(default: those that apply to the model, without {slow})",
    )


def run(arguments: argparse.Namespace) -> None:
    from ecosim_core.reporting.output import writing

    writing.check_name(arguments.out)
    analysis.check_writable(arguments.out)
    if arguments.figure and arguments.figure.resolve() == arguments.out.resolve():
        raise InputError("--out and --figure name the same file.")
    study = analysis.prepare(arguments)
    sections = _sections(arguments.sections, study)

    from ecosim_core.analyses.claims.figures import claims_table

    analysis.announce_first_compilation()
    with console.progress_line("Writing") as progress:
        report = writing.report(study, arguments.out, sections=sections, progress=progress)
    for warning in report.warnings:
        if warning not in study.model.warnings:
            console.warn(warning)
    table = claims_table(report.claims)
    analysis.write_files(arguments, table=lambda: table, figure=lambda: _first_figure(report))
    if arguments.json:
        print_json(
            {
                "claims": [_entry(claim) for claim in report.claims],
                "sections": [section.name for section in report.sections],
                "warnings": report.warnings,
            }
        )
        return
    if report.claims:
        print_table(table.columns, table.rows)
    console.say(f"Wrote {arguments.out}")


def _sections(text: str | None, study: Study) -> list[str] | None:
    from ecosim_core.reporting.compose import SECTIONS

    if text is None:
        return None
    names = text.replace(",", " ").split()
    if not names:
        raise InputError("--sections needs the name of at least one section.")
    return [s.name for s in SECTIONS if s.applies_to(study)] if names == ["all"] else names


def _first_figure(report: Report) -> Figure:
    from ecosim_core.typesetting.document import Picture

    for block in (block for section in report.sections for block in section.blocks):
        if isinstance(block, Picture):
            return block.figure
    raise InputError("The report was written, but it has no figure for --figure.")


def _entry(claim: CheckedClaim) -> dict[str, object]:
    keys = "name", "claim", "printed", "computed", "reproduced", "note"
    return {key: getattr(claim, key) for key in keys}
