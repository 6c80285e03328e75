"""The quantities that a claim can be about."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from ecosim_core.analyses.branches.results import PointKind
from ecosim_core.analyses.claims import measurements
from ecosim_core.analyses.claims.measurements import EvidenceKind, Measurement, MeasurementRequest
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
    "word": " or ".join(measurements.MANNERS),
}


@dataclass(frozen=True)
class ClaimQuantity:
    title: str
    form: Form  # of its usual printed value
    shown: EvidenceKind  # the analysis that is its evidence
    measure: Callable[[MeasurementRequest], Measurement]


def _point(kind: PointKind, title: str) -> ClaimQuantity:
    return ClaimQuantity(title, "number", "diagram", partial(measurements.bifurcation, kind))


def _hopf(title: str, form: Form, read: Callable[[Hopf, float], Value | None]) -> ClaimQuantity:
    return ClaimQuantity(
        f"Hopf point: {title}", form, "delays", partial(measurements.of_hopf, read)
    )


def _parts(number: complex) -> list[float]:
    return [number.real, number.imag]


QUANTITIES: dict[str, ClaimQuantity] = {
    "equilibrium": ClaimQuantity("Equilibrium", "named", "equilibria", measurements.equilibrium),
    "stable": ClaimQuantity(
        "The equilibrium is stable", "truth", "equilibria", measurements.stable
    ),
    "equilibria": ClaimQuantity(
        "Number of equilibria", "number", "equilibria", measurements.equilibrium_count
    ),
    "continua": ClaimQuantity(
        "Number of lines of equilibria", "number", "equilibria", measurements.continuum_count
    ),
    "root": ClaimQuantity(
        "Leading root (real part)", "number", "equilibria", measurements.leading_root
    ),
    "routh-hurwitz": ClaimQuantity(
        "The Routh–Hurwitz test is passed", "truth", "equilibria", measurements.routh_hurwitz
    ),
    "critical-delay": ClaimQuantity(
        "Critical delay", "number", "delays", measurements.critical_delay
    ),
    "stable-at-every-delay": ClaimQuantity(
        "Stable at every delay", "truth", "delays", measurements.stable_at_every_delay
    ),
    "hopf": _point("hopf", "Hopf value"),
    "fold": _point("fold", "Fold value"),
    "transcritical": _point("transcritical", "Transcritical value"),
    "cycle-fold": _point("cycle-fold", "Fold of cycles"),
    "period-doubling": _point("period-doubling", "Period doubling"),
    "supercritical": _hopf("supercritical", "truth", lambda hopf, _: hopf.supercritical),
    "stable-cycles": _hopf("its cycles are stable", "truth", measurements.stable_cycles),
    "omega": _hopf("frequency ω", "number", lambda hopf, _: hopf.omega),
    "l1": _hopf("l1", "number", lambda hopf, _: hopf.l1),
    "mu2": _hopf("μ₂", "number", lambda hopf, _: hopf.mu2),
    "beta2": _hopf("β₂", "number", lambda hopf, _: hopf.beta2),
    "t2": _hopf("T₂", "number", lambda hopf, _: hopf.T2),
    "c1": _hopf("C₁(0)", "pair", lambda hopf, _: _parts(hopf.c1)),
    "tau-c1": _hopf("τ*·C₁(0)", "pair", lambda hopf, delay: _parts(delay * hopf.c1)),
    "periodic": ClaimQuantity("The run settles on a cycle", "truth", "run", measurements.periodic),
    "period": ClaimQuantity(
        "Period", "number", "cycle", partial(measurements.of_cycle, lambda c: c.period)
    ),
    "min": ClaimQuantity(
        "Cycle's minima", "named", "cycle", partial(measurements.of_cycle, lambda c: c.min)
    ),
    "max": ClaimQuantity(
        "Cycle's maxima", "named", "cycle", partial(measurements.of_cycle, lambda c: c.max)
    ),
    "final": ClaimQuantity("End of the run", "named", "run", measurements.final_state),
    "peak": ClaimQuantity("Peaks of the run", "named", "run", measurements.peak),
    **{
        kind.replace("_", "-"): ClaimQuantity(
            title, "named", "harvests", partial(measurements.steady_harvest, kind)
        )
        for kind, title in TITLES.items()
    },
    "policy": ClaimQuantity(
        "Manner of the best policy", "word", "policy", measurements.policy_manner
    ),
    "present-value": ClaimQuantity(
        "Best present value", "number", "policy", measurements.present_value
    ),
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


def truth_as_word(name: str, value: Printed | None) -> Printed | None:
    """A truth about the quantity as a word. Any other value stays as it is."""
    return _TRUTHS.get(name, ("none", "exists"))[value] if isinstance(value, bool) else value


def word_as_truth(name: str, printed: Printed) -> Printed:
    """The reverse of `said`."""
    words = _TRUTHS.get(name, ())
    return bool(words.index(printed)) if isinstance(printed, str) and printed in words else printed


def quantity_named(name: str) -> ClaimQuantity:
    if name not in QUANTITIES:
        hint = names.suggestion(name, QUANTITIES) or "."
        raise InputError(f"There is no quantity `{shortened(name)}`{hint}")
    return QUANTITIES[name]


def measure(
    study: Study, query: Query, near: Printed | None = None, *, progress: Progress = unwatched
) -> Measurement:
    """The quantity at the study's values. Of several answers, the one nearest to `near`."""
    return quantity_named(query.quantity).measure(MeasurementRequest(study, query, near, progress))
