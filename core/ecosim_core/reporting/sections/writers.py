"""What writes each of `compose.SECTIONS`."""

from ecosim_core.reporting.sections import (
    delay,
    equilibria,
    figures,
    harvest,
    hopf,
    jacobian,
    model,
    positivity,
    stability,
    stated,
)
from ecosim_core.reporting.sections.work import Writer

WRITERS: dict[str, Writer] = {
    "model": model.write,
    "positivity": positivity.write,
    "conditions": stated.write_conditions,
    "equilibria": equilibria.write,
    "jacobian": jacobian.write,
    "stability": stability.write,
    "delay": delay.write,
    "hopf": hopf.write,
    "harvest": harvest.write,
    "policy": harvest.write_policy,
    "figures": figures.write,
    "claims": stated.write_claims,
    "reproduction": model.write_reproduction,
}
