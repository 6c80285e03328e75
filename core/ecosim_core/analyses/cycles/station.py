"""A computed cycle with its multipliers, and the record that is made of it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecosim_core.analyses.branches.results import Cycle
from ecosim_core.analyses.cycles.collocation import Collocation
from ecosim_core.analyses.cycles.floquet import Spectrum, spectrum
from ecosim_core.analyses.cycles.orbit import Orbit
from ecosim_core.arrays import Floats
from ecosim_core.numerics.continuation import Point

FINE_TOLERANCE = 1e-9  # of the mesh, for numbers that are quoted rather than plotted
_FEWEST_SAMPLES, _SAMPLES_PER_INTERVAL = 200, 6  # enough for a smooth plot
UNTRUSTED = "The multipliers could not be computed reliably, so stability is not known."
_UNDECIDED = "A multiplier is too close to the unit circle to tell stability."


@dataclass(frozen=True, eq=False)
class Station:
    curve: Collocation
    point: Point

    @cached_property
    def orbit(self) -> Orbit:
        return self.curve.orbit(self.point.u)

    @cached_property
    def spectrum(self) -> Spectrum:
        found = spectrum(self.orbit, self.curve.sizes)
        self.curve.gauge.pulse(found.work)
        return found

    @property
    def value(self) -> float:
        """Of the varied parameter."""
        return float(self.point.u[-1])

    @property
    def slope(self) -> float:
        """From −1 to 1: how much of the way ahead is a change of the parameter."""
        return float(self.point.tangent[-1] / self.curve.gauge.parameter)

    @cached_property
    def extremes(self) -> Floats:
        """Of the coordinates: a row of the least, and one of the greatest."""
        return self.orbit.mesh.extremes(self.orbit.z)

    @cached_property
    def cycle(self) -> Cycle:
        orbit, found = self.orbit, self.spectrum
        flow, mesh = orbit.flow, orbit.mesh
        each = max(_SAMPLES_PER_INTERVAL, math.ceil(_FEWEST_SAMPLES / len(mesh)))
        phases = mesh.split(np.full(len(mesh), each)).edges
        names = flow.study.state_names
        low, high = (
            dict(zip(names, row, strict=True)) for row in flow.states(self.extremes).tolist()
        )
        varied = [] if flow.varied is None else [flow.study.parameters[flow.varied].name]
        return Cycle(
            parameters=dict.fromkeys(varied, self.value),
            period=orbit.period,
            min=low,
            max=high,
            multipliers=found.listed,
            stable=found.stable,
            t=(phases - phases[0]) / (phases[-1] - phases[0]) * orbit.period,
            values=flow.states(orbit.at(phases)).T,
            note="" if found.stable is not None else _UNDECIDED if found.trusted else UNTRUSTED,
        )
