"""Which features a system has."""

from dataclasses import replace

import sympy

from ecosim_core.model.features import Feature
from ecosim_core.model.system import TIME, System, per_system, symbols_read


@per_system
def features_of(system: System, zeros: frozenset[str]) -> frozenset[Feature]:
    """The features that are left when the parameters named in `zeros` are zero.

    With a = 0, `a x sin(t)` is not forced; with tau = 0, `x(t - tau)` is not delayed.
    """
    vanishing = {p: sympy.S.Zero for p in system.parameters if p.name in zeros}
    rates = [rate.xreplace(vanishing) for rate in system.rates]
    switches = [replace(s, level=s.level.xreplace(vanishing)) for s in system.switches]
    read = symbols_read(rates, switches)
    delays = [system.delays[lag.delay] for lag in system.lagged if lag.symbol in read]
    present = {
        Feature.DELAY: any(delay.xreplace(vanishing) != 0 for delay in delays),
        Feature.SWITCH: any(switch.mode in read for switch in switches),
        Feature.FORCING: TIME in read,
    }
    return frozenset(feature for feature in Feature if present[feature])
