"""Lyapunov exponents as a figure, a table and a sentence."""

import numpy as np

from ecosim_core.analyses.lyapunov.lyapunov import LyapunovSpectrum
from ecosim_core.model import names, wording
from ecosim_core.plotting.figure import Axis, Curve, Figure, Layer, Rule, Table
from ecosim_core.plotting.state_axes import time_label, with_unit

_FAR_BELOW = 8  # times the largest exponent
_SIGNS = {1: "positive", 0: "not clearly different from zero", -1: "negative"}


def lyapunov_figure(spectrum: LyapunovSpectrum) -> Figure:
    """How each estimate converges as the run goes on."""
    study = spectrum.study
    layers: list[Layer] = [Rule("y", 0.0)]
    layers += [
        Curve(spectrum.times, running, f"{_symbol(k)} = {_estimate(spectrum, k)}", colour=k)
        for k, running in enumerate(spectrum.running)
    ]
    unit = f"1/{study.model.time_unit}" if study.model.time_unit else ""
    columns = ("t", *(f"lambda{k + 1}" for k in range(len(spectrum.exponents))))
    note = f"The transient up to t = {wording.number(spectrum.transient)} is left out."
    limits = _close_up(spectrum)
    return Figure(
        title="Lyapunov exponents",
        x=Axis(time_label(study)),
        y=Axis(with_unit("Estimate so far", unit), limits=limits),
        layers=tuple(layers),
        note=note + (" Strongly negative exponents lie below the plot." if limits else ""),
        data=Table("Lyapunov exponents", columns, np.vstack([spectrum.times, spectrum.running]).T),
    )


def lyapunov_table(spectrum: LyapunovSpectrum) -> Table:
    """Each exponent with its uncertainty and its sign."""
    entries = zip(
        spectrum.exponents.tolist(), spectrum.errors.tolist(), spectrum.signs, strict=True
    )
    rows = tuple(
        (_symbol(k), exponent, error, _SIGNS[sign])
        for k, (exponent, error, sign) in enumerate(entries)
    )
    note = "The uncertainty is half the width of an interval of about 95%."
    return Table("Lyapunov exponents", ("Exponent", "Value", "Uncertainty", "Sign"), rows, note)


def lyapunov_in_words(spectrum: LyapunovSpectrum) -> str:
    """A sentence on whether the largest exponent shows chaos."""
    largest, sign = f"the largest exponent is {_estimate(spectrum, 0)}", spectrum.signs[0]
    attractor = spectrum.attractor
    if spectrum.chaotic:
        return f"The motion is chaotic: {largest}, so nearby runs drift apart."
    if sign < 0:
        return f"The motion is not chaotic: {largest}, so nearby runs converge."
    if sign == 0:
        return f"There is no sign of chaos: {largest}, which is not clearly different from zero."
    if attractor.lost:
        absent = wording.listing([spectrum.study.state_names[i] for i in attractor.lost])
        cause = f"it may be the rate at which {absent}, now absent, would invade"
    else:
        cause = {
            "rest": "the run comes to rest",
            "cycle": "the run ends on a cycle",
            "stopped": "the run cannot go on for ever",
        }.get(attractor.kind, "the run has not settled")
    return f"Nearby runs drift apart ({largest}), but this does not show chaos: {cause}."


def _close_up(spectrum: LyapunovSpectrum) -> tuple[float, float] | None:
    """Limits about the leading exponents, if the others would flatten a positive one."""
    near = spectrum.exponents > -_FAR_BELOW * spectrum.exponents[0]
    if spectrum.signs[0] <= 0 or near.all():
        return None
    values = spectrum.running[near, len(spectrum.times) // 50 :]  # the first few are wild
    low, high = min(float(values.min()), 0.0), float(values.max())
    return low - (high - low) / 10, high + (high - low) / 10


def _symbol(place: int) -> str:
    return names.display(f"lambda{place + 1}")


def _estimate(spectrum: LyapunovSpectrum, place: int) -> str:
    """An exponent to the second figure of its uncertainty: 0.9081 ± 0.006."""
    error = float(f"{spectrum.errors[place]:.2g}")
    value = round(float(spectrum.exponents[place]), 1 - int(np.floor(np.log10(error)))) + 0.0
    return f"{value:.8g} ± {error:g}".replace("-", "−")
