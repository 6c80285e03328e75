"""The time course of a study."""

from ecosim_core import options
from ecosim_core.analysis import Analysis
from ecosim_core.model.features import Feature
from ecosim_core.options import Option

SIMULATE = Analysis(
    name="simulate",
    title="Runs",
    summary="Follow a model through time.",
    supports={Feature.DELAY, Feature.SWITCH, Feature.FORCING},
    run="ecosim_core.analyses.simulation.simulate.simulate",
    options=(
        Option("--t-end", "the duration (default: the model's own)", "T", options.number),
        Option(
            "--points", "evenly spaced times (default: the solver's own)", "N", options.whole_number
        ),
        Option("--rtol", "relative tolerance (default: 1e-8)", "R", options.number),
    ),
    activity="Simulating",
    output="ecosim_core.analyses.simulation.output.RunOutput",
    csv="the time course",
    figure="the time series",
    script=("run", 'print("At t =", {0}.t[-1], {0}.final)'),
    lesson_views={"explore": ("time-series", "portrait")},
)
