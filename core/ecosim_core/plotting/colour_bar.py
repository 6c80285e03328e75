"""Which colour stands for which number in a heat map."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.plotting.figure import Axis, Figure, Heat, Rule
from ecosim_core.plotting.palette import Pixels, pixels_of
from ecosim_core.plotting.scales import Scale, scales_of
from ecosim_core.plotting.ticks import Tick, ticks

# Viridis (Smith and van der Walt) and Brewer's blue to red, at each tenth. Both can be read with
# any common colour blindness.
_ONE_WAY = "440154 482475 414487 355f8d 2a788e 21918c 22a884 44bf70 7ad151 bddf26 fde725"
_TWO_WAY = "053061 2065ab 4393c3 90c4dd d1e5f0 f7f6f6 fddbc7 f3a481 d6604d b1182b 67001f"
_SHADES = 256
_PALEST = 0.07  # of the ramp, skipped on each side of the centre so that the sign always shows


@dataclass(frozen=True)
class ColourBar:
    """If values lie on both sides of `centre`, each side gets half the bar, however narrow."""

    label: str
    scale: Scale
    centre: float | None

    @classmethod
    def of(cls, heat: Heat) -> "ColourBar":
        shown = heat.values[np.isfinite(heat.values) & (heat.values > (0 if heat.log else -np.inf))]
        ends = [shown.min(), shown.max()] if shown.size else []
        rules = tuple(Rule("x", end) for end in ends)
        scale, _ = scales_of(Figure("", Axis("", heat.log, heat.limits), Axis(""), rules))
        return cls(heat.label, scale, heat.centre)

    def colours(self, values: Floats) -> Pixels:
        """Clear where there is no value. One beyond the bar takes the colour of its end."""
        with np.errstate(invalid="ignore"):
            fractions = self.scale.fractions(values)
        return self._colours_at(np.interp(fractions, *self._bend))

    def strip(self) -> Pixels:
        """The bar itself, one pixel wide, with the high end first."""
        return self._colours_at(np.linspace(1, 0, _SHADES)[:, None])

    def ticks(self, most: int) -> tuple[Tick, ...]:
        """At most about `most`, none closer to another than their labels allow."""
        if self.centre is None or not 0 < self._middle < 1:
            return tuple(tick for tick in ticks(self.scale, most) if tick.label)
        low, high, log = self.scale.low, self.scale.high, self.scale.log
        kept = [Tick(0.5, f"{self.centre:g}".replace("-", "−"))]
        for half, side in enumerate((Scale(low, self.centre, log), Scale(self.centre, high, log))):
            for tick in ticks(side, most // 2 + 1):
                place = (half + tick.fraction) / 2
                if tick.label and all(abs(place - other.fraction) * most > 0.7 for other in kept):
                    kept.append(Tick(place, tick.label))
        return tuple(kept)

    @property
    def _middle(self) -> float:
        return np.nan if self.centre is None else self.scale.fraction(self.centre)

    @property
    def _bend(self) -> tuple[list[float], list[float]]:
        """Fractions of the scale, and where on the bar they lie."""
        return ([0, self._middle, 1], [0, 0.5, 1]) if 0 < self._middle < 1 else ([0, 1], [0, 1])

    def _colours_at(self, places: Floats) -> Pixels:
        if self.centre is not None:
            signed = places if self._middle <= 0 else places - 1
            signed = 2 * places - 1 if 0 < self._middle < 1 else signed
            places = 0.5 + np.sign(signed) * _PALEST + signed * (0.5 - _PALEST)
        shades = np.rint(np.nan_to_num(places) * (_SHADES - 1)).astype(int)
        colours: Pixels = _ramp(_ONE_WAY if self.centre is None else _TWO_WAY)[shades]
        colours[np.isnan(places)] = 0
        return colours


def colour_bar_of(figure: Figure) -> ColourBar | None:
    return next((ColourBar.of(layer) for layer in figure.layers if isinstance(layer, Heat)), None)


@cache
def _ramp(stops: str) -> Pixels:
    known = pixels_of([f"#{stop}" for stop in stops.split()])
    at = np.linspace(0, len(known) - 1, _SHADES)
    channels = [np.interp(at, np.arange(len(known)), channel) for channel in known.T]
    shades: Pixels = np.rint(np.column_stack(channels)).astype(np.uint8)
    return shades
