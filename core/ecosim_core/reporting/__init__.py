"""A study written up: the worked analysis, and a script that repeats it."""

from collections.abc import Sequence

from ecosim_core import options
from ecosim_core.analysis import Analysis, ReportSection
from ecosim_core.errors import InputError
from ecosim_core.model.features import Feature
from ecosim_core.options import Option
from ecosim_core.registry import ANALYSES

_OWN_SECTIONS = (
    ReportSection("model", "The model", "ecosim_core.reporting.sections.write_model", 0),
    ReportSection(
        "positivity",
        "Positivity",
        "ecosim_core.reporting.positivity.write",
        10,
        applies_to=lambda study: study.model.nonnegative,
    ),
    ReportSection(
        "conditions",
        "Conditions and bounds",
        "ecosim_core.analyses.claims.sections.write_conditions",
        20,
        applies_to=lambda study: bool(
            study.model.statements.conditions or study.model.statements.bounds
        ),
    ),
    ReportSection(
        "figures", "Figures", "ecosim_core.reporting.sections.write_figures", 80, effort=4
    ),
    ReportSection(
        "claims",
        "Published claims",
        "ecosim_core.analyses.claims.sections.write_claims",
        90,
        applies_to=lambda study: bool(study.model.statements.claims),
        effort=10,
    ),
    ReportSection(
        "reproduction",
        "Reproducing this report",
        "ecosim_core.reporting.sections.write_reproduction",
        100,
    ),
)
_OF_ANALYSES = (section for analysis in ANALYSES for section in analysis.sections)
SECTIONS = tuple(sorted((*_OWN_SECTIONS, *_OF_ANALYSES), key=lambda section: section.place))
_SLOW = ", ".join(section.name for section in SECTIONS if not section.default)
_GIST = """\
print({0}.title, *(section.title for section in {0}.sections), sep="\\n")  # out="a.pdf" writes it
for claim in {0}.claims:
    print(claim.name, "printed:", claim.printed, "computed:", claim.computed)"""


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
    run="ecosim_core.reporting.report.report",
    options=(
        Option(
            "--out", "the report (.pdf, .html or .tex)", "FILE", options.output_file, required=True
        ),
        Option(
            "--sections",
            f"`all`, or some of {', '.join(section.name for section in SECTIONS)} "
            f"(default: those that apply to the model, without {_SLOW})",
            "A,B",
            _section_names,
        ),
    ),
    activity="Writing",
    output="ecosim_core.reporting.command.ReportOutput",
    csv="the table of claims",
    figure="the report's first figure",
    script=("report", _GIST),
)
