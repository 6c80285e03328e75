"""The peaks that a state settles to, against a parameter."""

from ecosim_core import options
from ecosim_core.analysis import Analysis, has_parameters
from ecosim_core.model.features import Feature
from ecosim_core.options import Option

ORBIT_DIAGRAM = Analysis(
    name="orbit_diagram",
    title="Orbit diagrams",
    summary="Find the peaks that a population settles to, along a parameter.",
    supports={Feature.DELAY, Feature.SWITCH, Feature.FORCING},
    applies_to=has_parameters,
    run="ecosim_core.analyses.orbit_diagram.orbit_diagram.orbit_diagram",
    options=(
        options.vary("NAME=LOW:HIGH:COUNT", "the parameter and its range"),
        Option("--state", "the state whose peaks are found (default: the first)", "NAME"),
        options.LOG_AXIS,
    ),
    activity="Settling",
    output="ecosim_core.analyses.orbit_diagram.output.OrbitDiagramOutput",
    csv="a row for each peak",
    figure="the orbit diagram",
    script=("orbits", "for orbit in {0}.orbits:\n    print(orbit.value, orbit.kind, orbit.period)"),
    lesson_views={"bifurcations": ("orbits",)},
)
