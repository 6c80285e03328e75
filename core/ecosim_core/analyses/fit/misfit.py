"""How far a run lies from the counts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ecosim_core.analyses.fit.unknowns import Unknowns
from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.integrators.solver import Solver
from ecosim_core.errors import InputError
from ecosim_core.model.observations import Observations
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress

_ABSURD = 1e40  # times the spread of the data; the optimiser would overflow on larger residuals
_RESOLUTION = 1e-7  # of the counts; a hundred times the tolerance of the runs behind an interval
_LEAST_SPREAD = 1e-3  # of the counts' size, for a state that hardly changes


@dataclass(frozen=True, eq=False)
class Misfit:
    """The counts in use, in order of time, and the model that they are compared with."""

    study: Study
    unknowns: Unknowns
    log: bool
    t: Floats  # the model's time
    rows: Integers  # of the data
    states: Integers
    targets: Floats  # the counts, or their logarithms
    unit: Floats  # residuals are divided by this, so that tolerances mean the same for any data
    most_steps: int  # a run that needs more is a bad trial

    @classmethod
    def of(
        cls, study: Study, data: Observations, unknowns: Unknowns, log: bool, most_steps: int
    ) -> Self:
        nothing = np.full(data.t.size, np.nan)
        table = np.column_stack([data.values.get(state, nothing) for state in study.state_names])
        rows, states = np.nonzero(table > 0 if log else np.isfinite(table))
        if rows.size <= len(unknowns):
            raise InputError(
                f"There must be more counts than unknowns, but the data have {rows.size} "
                f"{'above zero ' if log else ''}for {len(unknowns)} to be fitted. "
                "Fit fewer, or add data."
            )
        if data.elapsed[rows[-1]] == 0:
            raise InputError("All the counts are at the first time; a fit needs later ones too.")
        targets = np.log(table[rows, states]) if log else table[rows, states]
        ones = np.ones(rows.size)
        raw = cls(study, unknowns, log, data.elapsed[rows], rows, states, targets, ones, most_steps)
        return replace(raw, unit=ones * (raw.spreads().max() or 1.0))

    def __len__(self) -> int:
        return self.t.size

    @cached_property
    def by_state(self) -> dict[int, Integers]:
        """The places of each observed state's counts."""
        return {int(k): np.flatnonzero(self.states == k) for k in np.unique(self.states)}

    def spreads(self) -> Floats:
        """For each count, the standard deviation of its state's counts."""
        spreads = np.empty(len(self))
        for places in self.by_state.values():
            size = float(np.abs(self.targets[places]).max()) or 1.0
            least = _LEAST_SPREAD * (1.0 if self.log else size) * self.targets[places].any()
            spreads[places] = max(size * (self.targets[places] / size).std(), least)
        return spreads

    @property
    def resolution(self) -> float:
        """The least residual that is clearly more than the integrator's error."""
        size = 1.0 if self.log else np.abs(self.targets).max()
        return _RESOLUTION * max(float(size / self.unit.max()), 1.0)

    def balanced(self) -> Self:
        """With every state weighing alike, however small its counts."""
        spreads = self.spreads()
        return replace(self, unit=np.where(spreads > 0, spreads, self.unit))

    def first(self, count: int) -> Self:
        """With only the earliest counts."""
        return replace(
            self,
            t=self.t[:count],
            rows=self.rows[:count],
            states=self.states[:count],
            targets=self.targets[:count],
            unit=self.unit[:count],
        )

    def unexplained(self, sse: float) -> float:
        """A sum of squared residuals as a share of that about each state's mean: 1 − R²."""
        scaled = self.targets / self.unit
        total = sum(scaled[places].var() * places.size for places in self.by_state.values())
        return sse / float(total) if total > len(self) * self.resolution**2 else 0.0

    def trial(self, point: Floats, rtol: float, pulse: Progress) -> tuple[Floats, int]:
        """Counts less model, in `unit`s, and the steps taken. NaN where the run gives no value."""
        model = np.full(len(self), np.nan)
        try:
            study = self.unknowns.applied(self.study, point)
        except InputError:  # a delay that is negative, for one
            return model, 0
        with np.errstate(all="ignore"):
            solver = Solver(study, float(self.t[-1]), rtol, False, self.most_steps, pulse)
            done = 0
            for segments in solver:
                end = int(self.t.searchsorted(segments.end, "right"))
                if end > done and segments.start.size:
                    values = segments.at(self.t[done:end])
                    model[done:end] = values[self.states[done:end], np.arange(end - done)]
                    done = end
            residuals = (self.targets - (np.log(model) if self.log else model)) / self.unit
            residuals[np.abs(residuals) > _ABSURD] = np.nan
        steps = solver.steps
        solver.close()
        return residuals, steps
