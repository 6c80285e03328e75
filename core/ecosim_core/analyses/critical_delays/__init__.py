"""The delays at which an equilibrium gains or loses stability."""

from ecosim_core import options
from ecosim_core.analysis import Analysis, ReportSection, has_delay_parameters
from ecosim_core.model.features import Feature
from ecosim_core.options import Option

_GIST = """\
print("At", {0}.state, "stable for", {0}.parameter, "in", {0}.stable)
for crossing in {0}.crossings:
    print(crossing.delay, "omega:", crossing.omega, "direction:", crossing.direction)"""

CRITICAL_DELAYS = Analysis(
    name="critical_delays",
    title="Critical delays",
    summary="Find the delays at which an equilibrium gains or loses stability.",
    supports={Feature.DELAY, Feature.SWITCH},
    applies_to=has_delay_parameters,
    run="ecosim_core.analyses.critical_delays.critical_delays.critical_delays",
    options=(
        Option("--parameter", "the delay to vary (default: the first)", "NAME"),
        Option("--up-to", "list critical delays as far as this", "T", options.number),
        options.EQUILIBRIUM,
    ),
    activity="Searching",
    output="ecosim_core.analyses.critical_delays.output.CriticalDelaysOutput",
    csv="the critical delays",
    figure="the rightmost root against the delay",
    script=("delays", _GIST),
    sections=(
        ReportSection(
            "delay",
            "The effect of delay",
            "ecosim_core.analyses.critical_delays.section.write",
            40,
            applies_to=lambda study: bool(study.delays),
        ),
    ),
    lesson_views={"bifurcations": ("delays",)},
)
