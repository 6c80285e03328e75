"""Every equilibrium of a study, with its stability."""

from ecosim_core.analysis import Analysis, ReportSection
from ecosim_core.model.features import Feature

_GIST = """\
for equilibrium in {0}.equilibria:
    print(equilibrium.state, equilibrium.kind, "stable:", equilibrium.stable)
for continuum in {0}.continua:
    print(continuum.description)"""

EQUILIBRIA = Analysis(
    name="equilibria",
    title="Equilibria",
    summary="Find a model's equilibria and their stability.",
    supports={
        Feature.DELAY,
        Feature.SWITCH,
        Feature.FORCING,
    },  # a forced model has none, and is told so
    run="ecosim_core.analyses.equilibria.equilibria.equilibria",
    activity="Searching",
    integrates=False,
    output="ecosim_core.analyses.equilibria.output.EquilibriaOutput",
    csv="the table of equilibria",
    figure="the phase plane",
    script=("found", _GIST),
    sections=(
        ReportSection(
            "equilibria",
            "Equilibria",
            "ecosim_core.analyses.equilibria.section.write_equilibria",
            30,
            effort=4,
        ),
        ReportSection(
            "jacobian",
            "Jacobian",
            "ecosim_core.analyses.equilibria.jacobian_section.write_jacobian",
            31,
        ),
        ReportSection(
            "stability",
            "Stability without delay",
            "ecosim_core.analyses.equilibria.stability_section.write_stability",
            32,
        ),
    ),
    lesson_views={"explore": ("phase-plane", "equilibria", "roots")},
)
