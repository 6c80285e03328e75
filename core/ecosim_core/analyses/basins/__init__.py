"""Basins of attraction in a plane of two states."""

from ecosim_core import options
from ecosim_core.analysis import Analysis
from ecosim_core.model.features import Feature
from ecosim_core.options import Option

BASINS = Analysis(
    name="basins",
    title="Basins of attraction",
    summary="Find where each start in a plane of two states leads.",
    supports={Feature.DELAY, Feature.SWITCH, Feature.FORCING},
    run="ecosim_core.analyses.basins.basins.basins",
    options=(
        Option(
            "--range",
            "a state and its range; give it twice (default: the phase plane's, over their sliders)",
            "NAME=LOW:HIGH",
            options.ranges,
            keyword="ranges",
            repeated=True,
        ),
        Option("--size", "starts along each side (default: 65)", "N", options.whole_number),
    ),
    activity="Settling",
    output="ecosim_core.analyses.basins.output.BasinsOutput",
    csv="a row for each start",
    figure="the basins",
    script=("basins", 'print({0}.regions, *{0}.axes, {0}.values, sep="\\n")'),
)
