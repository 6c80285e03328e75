"""Periodic orbits by adaptive collocation, with their Floquet multipliers and bifurcations."""

from ecosim_core.analysis import Analysis
from ecosim_core.model.features import Feature
from ecosim_core.options import Option

CYCLE = Analysis(
    name="cycle",
    title="Cycles",
    summary="Find the cycle that a run settles on: its period, extremes and multipliers.",
    supports={Feature.DELAY, Feature.SWITCH},
    run="ecosim_core.analyses.cycles.limit_cycle.cycle",
    options=(
        Option(
            "--show",
            "what the figure shows: one period (the default), that on a logarithmic axis, "
            "or the multipliers",
            choices=("states", "log", "multipliers"),
            display=True,
        ),
    ),
    activity="Settling",
    output="ecosim_core.analyses.cycles.output.CycleOutput",
    csv="the states over one period",
    figure="the cycle",
    script=("cycle", 'print("Period:", {0}.period, "from", {0}.min, "to", {0}.max)'),
    has_warnings=False,
    lesson_views={"bifurcations": ("cycle",)},
)
