"""A study written up: the worked analysis, and a script that repeats it."""

from collections.abc import Sequence

from ecosim_core import options
from ecosim_core.analysis import Analysis
from ecosim_core.errors import InputError
from ecosim_core.model.features import Feature
from ecosim_core.options import Option


def _section_names(flag: str, text: str) -> Sequence[str]:
    names = text.replace(",", " ").split()
    if not names:
        raise InputError(f"{flag} needs the name of at least one section.")
    return names


REPORT = Analysis(
    name="report",
    title="Reports",
    summary="Write the worked analysis as PDF, HTML or LaTeX, and check the published claims.",
    supports={Feature.DELAY, Feature.SWITCH, Feature.FORCING},
    run="ecosim_core.reporting.writing.report",
    options=(
        Option(
            "--out", "the report (.pdf, .html or .tex)", "FILE", options.output_file, required=True
        ),
        Option("--sections", "`all`, or some names", "A,B", _section_names),
    ),
    activity="Writing",
    output="ecosim_core.reporting.command.ReportOutput",
    csv="the table of claims",
    figure="the report's first figure",
    script=(
        "report",
        "for claim in {0}.claims:\n    print(claim.name, claim.printed, claim.computed)",
    ),
)
