"""What is known of the equilibria in a set of cells, and the values that a map shows for it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ecosim_core.analyses.branches.results import STABLE, UNDECIDED
from ecosim_core.analyses.parameter_maps.census import Census
from ecosim_core.analyses.parameter_maps.corrector import fingerprints
from ecosim_core.analyses.parameter_maps.regions import Region, region, with_distinct_tints
from ecosim_core.analyses.parameter_maps.verdicts import verdict_of
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.model.study import Study

_MIXER = 0x1E3779B97F4A7C15  # odd, so that multiplying by it loses nothing


@dataclass(frozen=True, eq=False)
class Tally:
    """The first three have an entry for each equilibrium, the others one for each cell."""

    places: Integers  # of its cell
    present: Flags
    verdicts: Integers
    continua: Flags
    defined: Flags

    @classmethod
    def of(cls, census: Census, cells: Integers, defined: Flags, *, judged: bool) -> "Tally":
        """Stability is left undecided unless it is to be `judged`."""
        places, slots = census.listed(cells)
        return cls(
            places,
            census.states[cells[places], slots] != 0,
            census.verdicts(cells) if judged else np.full(len(places), UNDECIDED),
            np.full(len(cells), len(census.survey.continua) > 0),
            defined,
        )

    def overruled(self, searches: Mapping[int, Equilibria]) -> "Tally":
        """With the results of full searches, by the place of their cell."""
        kept = ~np.isin(self.places, list(searches))
        added = [(place, point) for place, found in searches.items() for point in found.equilibria]
        present = [[value != 0 for value in point.state.values()] for _, point in added]
        continua = self.continua.copy()
        continua[list(searches)] = [bool(found.continua) for found in searches.values()]
        return Tally(
            np.append(self.places[kept], [place for place, _ in added]).astype(np.int64),
            np.vstack([self.present[kept], *present]),
            np.append(self.verdicts[kept], [verdict_of(p) for _, p in added]).astype(np.int64),
            continua,
            self.defined,
        )

    def counts(self, state: int | None = None) -> Floats:
        """Of all equilibria, or of those in which `state` is present."""
        return self._count(self.places if state is None else self.places[self.present[:, state]])

    def stable_counts(self) -> Floats:
        return self._count(self.places[self.verdicts == STABLE])

    def regions(self, study: Study, complete: bool) -> tuple[Floats, tuple[Region, ...]]:
        """Each cell's place among the regions, and the regions."""
        codes = fingerprints(np.column_stack([self.present, self.verdicts + 2]))
        keys = self.continua.astype(np.int64)
        np.add.at(keys, self.places, (codes ^ (codes >> 29)) * _MIXER)  # so that sums differ
        cells = np.flatnonzero(self.defined)
        _, first, kinds = np.unique(keys[cells], return_index=True, return_inverse=True)
        named = [self._region(study, cell, complete) for cell in cells[first]]
        regions = sorted(set(named), key=lambda one: (one.tint, len(one.name), one.name))
        values = np.full(len(keys), np.nan)
        values[cells] = np.array([regions.index(one) for one in named])[kinds]
        return values, with_distinct_tints(regions)

    def _region(self, study: Study, place: int, complete: bool) -> Region:
        own = self.places == place
        faces = map(tuple, self.present[own].tolist())
        equilibria = list(zip(faces, self.verdicts[own].tolist(), strict=True))
        return region(study, equilibria, continua=bool(self.continua[place]), complete=complete)

    def _count(self, places: Integers) -> Floats:
        return np.where(self.defined, np.bincount(places, minlength=len(self.defined)), np.nan)
