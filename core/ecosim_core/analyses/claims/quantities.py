"""The quantities that a claim can be about."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from ecosim_core.analyses.branches.results import PointKind
from ecosim_core.analyses.claims import at_rest, harvests, in_time, thresholds
from ecosim_core.analyses.claims.inquiry import Inquiry, Measurement, Shown
from ecosim_core.analyses.harvest.results import TITLES
from ecosim_core.dynamics.stability.results import Hopf
from ecosim_core.errors import InputError
from ecosim_core.model import names
from ecosim_core.model.statements import Printed, Query, Value
from ecosim_core.model.study import Study
from ecosim_core.model.wording import shortened
from ecosim_core.progress import Progress, unwatched

Form = Literal["truth", "number", "pair", "named", "word"]

EXAMPLES: dict[Form, str] = {
    "truth": "yes or no",
    "number": "a number, or a bound such as < 0",
    "pair": "real part, imaginary part",
    "named": "names with values, such as x = 3.1, y = 2.5",
    "word": " or ".join(harvests.MANNERS),
}


@dataclass(frozen=True)
class Quantity:
    title: str
    form: Form  # of its usual printed value
    shown: Shown  # the analysis that is its evidence
    measure: Callable[[Inquiry], Measurement]


def _point(kind: PointKind, title: str) -> Quantity:
    return Quantity(title, "number", "diagram", partial(thresholds.bifurcation, kind))


def _hopf(title: str, form: Form, read: Callable[[Hopf, float], Value | None]) -> Quantity:
    return Quantity(f"Hopf point: {title}", form, "delays", partial(thresholds.of_hopf, read))


def _parts(number: complex) -> list[float]:
    return [number.real, number.imag]


QUANTITIES: dict[str, Quantity] = {
    "equilibrium": Quantity("Equilibrium", "named", "equilibria", at_rest.equilibrium),
    "stable": Quantity("The equilibrium is stable", "truth", "equilibria", at_rest.stable),
    "equilibria": Quantity("Number of equilibria", "number", "equilibria", at_rest.count),
    "continua": Quantity("Number of lines of equilibria", "number", "equilibria", at_rest.continua),
    "root": Quantity("Leading root (real part)", "number", "equilibria", at_rest.root),
    "routh-hurwitz": Quantity(
        "The Routh–Hurwitz test is passed", "truth", "equilibria", at_rest.routh_hurwitz
    ),
    "critical-delay": Quantity("Critical delay", "number", "delays", thresholds.critical_delay),
    "stable-at-every-delay": Quantity(
        "Stable at every delay", "truth", "delays", thresholds.stable_at_every_delay
    ),
    "hopf": _point("hopf", "Hopf value"),
    "fold": _point("fold", "Fold value"),
    "transcritical": _point("transcritical", "Transcritical value"),
    "cycle-fold": _point("cycle-fold", "Fold of cycles"),
    "period-doubling": _point("period-doubling", "Period doubling"),
    "supercritical": _hopf("supercritical", "truth", lambda hopf, _: hopf.supercritical),
    "stable-cycles": _hopf("its cycles are stable", "truth", thresholds.stable_cycles),
    "omega": _hopf("frequency ω", "number", lambda hopf, _: hopf.omega),
    "l1": _hopf("l1", "number", lambda hopf, _: hopf.l1),
    "mu2": _hopf("μ₂", "number", lambda hopf, _: hopf.mu2),
    "beta2": _hopf("β₂", "number", lambda hopf, _: hopf.beta2),
    "t2": _hopf("T₂", "number", lambda hopf, _: hopf.T2),
    "c1": _hopf("C₁(0)", "pair", lambda hopf, _: _parts(hopf.c1)),
    "tau-c1": _hopf("τ*·C₁(0)", "pair", lambda hopf, delay: _parts(delay * hopf.c1)),
    "periodic": Quantity("The run settles on a cycle", "truth", "run", in_time.periodic),
    "period": Quantity("Period", "number", "cycle", partial(in_time.of_cycle, lambda c: c.period)),
    "min": Quantity("Cycle's minima", "named", "cycle", partial(in_time.of_cycle, lambda c: c.min)),
    "max": Quantity("Cycle's maxima", "named", "cycle", partial(in_time.of_cycle, lambda c: c.max)),
    "final": Quantity("End of the run", "named", "run", in_time.final),
    "peak": Quantity("Peaks of the run", "named", "run", in_time.peak),
    **{
        kind.replace("_", "-"): Quantity(title, "named", "harvests", partial(harvests.steady, kind))
        for kind, title in TITLES.items()
    },
    "policy": Quantity("Manner of the best policy", "word", "policy", harvests.manner),
    "present-value": Quantity("Best present value", "number", "policy", harvests.present_value),
}


# How false and true are said, where "no" and "yes" could be taken for the verdict.
_STABILITY = ("unstable", "stable")
_TRUTHS: dict[str, tuple[str, ...]] = {
    "stable": _STABILITY,
    "stable-cycles": _STABILITY,
    "stable-at-every-delay": ("not always stable", "always stable"),
    "routh-hurwitz": ("fails", "passes"),
    "supercritical": ("subcritical", "supercritical"),
    "periodic": ("no cycle", "periodic"),
}


def said(name: str, value: Printed | None) -> Printed | None:
    """A truth about the quantity as a word. Any other value stays as it is."""
    return _TRUTHS.get(name, ("none", "exists"))[value] if isinstance(value, bool) else value


def understood(name: str, printed: Printed) -> Printed:
    """The reverse of `said`."""
    words = _TRUTHS.get(name, ())
    return bool(words.index(printed)) if isinstance(printed, str) and printed in words else printed


def quantity_named(name: str) -> Quantity:
    if name not in QUANTITIES:
        hint = names.suggestion(name, QUANTITIES) or "."
        raise InputError(f"There is no quantity `{shortened(name)}`{hint}")
    return QUANTITIES[name]


def measure(
    study: Study, query: Query, near: Printed | None = None, *, progress: Progress = unwatched
) -> Measurement:
    """The quantity at the study's values. Of several answers, the one nearest to `near`."""
    return quantity_named(query.quantity).measure(Inquiry(study, query, near, progress))
