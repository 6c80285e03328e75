"""Bifurcation diagrams in one parameter, and charts in two."""

from ecosim_core import options
from ecosim_core.analysis import Analysis, ReportSection, has_parameters
from ecosim_core.model.features import Feature
from ecosim_core.options import Option

BIFURCATIONS = Analysis(
    name="bifurcations",
    title="Bifurcations",
    summary="Find where equilibria and cycles change as one or two parameters vary.",
    supports={
        Feature.DELAY,
        Feature.SWITCH,
        Feature.FORCING,
    },  # a forced model has none, and is told so
    applies_to=has_parameters,
    run="ecosim_core.analyses.bifurcations.bifurcations.bifurcations",
    options=(
        options.vary("NAME=LOW:HIGH", "a parameter and its range; repeat it for a second"),
        Option("--cycles", "follow cycles from Hopf points"),
        Option("--state", "the state to draw (default: the first)", "NAME", display=True),
        options.LOG_AXIS,
    ),
    activity="Following",
    integrates=False,
    output="ecosim_core.analyses.bifurcations.output.BifurcationsOutput",
    csv="the branches or curves",
    figure="the diagram",
    script=(
        "diagram",
        "for point in {0}.points:\n    print(point.kind, point.parameters, point.state)",
    ),
    sections=(
        ReportSection(
            "hopf",
            "Hopf bifurcation",
            "ecosim_core.analyses.bifurcations.section.write",
            50,
            effort=4,
        ),
    ),
    lesson_views={"bifurcations": ("diagram", "chart", "special-points")},
)
