"""The optimal policy: found by direct collocation, and checked by simulation."""

from ecosim_core import options
from ecosim_core.analysis import Analysis, ReportSection, has_economics
from ecosim_core.model.features import Feature
from ecosim_core.options import Option

PLOTS = ("effort", "populations", "shadow-prices", "switching", "value")

POLICY = Analysis(
    name="policy",
    title="Optimal policies",
    summary="Find the harvesting policy with the greatest present value.",
    supports={Feature.DELAY, Feature.SWITCH, Feature.FORCING},
    applies_to=has_economics,
    run="ecosim_core.analyses.policy.policy.policy",
    options=(
        Option(
            "--horizon",
            "how far to plan (default: the model's duration, at most)",
            "T",
            options.number,
        ),
        Option(
            "--floor",
            "keep a population above a value; may be repeated",
            "NAME=VALUE",
            options.assignments,
            keyword="floors",
            repeated=True,
        ),
        Option("--end-at-steady", "end at the steady optimum, with no sell-off"),
        Option("--plot", "what --figure draws (default: effort)", choices=PLOTS, display=True),
    ),
    activity="Optimising",
    output="ecosim_core.analyses.policy.output.PolicyOutput",
    csv="the policy over time",
    figure="one of its plots",
    script=("best", 'print("Present value:", {0}.present_value)'),
    sections=(
        ReportSection(
            "policy",
            "Optimal policy",
            "ecosim_core.analyses.policy.section.write",
            70,
            default=False,
            applies_to=has_economics,
            effort=30,
        ),
    ),
    lesson_views={
        "harvest": (
            *("comparison", "policy-effort", "policy-populations"),
            *("shadow-prices", "switching", "present-value"),
        )
    },
)
