"""The colours of plots, on light and on dark ground."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ecosim_core.plotting.figure import Bars, Colour, Ink, LegendEntry, Regions

Pixels = NDArray[np.uint8]
"""Red, green, blue and opacity along the last axis."""

_FADING = 0.52  # share of background in a faded line: clearly second, still easy to follow
_TINTING = 0.86  # share of background in a band, which lines and markers must stand out from
_REGION_TINTING = (0.74, 0.55, 0.88)  # likewise in a region, for each round of the hues
_LATER_SHADES = (0.0, 0.45, -0.35)  # share of ink (or of background) in each round of species


@dataclass(frozen=True, eq=False)
class Palette:
    """The colours of one theme. Each is "#rrggbb" and opaque: translucent lines draw slowly."""

    background: str
    grid: str
    inks: Mapping[Ink, str]
    species: tuple[str, ...]

    def colour(self, colour: Colour, *, faded: bool = False) -> str:
        """The colour of a species or role; if `faded`, mixed with the background."""
        full = self.inks[colour] if isinstance(colour, str) else self._of_species(colour)
        return mix(full, self.background, _FADING) if faded else full

    def tint(self, colour: Colour) -> str:
        """A much paler form of the colour, for a band."""
        return mix(self.colour(colour), self.background, _TINTING)

    def region(self, place: int) -> str:
        """A region's tint. Places 0 to 7 have the species' hues, 8 is grey, and then they recur."""
        hues = (*self.species, self.inks["muted"])
        round_, hue = divmod(place, len(hues))
        return mix(hues[hue], self.background, _REGION_TINTING[round_ % len(_REGION_TINTING)])

    def area(self, entry: LegendEntry) -> str:
        """The colour that fills a band, bar or region."""
        if entry.kind is Bars:
            return self.colour(entry.colour)
        if entry.kind is Regions and isinstance(entry.colour, int):
            return self.region(entry.colour)
        return self.tint(entry.colour)

    def _of_species(self, place: int) -> str:
        """Eight hues are all the eye can keep apart. After them come the same in other shades."""
        round_, hue = divmod(place, len(self.species))
        shade = _LATER_SHADES[round_ % len(_LATER_SHADES)]
        towards = self.inks["ink"] if shade > 0 else self.background
        return mix(self.species[hue], towards, abs(shade))


@lru_cache(maxsize=256)
def mix(first: str, second: str, share_of_second: float) -> str:
    """The linear blend of two "#rrggbb" colours."""
    pairs = zip(bytes.fromhex(first[1:]), bytes.fromhex(second[1:]), strict=True)
    return "#" + bytes(round(a + (b - a) * share_of_second) for a, b in pairs).hex()


def pixels_of(colours: Sequence[str]) -> Pixels:
    """Opaque RGBA, of shape (len(colours), 4), from "#rrggbb" colours."""
    opaque = b"".join(bytes.fromhex(f"{colour[1:]}ff") for colour in colours)
    return np.frombuffer(opaque, dtype=np.uint8).reshape(-1, 4)


# The first six species follow Okabe and Ito, "Color Universal Design".
LIGHT = Palette(
    background="#ffffff",
    grid="#eceff3",
    inks={
        "ink": "#1c2530",
        "muted": "#5b6775",
        "faint": "#a9b3bf",
        "accent": "#6f42c1",
        "warning": "#c0263a",
    },
    species=(
        "#0072b2",
        "#d55e00",
        "#009e73",
        "#cc79a7",
        "#e69f00",
        "#56b4e9",
        "#332288",
        "#6b4a12",
    ),
)

DARK = Palette(
    background="#1b2027",
    grid="#282f39",
    inks={
        "ink": "#e8ecf1",
        "muted": "#a3aebb",
        "faint": "#5a6675",
        "accent": "#bb9cf7",
        "warning": "#ff7b86",
    },
    species=(
        "#4aa8f0",
        "#f5853a",
        "#35cfa0",
        "#d873a8",
        "#f0e442",
        "#b5e3fb",
        "#7a6cf0",
        "#9a7d55",
    ),
)
