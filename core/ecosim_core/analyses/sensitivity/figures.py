"""Elasticities as a ranked bar chart, a table and a sentence."""

import numpy as np

from ecosim_core.analyses.sensitivity.sensitivity import Effect, Sensitivity
from ecosim_core.model import names, wording
from ecosim_core.plotting.figure import Axis, Bars, Colour, Figure, Rule, Table
from ecosim_core.plotting.state_axes import state_name

TITLE = "Sensitivity"
STEEP = 20.0  # with a larger elasticity, 1% is no longer a small change
_ROOM = 1.45  # times the longest bar, on both sides, so that its number fits beyond it


def sensitivity_figure(found: Sensitivity) -> Figure:
    """Bars run rightwards for a rise. Those that do not fit are below, in the same order."""
    reach = _ROOM * (abs(found.effects[0].elasticity) or 1.0)
    rise, fall = _directions(found)
    groups = [_bars(found, rise, "accent", rising=True), _bars(found, fall, "muted", rising=False)]
    return Figure(
        f"Elasticity of {_quantity(found)}",
        Axis(f"% change in {_quantity(found)} for 1% more", limits=(-reach, reach)),
        Axis("Parameter", visible=False),
        (*(bars for bars in groups if bars.names), Rule("x", 0.0, style="solid")),
        note=_note(found),
        data=sensitivity_table(found),
    )


def unanswered_figure(reason: str) -> Figure:
    """No bars, and why."""
    hidden, reason = Axis("", visible=False), names.unquoted(reason)
    table = Table(TITLE, ("No elasticities",), ((reason,),))
    return Figure(TITLE, hidden, hidden, (), note=reason, data=table)


def sensitivity_table(found: Sensitivity) -> Table:
    """Every parameter, ranked. Those without an elasticity come last, with the reason."""
    values, quantity = found.study.values, _quantity(found)
    rows: list[tuple[float | str | None, ...]] = [
        (e.parameter, values[e.parameter], e.elasticity, e.derivative, quantity, found.value, None)
        for e in found.effects
    ]
    for left_out, reason in ((found.zero, "it is zero"), (found.kinked, "no derivative")):
        rows += [(p, values[p], None, None, quantity, found.value, reason) for p in left_out]
    columns = ("Parameter", "p", "Elasticity (p/|Q|) dQ/dp", "dQ/dp", "Quantity", "Q", "Note")
    return Table(f"Elasticity of {quantity}", columns, tuple(rows), _note(found))


def sensitivity_in_words(found: Sensitivity) -> str:
    """What the longest bar means."""
    first = found.effects[0]
    if not first.elasticity:
        return f"No small change in these parameters moves {_quantity(found)}."
    symbol, negative = names.display(first.parameter), found.study.values[first.parameter] < 0
    change = f"Making {symbol} 1% more negative" if negative else f"1% more {symbol}"
    words = f"{change} {_consequence(found, first)}."
    if abs(first.elasticity) > STEEP:
        words += " That is so steep that it may hold only for changes well under 1%."
    return words


def _quantity(found: Sensitivity) -> str:
    return {
        "state": names.display(found.subject.name),
        "time": f"{names.display(found.subject.name)}({wording.number(found.subject.time, 6)})",
        "real-part": "the leading root’s real part",
        "frequency": "the leading root’s frequency",
        "critical-delay": f"the critical delay {names.display(found.subject.name)}*",
    }[found.subject.target]


def _directions(found: Sensitivity) -> tuple[str, str]:
    if found.subject.target != "real-part":
        return "Raises it", "Lowers it"
    if found.value < 0:
        return "Less stable", "More stable"
    return "More unstable", "Less unstable"


def _consequence(found: Sensitivity, effect: Effect) -> str:
    size, rises = f"{wording.number(abs(effect.elasticity))}%", effect.elasticity > 0
    if found.subject.target != "real-part":
        return f"{'raises' if rises else 'lowers'} {_quantity(found)} by {size}"
    pace = "faster" if rises == (found.value > 0) else "more slowly"
    return f"makes disturbances {'grow' if found.value > 0 else 'die away'} {size} {pace}"


def where_in_words(found: Sensitivity) -> str:
    """The quantity's value, and the state at which it is taken."""
    place, value = wording.coordinates(found.state), wording.number(found.value)
    return {
        "state": f"At the equilibrium {place}.",
        "time": f"{_quantity(found)} = {value} in the run.",
        "real-part": f"Re λ = {value} at {place}.",
        "frequency": f"ω = {value} at {place}.",
        "critical-delay": f"{names.display(found.subject.name)}* = {value} at {place}.",
    }[found.subject.target].replace("….", "…")


def _note(found: Sensitivity) -> str:
    parts = [where_in_words(found)]
    if found.subject.target == "real-part":
        parts.append("A positive bar moves it to the right.")
    elif found.value < 0:
        parts.append("A positive bar moves it up, towards zero.")
    return " ".join([*parts, *found.warnings])


def _bars(found: Sensitivity, label: str, colour: Colour, *, rising: bool) -> Bars:
    parameters = {parameter.name: parameter for parameter in found.study.parameters}
    ranked = [(rank, e) for rank, e in enumerate(found.effects) if (e.elasticity >= 0) == rising]
    return Bars(
        np.array([effect.elasticity for _, effect in ranked]),
        np.array([-float(rank) for rank, _ in ranked]),
        tuple(parameters[effect.parameter].symbol for _, effect in ranked),
        tuple(state_name(parameters[effect.parameter]) for _, effect in ranked),
        label if any(effect.elasticity for _, effect in ranked) else "",
        colour,
    )
