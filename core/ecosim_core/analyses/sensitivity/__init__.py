"""Which parameters matter most to a result."""

from ecosim_core import options
from ecosim_core.analysis import Analysis
from ecosim_core.model.features import Feature
from ecosim_core.options import Option

SENSITIVITY = Analysis(
    name="sensitivity",
    title="Sensitivities",
    summary="Rank the parameters by their effect on one quantity.",
    supports={Feature.DELAY, Feature.SWITCH, Feature.FORCING},
    run="ecosim_core.analyses.sensitivity.sensitivity.sensitivity",
    options=(
        Option(
            "--of",
            "x* at equilibrium, x(50) at a time, leading-root, frequency or critical-delay",
            "Q",
            required=True,
        ),
        Option("--method", "local, which gives elasticities (the default)", "NAME"),
        options.EQUILIBRIUM,
    ),
    activity="Differentiating",
    output="ecosim_core.analyses.sensitivity.output.SensitivityOutput",
    csv="the elasticities",
    figure="them as ranked bars",
    script=("ranking", 'print("Elasticities of", {0}.of, {0}.elasticities)'),
)
