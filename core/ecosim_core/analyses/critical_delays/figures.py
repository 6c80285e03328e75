"""Stability along a delay: the leading growth rate, and the table of critical delays."""

import math

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.delays.wording import DIRECTIONS
from ecosim_core.dynamics.roots.characteristic_roots import characteristic_roots
from ecosim_core.dynamics.stability.results import DelayAnalysis
from ecosim_core.model import wording
from ecosim_core.model.model import Quantity
from ecosim_core.plotting.figure import (
    Axis,
    Band,
    Curve,
    Figure,
    Fill,
    Layer,
    Marker,
    Points,
    Rule,
    Table,
)
from ecosim_core.plotting.state_axes import round_up, state_label
from ecosim_core.progress import Progress, unwatched

SAMPLES = 48  # of the leading root, which costs milliseconds each; as many again may go to bends
VISIBLE, NARROWEST = 5e-3, 1e-7  # of the curve's height, and of its width
FEWER_FROM = 20  # states, from which it costs so much more that a quarter must do
SHOWN_STRETCHES = 6  # of stability, by default; more would be too narrow to read
HEADROOM = 1.4  # beyond the last delay of interest

_MARKS: dict[int, tuple[Marker, Fill]] = {
    1: ("diamond", "open"),
    -1: ("diamond", "full"),
    0: ("circle", "half"),
}


def delay_figure(
    analysis: DelayAnalysis, up_to: float | None = None, *, progress: Progress = unwatched
) -> Figure:
    """The real part of the rightmost root against the delay, over the stable stretches."""
    delay = next(p for p in analysis.study.parameters if p.name == analysis.parameter)
    end = up_to or _natural_end(analysis, delay)
    stretches = [stretch for stretch in analysis.stable if stretch[0] < end]
    delays, growth = _leading_growth(analysis, end, progress)
    layers: list[Layer] = [Band("x", *stretch, "Stable", "accent") for stretch in stretches]
    layers += [Rule("y", 0.0, style="solid"), Curve(delays, growth, "Rightmost root")]
    for direction, (marker, fill) in _MARKS.items():
        own = [c.delay for c in analysis.crossings if c.direction == direction and c.delay <= end]
        if own:
            label = f"{DIRECTIONS[direction].capitalize()} pair"
            layers.append(Points(np.array(own), np.zeros(len(own)), label, "ink", marker, fill))
    current = f"{delay.symbol} = {wording.number(delay.value)}"
    layers.append(Rule("x", delay.value, current, "accent", "dotted"))
    return Figure(
        title="Delay analysis",
        x=Axis(state_label(delay), limits=(0.0, end)),
        y=Axis("Growth rate Re λ"),
        layers=tuple(layers),
        note=f"At {wording.coordinates(analysis.state)}. {analysis.note}".strip(),
        data=Table("Rightmost root", (delay.symbol, "Re λ"), np.column_stack([delays, growth])),
    )


def _natural_end(analysis: DelayAnalysis, delay: Quantity) -> float:
    changes = [end for _, end in analysis.stable[:SHOWN_STRETCHES] if end < math.inf]
    firsts = [crossing.delay for crossing in analysis.crossings if crossing.delay][:1]
    return round_up(HEADROOM * max(delay.value, *(changes or firsts or [delay.high])) or 1.0)


def _leading_growth(
    analysis: DelayAnalysis, end: float, progress: Progress
) -> tuple[Floats, Floats]:
    """Delays up to `end`, and the real part at each. NaN where it is not assured."""
    count = SAMPLES if analysis.system.size < FEWER_FROM else SAMPLES // 4
    changes = np.ravel(analysis.stable)
    changes = changes[changes < end][:count]
    middles = (changes[1:] + changes[:-1]) / 2
    delays = np.unique(np.concatenate([np.linspace(0, end, count), changes, middles]))
    found: dict[float, float] = {}
    fresh, most = delays, len(delays) + count
    while len(fresh):
        for delay in fresh.tolist():
            system = analysis.system_at(delay)
            roots = characteristic_roots(system, 1, progress=lambda _: progress(len(found) / most))
            found[delay] = roots.roots[0].real if roots.assured and roots.roots else math.nan
        delays, growth = np.array(sorted(found.items())).T
        fresh = _beside_bends(delays, growth)[: most - len(found)]
    return delays, growth


def _beside_bends(x: Floats, y: Floats) -> Floats:
    """Midpoints where a curve is visibly not straight, as at the cusp where two real roots meet."""
    if not np.isfinite(y).any():
        return x[:0]
    chords = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    bent = np.flatnonzero(np.abs(y[1:-1] - chords) > VISIBLE * (np.nanmax(y) - np.nanmin(y)))
    gaps = np.union1d(bent, bent + 1)
    gaps = gaps[np.diff(x)[gaps] > NARROWEST * x[-1]]
    middles: Floats = (x[gaps] + x[gaps + 1]) / 2
    return middles
