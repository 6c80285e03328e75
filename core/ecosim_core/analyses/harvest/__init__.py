"""Steady harvests: open access, the greatest yield and rent, and the discounted optimum."""

from ecosim_core.analysis import Analysis, ReportSection, has_economics
from ecosim_core.errors import InputError
from ecosim_core.model.features import Feature

_GIST = """\
for kind in ("bionomic", "max_yield", "max_rent", "optimal_steady"):
    for steady in getattr({0}, kind):
        print(kind, steady.controls, steady.state, "rent:", steady.rent)"""

HARVEST = Analysis(
    name="harvest",
    title="Steady harvests",
    summary="Find the bionomic equilibrium, the maximum yield and rent, and the steady optimum.",
    supports={Feature.DELAY, Feature.SWITCH},
    refusal=InputError,
    applies_to=has_economics,
    run="ecosim_core.analyses.harvest.steady.harvest",
    activity="Searching",
    integrates=False,
    output="ecosim_core.analyses.harvest.output.HarvestOutput",
    csv="the table of steady harvests",
    figure="revenue, cost and rent against effort",
    script=("harvests", _GIST),
    sections=(
        ReportSection(
            "harvest",
            "Optimal harvesting",
            "ecosim_core.analyses.harvest.section.write",
            60,
            applies_to=has_economics,
            effort=4,
        ),
    ),
    lesson_views={"harvest": ("steady-harvests",)},
)
