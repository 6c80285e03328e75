"""A model over a rectangle of two parameters.

A *place* is a vector of the n states, the two parameters and one more unknown, which on a Hopf
curve is the frequency. A *sheet* is a face, on which some species are absent, with one piece of
each switch. On a sheet the equilibria move smoothly.
"""

from dataclasses import dataclass

import numpy as np

from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.roots.linearisation import strong_components
from ecosim_core.dynamics.transforms import has_own_factor, per_capita_rates, undelayed
from ecosim_core.dynamics.vector_field import Jet, VectorField
from ecosim_core.model.study import Range, Study
from ecosim_core.numerics.precision import scatter

STATES, PARAMETERS, EXTRA = slice(None, -3), slice(-3, -1), -1  # the parts of a place

NEGLIGIBLE = 1e-8  # of its typical size; a state this small is zero but for the error of a point
_ASIDE = 0.03  # relative; a move that undoes coincidences, yet seldom leaves the model's domain


@dataclass(frozen=True)
class Sheet:
    absent: tuple[bool, ...]
    modes: tuple[float, ...]


class Plane:
    """`typical` holds a positive size for each state, in the user's units."""

    def __init__(self, study: Study, ranges: tuple[Range, Range], typical: Floats) -> None:
        self.study, self.ranges, self.typical = study, ranges, typical
        self.low = np.array([span.low for span in ranges])
        self.high = np.array([span.high for span in ranges])
        self.widths = self.high - self.low
        names = [span.name for span in ranges]
        steady = undelayed(study.model.system)
        self.divided = has_own_factor(steady)
        self.full = VectorField(study.model.system, names)
        self.steady = VectorField(per_capita_rates(steady), names)
        self._values = study.parameter_vector

    def values(self, place: Floats) -> Floats:
        """Every parameter's value."""
        values = self._values.copy()
        values[self.full.varied_places] = place[PARAMETERS]
        return values

    def shares(self, place: Floats) -> Floats:
        """The two parameters as fractions of their ranges."""
        shares: Floats = (place[..., PARAMETERS] - self.low) / self.widths
        return shares

    def sheet(self, place: Floats, modes: Floats | None = None) -> Sheet:
        """Absent are the most states, of those at zero, that stay there whatever the others do."""
        absent = np.abs(place[STATES]) <= NEGLIGIBLE * self.typical
        if modes is None:
            modes = self.full.modes(np.where(absent, 0.0, place[STATES]), self.values(place))
        while True:
            sheet = Sheet(tuple(absent.tolist()), tuple(modes.tolist()))
            staying = absent & (self.divided | (self._aside(place, sheet).rates == 0))
            if (staying == absent).all():
                return sheet
            absent = staying

    def blocks(self, place: Floats, sheet: Sheet) -> list[Integers]:
        """The sets of states that all affect each other. Each root belongs to one of them."""
        return strong_components((self._aside(place, sheet).layers != 0).any(axis=0))

    def pace(self, place: Floats, sheet: Sheet) -> float:
        """A rate typical of the model near `place`, in the user's unit of time."""
        sizes = np.nan_to_num(np.abs(self._aside(place, sheet).layers).sum(axis=0))
        return float(np.abs(np.linalg.eigvals(sizes)).max()) or 1 / self.study.t_end

    def in_words(self, parameters: Floats) -> str:
        symbols = [self.study.parameters[span.index].symbol for span in self.ranges]
        return ", ".join(f"{s} = {value:.4g}" for s, value in zip(symbols, parameters, strict=True))

    def _aside(self, place: Floats, sheet: Sheet) -> Jet:
        """At a point of the sheet near `place`, where nothing vanishes by accident."""
        moves = _ASIDE * np.abs(scatter(2, len(place))[0])
        moved = place.copy()
        moved[STATES] += moves[STATES] * np.maximum(np.abs(place[STATES]), _ASIDE * self.typical)
        moved[PARAMETERS] += moves[PARAMETERS] * np.copysign(self.widths, 0.5 - self.shares(place))
        state = np.where(sheet.absent, 0.0, moved[STATES])
        return self.full.jet(state, self.values(moved), np.array(sheet.modes))
