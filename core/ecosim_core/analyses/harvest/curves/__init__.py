"""Steady harvests against effort, against the discount rate, and over two controls."""

from dataclasses import replace

from ecosim_core.analyses.harvest import HARVEST
from ecosim_core.options import Option

_GIST = """\
for stretch in getattr({0}, "stretches", ()):  # along one control
    print("Effort:", stretch.effort, "rent:", stretch.rent, sep="\\n")
for course in getattr({0}, "courses", ()):  # along the discount rate
    print("From", course.optima[0].controls, "to", course.optima[-1].controls)
print(getattr({0}, "rent", ""))  # over two controls"""

HARVEST_CURVES = replace(
    HARVEST,
    name="harvest_curves",
    summary="Follow steady harvests along a control, two controls or the discount rate.",
    run="ecosim_core.analyses.harvest.curves.harvest_curves.harvest_curves",
    options=(
        Option(
            "--control",
            "the control to vary (default: the first); give it twice for a map",
            "NAME",
            keyword="controls",
            repeated=True,
        ),
        Option("--discount", "follow the steady optimum along the discount rate instead"),
        Option(
            "--plot",
            "what --figure draws (default: rent, or with --discount effort)",
            choices=("rent", "yield", "populations", "effort"),
            display=True,
        ),
    ),
    activity="Following",
    output="ecosim_core.analyses.harvest.curves.output.HarvestCurvesOutput",
    csv="every point",
    figure="the curves or the map",
    script=("curves", _GIST),
    sections=(),
    lesson_views={"harvest": ("effort-curves", "discounting", "effort-map")},
)
