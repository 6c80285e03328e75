"""Python's side of the kernel that finds what a run settles on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.attractors.kernel import search as records
from ecosim_core.dynamics.attractors.kernel.search import AttractorSearch, KnownAttractors
from ecosim_core.dynamics.attractors.kernel.settling import AHEAD, settle_run
from ecosim_core.dynamics.attractors.kernel.verdicts import MOST_STEPS
from ecosim_core.dynamics.integrators.kernel.dense_output import TERMS, DenseOutput
from ecosim_core.dynamics.integrators.kernel.explicit import advance_explicit
from ecosim_core.dynamics.integrators.kernel.radau import advance_stiff
from ecosim_core.dynamics.integrators.solver import Solver
from ecosim_core.dynamics.integrators.start import allocate_arguments, resize_dense_output
from ecosim_core.dynamics.integrators.trajectory import Segments
from ecosim_core.dynamics.roots.kernel.winding import allocate_winding_work
from ecosim_core.dynamics.stability.classification import classify
from ecosim_core.dynamics.stability.results import Equilibrium, LocatedEquilibrium
from ecosim_core.dynamics.vector_field import jet_function, mode_function
from ecosim_core.model.features import Feature
from ecosim_core.model.study import Study
from ecosim_core.model.system import System
from ecosim_core.native.functions import NativeFunction
from ecosim_core.progress import Progress, unwatched

Kind = Literal["rest", "cycle", "irregular", "unsettled", "stopped"]

_KINDS: dict[int, Kind] = {
    records.REST: "rest",
    records.CYCLE: "cycle",
    records.IRREGULAR: "irregular",
    records.UNSETTLED: "unsettled",
    records.STOPPED: "stopped",
}
_FIRST_ROOM = 2**15  # doubles in the polynomials of a stretch
_POLISHED = 1e-10  # relative: the error that Newton's step leaves in a rest state


@dataclass(frozen=True, eq=False)
class Returns:
    """Where a run is each time its liveliest state rises through the middle of its range."""

    swing: float  # that range, in relative terms and at most 1
    times: Floats
    points: Floats  # one row per return, in relative terms


@dataclass(frozen=True, eq=False)
class Stretch:
    """The steps that a verdict rests on. A coordinate is a state, or its logarithm."""

    segments: Segments
    low: Floats  # the extremes of each coordinate, at the ends of the steps
    high: Floats
    returns: Returns  # none for a run at rest

    @property
    def begin(self) -> float:
        return float(self.segments.start[0])

    @property
    def end(self) -> float:
        return self.segments.end

    def at(self, times: Floats) -> Floats:
        """The coordinates (rows) at `times` (columns)."""
        return replace(self.segments, sign=np.zeros_like(self.low)).at(times)


class AttractorFinder:
    """Settles a study's run, and then perhaps others that differ only in their parameters.

    The answer is in `outcome`, until the next run begins.
    """

    def __init__(self, study: Study, rtol: float, known: KnownAttractors | None = None) -> None:
        self._study = study
        self._parameters: Sequence[float] | None = None  # where they are not the study's
        self._functions: list[NativeFunction] = []  # those whose addresses the kernel holds
        self.solver = Solver(study, self._horizon(study.delays), rtol)
        self.search = search = _allocate_search(self.solver, known or KnownAttractors())
        self.outcome = search.outcome
        search.settings.duration, search.settings.initial = study.t_end, study.initial_vector
        self._make_room(_FIRST_ROOM // (TERMS * len(study.states)))
        self._begin(study.delays)

    def restart(self, parameters: Sequence[float], delays: Sequence[float]) -> None:
        """Begin again with other values of all the parameters, and the valid delays they give."""
        self._parameters = parameters
        self.solver.restart(parameters, delays, self._horizon(delays))
        self._begin(delays)

    def settle(self, effort: float, progress: Progress) -> Kind | None:
        """Run until there is a verdict. None if it is caught by a known attractor."""
        driver, solver = self.search.driver, self.solver

        def report() -> None:
            progress(min(solver.steps / (effort * MOST_STEPS), 1.0))

        self.search.settings.effort = effort
        driver.explicit = advance_explicit.address(report)
        while not solver.stop:
            driver.pause_step = solver.next_pace_check
            status = settle_run(self.search, report)
            if status < records.STOPPED:
                return _KINDS.get(status)
            if status == records.STOPPED:
                break
            report()
            if status == records.NEEDS_STIFF:
                driver.stiff = advance_stiff.address(report)
            else:
                self._serve(status)
        return self._stopped()

    def stretch(self) -> Stretch:
        """The stretch that was last judged."""
        stored, ranges, section = self.search.stretch, self.search.ranges, self.search.section
        segments = Segments.of(stored.dense, stored.first, stored.end)
        points = section.points[: section.count, : section.width]
        returns = Returns(section.swing, section.times[: section.count], points)
        return Stretch(
            replace(segments, sign=segments.sign.copy()), ranges.low, ranges.high, returns
        )

    def _horizon(self, delays: Sequence[float]) -> float:
        return max(self._study.t_end, AHEAD * max(delays, default=0.0))

    def _begin(self, delays: Sequence[float]) -> None:
        driver, settings = self.search.driver, self.search.settings
        driver.phase, driver.limits_steps = records.BEGIN, self.solver.limits_steps
        settings.forced = Feature.FORCING in self.solver.features
        settings.delay = max(delays, default=0.0)

    def _serve(self, status: int) -> None:
        """Do what the kernel has returned to ask for."""
        search = self.search
        if status == records.PAUSED:
            self.solver.tidy()
        elif status == records.ATTENTION:
            self.solver.attend(search.driver.status)
        elif status == records.NEEDS_ROOM:
            self._make_room(search.stretch.wanted)
        elif status == records.NEEDS_JACOBIAN:
            self._functions = _supply_functions(search.functions, self._study.model.system)
        else:
            stable = equilibrium_at(self._present_study(), self.outcome.state.copy()).stable
            search.driver.stability = records.STABLE if stable else records.NOT_STABLE

    def _stopped(self) -> Kind:
        """Rates such as y/x have no value once all has died out, which is rest nevertheless."""
        outcome, state, t = self.outcome, self.solver.state, self.solver.t
        vanished = t > 0 and (np.abs(state) <= records.VANISHED * self.search.ranges.greatest).all()
        outcome.state[:] = 0.0 if vanished else state
        outcome.low[:] = outcome.high[:] = outcome.peaks[:, 0] = outcome.state
        outcome.time, outcome.period, outcome.peak_counts[:] = t, 0.0, 1 if vanished else 0
        return "rest" if vanished else "stopped"

    def _present_study(self) -> Study:
        if self._parameters is None:
            return self._study
        return self._study.with_values(dict(zip(self._study.values, self._parameters, strict=True)))

    def _make_room(self, capacity: int) -> None:
        """Let the stretch hold so many steps. A state rises, or peaks, in at most every other."""
        stretch, section, n = self.search.stretch, self.search.section, len(self._study.states)
        held = stretch.opens_slice[stretch.first : stretch.dense.count]
        stretch.opens_slice = np.empty(capacity, dtype=np.int64)
        stretch.opens_slice[: len(held)] = held
        resize_dense_output(stretch.dense, capacity, stretch.first)
        stretch.first, most = 0, capacity // 2 + 2
        section.times, section.points = np.empty(most), np.empty((most, 1 + records.LAGS * n))
        self.outcome.peaks = np.empty((n, most))


def equilibrium_at(study: Study, state: Floats, progress: Progress = unwatched) -> Equilibrium:
    """A rest state (n,) that a run has settled on, classified by its characteristic roots."""
    return classify(study, LocatedEquilibrium(state, _POLISHED * np.abs(state)), progress)


def _allocate_search(solver: Solver, known: KnownAttractors) -> AttractorSearch:
    """All but the arrays whose size follows that of the stretch."""
    sign, n = solver.run.dense.sign, len(solver.run.dense.sign)
    search = AttractorSearch(
        run=solver.run,
        switching=solver.switching,
        driver=records.SearchDriver(),
        settings=records.SearchSettings(),
        known=known,
        stretch=records.StoredStretch(dense=DenseOutput(sign=sign), opens_slice=[]),
        ranges=records.StateRanges(),
        section=records.PoincareSection(weights=np.zeros(n)),
        functions=records.RestFunctions(),
        newton=records.NewtonWork().allocate(sizes=n, residual=n, weights=n, move=n, target=n),
        winding=allocate_winding_work(n),
        outcome=records.SearchOutcome().allocate(state=n, low=n, high=n, peak_counts=n),
    )
    search.ranges.allocate(low=n, high=n, late_low=n, late_high=n, greatest=n, last=n, fate=n)
    search.newton.allocate(jacobian=(n, n), square=(n, n), product=(n, n))
    return search


def _supply_functions(functions: records.RestFunctions, system: System) -> list[NativeFunction]:
    """Fill in the record, and return the compiled functions, which must outlive it."""
    jet = jet_function(system, (), bounds=True)
    compiled = [jet.function]
    if system.switches:
        compiled.append(mode_function(system))
        functions.modes = compiled[-1].address
    functions.jet, functions.rows, functions.columns = jet.function.address, jet.rows, jet.columns
    lags = {1 + lag.delay: place for place, lag in enumerate(system.lagged)}
    functions.lags = np.array([lags.get(layer, -1) for layer in jet.layers.tolist()])
    functions.arguments = allocate_arguments(system)
    functions.allocate(outputs=(2, jet.count + len(jet.rows)), delays=len(jet.rows))
    functions.allocate(results=max(jet.count, len(system.switches)))
    return compiled
