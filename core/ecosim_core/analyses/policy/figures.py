"""The best policy found, as figures and tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ecosim_core.analyses.policy.results import ComparisonKind, Policy, StretchKind
from ecosim_core.arrays import Floats
from ecosim_core.model import names, wording
from ecosim_core.plotting.figure import (
    Axis,
    Band,
    Colour,
    Curve,
    Figure,
    Layer,
    LineStyle,
    Rule,
    Table,
)
from ecosim_core.plotting.state_axes import state_label, state_name, time_label

BEST = "Best policy found"

_STRETCHES: dict[StretchKind, tuple[str, Colour]] = {
    "none": ("No effort", "muted"),
    "least": ("Least effort", "muted"),
    "full": ("Full effort", 4),
    "singular": ("Singular effort", 2),
    "interior": ("Effort between its bounds", 2),
}
_COMPARISONS: dict[ComparisonKind, tuple[Colour, LineStyle]] = {
    "constant": ("ink", "dashed"),
    "steady": (1, "dash-dot"),
    "current": ("muted", "dotted"),
}
_CONTROL_INKS: tuple[Colour, ...] = ("accent", "ink", "muted")
_CONTROL_STYLES: tuple[LineStyle, ...] = ("solid", "dashed", "dotted", "dash-dot")
_LANE = 0.04  # of the range of effort: the height of each control's strip of stretches


def effort_figure(found: Policy) -> Figure:
    """Effort against time. Stretches tint the plot; with several controls they are strips."""
    several = len(found.controls) > 1
    layers = [*(_strips(found) if several else _bands(found)), *_by_control(found, found.controls)]
    symbols = ", ".join(map(names.display, found.controls))
    note = f"The strips below show the stretches of {symbols}, from the top." if several else ""
    figure = _figure(found, BEST, "Effort" if several else f"Effort {symbols}", layers, note)
    if several or _varies(found):
        return figure
    [control] = found.study.required_economics().controls
    margin = _LANE * (control.high - control.low or 1.0)
    return replace(
        figure, y=replace(figure.y, limits=(control.low - margin, control.high + margin))
    )


def population_figure(found: Policy) -> Figure:
    """The states against time under the policy, with their floors."""
    study = found.study
    layers: list[Layer] = [
        Curve(found.t, found.states[state.name], state_label(state), place)
        for place, state in enumerate(study.states)
    ]
    layers += [
        Rule("y", floor, f"Floor under {names.display(name)}", study.state_names.index(name))
        for name, floor in found.floors.items()
    ]
    label = state_label(study.states[0]) if len(study.states) == 1 else "Population"
    return _figure(found, "Populations under the policy", label, layers)


def shadow_price_figure(found: Policy) -> Figure:
    """The current-value shadow price (costate) of each state against time."""
    layers: list[Layer] = [
        Curve(found.t, found.shadow_prices[state.name], state_name(state), place)
        for place, state in enumerate(found.study.states)
    ]
    return _figure(found, "Shadow prices", "Current value of one unit", [Rule("y", 0.0), *layers])


def switching_figure(found: Policy) -> Figure:
    """The switching function ∂H/∂u of each control against time."""
    bands = _bands(found) if len(found.controls) == 1 else ()
    layers = [*bands, Rule("y", 0.0), *_by_control(found, found.switching)]
    return _figure(found, "Switching function", "Gain from more effort", layers)


def present_value_figure(found: Policy) -> Figure:
    """The discounted rent earned up to each time, by the policy and by constant efforts."""
    layers: list[Layer] = [
        Curve(c.t, c.accumulated, c.label, *_COMPARISONS[c.kind], faded=bool(c.flaw))
        for c in found.comparisons
    ]
    layers.append(Curve(found.t, found.accumulated, BEST, "accent", weight="bold"))
    note = " ".join(f"{c.label} {c.flaw}." for c in found.comparisons if c.flaw)
    figure = _figure(found, "Present value", "Discounted rent so far", layers, note)
    return replace(figure, data=None)  # so that its own curves are exported


def comparison_table(found: Policy) -> Table:
    """The present value of the policy and of each constant effort."""
    best = found.present_value

    def share(value: float | None) -> str:
        return "" if value is None or best <= 0 else f"{wording.number(100 * value / best)}%"

    rows: list[tuple[str, float | None, str, str, str]]
    rows = [(BEST, best, share(best), "varies" if _varies(found) else "constant", "")]
    for c in found.comparisons:
        effort, flaw = wording.coordinates(c.controls), c.flaw and f"It {c.flaw}."
        rows.append((c.label, c.present_value, share(c.present_value), effort, flaw))
    width = 5 if any(c.flaw for c in found.comparisons) else 4
    columns = ("Policy", "Present value", "Share", "Effort", "Note")
    note = f"Each is simulated from t = 0 to {found.horizon:g}."
    return Table("Comparison", columns[:width], tuple(row[:width] for row in rows), note)


def stretch_table(found: Policy) -> Table:
    """The stretches at and between the bounds, for each control in turn."""
    rows = tuple((s.control, s.start, s.end, _STRETCHES[s.kind][0]) for s in found.stretches)
    return Table("Stretches", ("Control", "From", "To", "Stretch"), rows)


def policy_table(found: Policy) -> Table:
    """Efforts, states, shadow prices, switching functions and earnings, a row for each time."""
    columns = {
        "t": found.t,
        **found.controls,
        **found.states,
        **{f"shadow price of {name}": row for name, row in found.shadow_prices.items()},
        **{f"switching function of {name}": row for name, row in found.switching.items()},
        "present value": found.accumulated,
    }
    return Table(BEST, tuple(columns), np.array(list(columns.values())).T, " ".join(found.warnings))


def _figure(
    found: Policy, title: str, label: str, layers: Sequence[Layer], note: str = ""
) -> Figure:
    if found.sell_off is not None:
        layers = [*layers, Rule("x", found.sell_off, "Sell-off begins", "warning", "dotted")]
    data = policy_table(found)
    return Figure(title, Axis(time_label(found.study)), Axis(label), tuple(layers), note, data=data)


def _by_control(found: Policy, rows: Mapping[str, Floats]) -> Iterator[Layer]:
    for place, (name, row) in enumerate(rows.items()):
        turn, ink = divmod(place, len(_CONTROL_INKS))
        style = _CONTROL_STYLES[turn % len(_CONTROL_STYLES)]
        yield Curve(found.t, row, names.display(name), _CONTROL_INKS[ink], style)


def _bands(found: Policy) -> Iterator[Layer]:
    return (Band("x", s.start, s.end, *_STRETCHES[s.kind]) for s in found.stretches)


def _strips(found: Policy) -> Iterator[Layer]:
    efforts = np.array(list(found.controls.values()))
    lane = _LANE * (np.ptp(efforts) or 1.0)
    heights = {name: efforts.min() - lane * (k + 1) for k, name in enumerate(found.controls)}
    for kind, (label, colour) in _STRETCHES.items():
        if own := [s for s in found.stretches if s.kind == kind]:
            x = np.array([(s.start, s.end, np.nan) for s in own]).ravel()
            y = np.repeat([heights[s.control] for s in own], 3)
            yield Curve(x, y, label, colour, weight="bold", faded=colour == "muted")


def _varies(found: Policy) -> bool:
    return any(np.ptp(efforts) for efforts in found.controls.values())
