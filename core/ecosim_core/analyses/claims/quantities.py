"""The table of quantities that a claim can be about, by the names that model files use."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from ecosim_core.analyses.branches.results import Cycle, PointKind
from ecosim_core.analyses.claims import measurements
from ecosim_core.analyses.claims.measurements import EvidenceKind, Measurement, MeasurementRequest
from ecosim_core.analyses.cycles.limit_cycle import NoCycle
from ecosim_core.analyses.harvest.results import TITLES
from ecosim_core.dynamics.stability.results import Hopf
from ecosim_core.errors import InputError
from ecosim_core.model import names
from ecosim_core.model.model import Printed, Value
from ecosim_core.model.wording import shortened

Form = Literal["truth", "number", "pair", "named", "word"]
_Measure = Callable[[MeasurementRequest], Measurement]

EXAMPLES: dict[Form, str] = {
    "truth": "yes or no",
    "number": "a number, or a bound such as < 0",
    "pair": "real part, imaginary part",
    "named": "names with values, such as x = 3.1, y = 2.5",
    "word": " or ".join(measurements.MANNERS),
}


@dataclass(frozen=True)
class ClaimQuantity:
    """A quantity's title, the form of its value, and the function that measures it."""

    title: str
    form: Form  # of its usual printed value
    shown: EvidenceKind  # the analysis that is its evidence
    measure: _Measure


def _equilibria(title: str, form: Form, measure: _Measure) -> ClaimQuantity:
    return ClaimQuantity(title, form, "equilibria", measure)


def _point(kind: PointKind, title: str) -> ClaimQuantity:
    return ClaimQuantity(title, "number", "diagram", partial(measurements.bifurcation, kind))


def _hopf(title: str, form: Form, read: Callable[[Hopf, float], Value | None]) -> ClaimQuantity:
    measure = partial(measurements.of_hopf, read)
    return ClaimQuantity(f"Hopf point: {title}", form, "delays", measure)


def _cycle(title: str, form: Form, read: Callable[[Cycle], Value]) -> ClaimQuantity:
    return ClaimQuantity(title, form, "cycle", partial(measurements.of_cycle, read))


def _parts(number: complex) -> list[float]:
    return [number.real, number.imag]


QUANTITIES: dict[str, ClaimQuantity] = {
    "equilibrium": _equilibria("Equilibrium", "named", measurements.equilibrium),
    "stable": _equilibria("The equilibrium is stable", "truth", measurements.stable),
    "equilibria": _equilibria("Number of equilibria", "number", measurements.equilibrium_count),
    "continua": _equilibria(
        "Number of lines of equilibria", "number", measurements.continuum_count
    ),
    "root": _equilibria("Leading root (real part)", "number", measurements.leading_root),
    "routh-hurwitz": _equilibria(
        "The Routh–Hurwitz test is passed", "truth", measurements.routh_hurwitz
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
    "stable-cycles": _hopf(
        "its cycles are stable", "truth", lambda hopf, _: hopf.supercritical and hopf.others_stable
    ),
    "omega": _hopf("frequency ω", "number", lambda hopf, _: hopf.omega),
    "l1": _hopf("l1", "number", lambda hopf, _: hopf.l1),
    "mu2": _hopf("μ₂", "number", lambda hopf, _: hopf.mu2),
    "beta2": _hopf("β₂", "number", lambda hopf, _: hopf.beta2),
    "t2": _hopf("T₂", "number", lambda hopf, _: hopf.T2),
    "c1": _hopf("C₁(0)", "pair", lambda hopf, _: _parts(hopf.c1)),
    "tau-c1": _hopf("τ*·C₁(0)", "pair", lambda hopf, delay: _parts(delay * hopf.c1)),
    "periodic": ClaimQuantity("The run settles on a cycle", "truth", "run", measurements.periodic),
    "period": _cycle("Period", "number", lambda c: c.period),
    "min": _cycle("Cycle's minima", "named", lambda c: c.min),
    "max": _cycle("Cycle's maxima", "named", lambda c: c.max),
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
    """A truth about the quantity `name` as a word, such as "unstable". Other values stay."""
    return _TRUTHS.get(name, ("none", "exists"))[value] if isinstance(value, bool) else value


def word_as_truth(name: str, printed: Printed) -> Printed:
    """The inverse of `truth_as_word`."""
    words = _TRUTHS.get(name, ())
    return bool(words.index(printed)) if isinstance(printed, str) and printed in words else printed


def measure(request: MeasurementRequest) -> Measurement:
    """The quantity that the request names. Its value is None if there is no such thing."""
    try:
        return quantity_named(request.query.quantity).measure(request)
    except (measurements.Absent, NoCycle) as absent:
        return Measurement(None, str(absent))


def quantity_named(name: str) -> ClaimQuantity:
    """The entry of `QUANTITIES`, or an `InputError` that suggests a similar name."""
    if name not in QUANTITIES:
        hint = names.suggestion(name, QUANTITIES) or "."
        raise InputError(f"There is no quantity `{shortened(name)}`{hint}")
    return QUANTITIES[name]
