"""Lyapunov exponents."""

from ecosim_core import options
from ecosim_core.analysis import Analysis
from ecosim_core.model.features import Feature
from ecosim_core.options import Option

LYAPUNOV = Analysis(
    name="lyapunov",
    title="Lyapunov exponents",
    summary="Measure Lyapunov exponents, and say whether the motion is chaotic.",
    supports={Feature.DELAY, Feature.SWITCH, Feature.FORCING},
    run="ecosim_core.analyses.lyapunov.lyapunov.lyapunov",
    options=(
        Option(
            "--t-end",
            "the duration (default: chosen from how the model behaves)",
            "T",
            options.number,
        ),
        Option(
            "--count", "how many (default: all, or a few with a delay)", "N", options.whole_number
        ),
    ),
    activity="Measuring",
    output="ecosim_core.analyses.lyapunov.output.LyapunovOutput",
    csv="the exponents",
    figure="their convergence",
    script=("spectrum", 'print("Lyapunov exponents:", {0}.exponents, "+/-", {0}.errors)'),
    lesson_views={"bifurcations": ("lyapunov",)},
)
