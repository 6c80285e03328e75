"""Maps over two parameters, in which every cell is computed."""

from dataclasses import replace

from ecosim_core import options
from ecosim_core.analysis import Analysis
from ecosim_core.model.features import Feature
from ecosim_core.options import Option

MAP = Analysis(
    name="map",
    title="Maps",
    summary="Map stability, cycles or chaos over two parameters.",
    supports={Feature.DELAY, Feature.SWITCH, Feature.FORCING},
    applies_to=lambda study: len(study.parameters) >= 2,
    run="ecosim_core.analyses.parameter_maps.heat_map.heat_map",
    options=(
        options.vary("NAME=LOW:HIGH:COUNT", "a parameter and its range; give it twice"),
        Option(
            "--measure",
            "stability (the default), equilibria, amplitude, period, lowest or lyapunov",
            "NAME",
        ),
        Option(
            "--state",
            "whose amplitude or lowest value to map, or which must be present to be counted",
            "NAME",
        ),
        Option(
            "--t-end",
            "give no run up before this time; for lyapunov, the length of each run",
            "T",
            options.number,
        ),
        Option(
            "--scheduler",
            "compute on the Dask cluster at this address, such as tcp://HOST:8786",
            "ADDRESS",
        ),
    ),
    activity="Mapping",
    integrates=False,
    output="ecosim_core.analyses.parameter_maps.output.MapOutput",
    csv="a row for each cell",
    figure="the map",
    script=("grid", 'print(*{0}.axes, {0}.values, sep="\\n")'),
    lesson_views={"bifurcations": ("heat-map",)},
)

# The gate for the measures that are read from equilibria, and not from runs.
MAP_OF_EQUILIBRIA = replace(
    MAP, title="Maps of equilibria", supports={Feature.DELAY, Feature.SWITCH}
)
