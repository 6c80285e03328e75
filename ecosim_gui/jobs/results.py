"""The results that several views need, each computed once per study. For pool threads."""

import threading
import weakref
from collections.abc import Callable
from typing import Generic, TypeVar

from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.dynamics.stability.focal import focal_equilibrium
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.errors import Cancelled, EcoSimError
from ecosim_core.model.study import Study
from ecosim_core.model.system import System, forget
from ecosim_core.progress import Progress
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.error_log import explained

Result = TypeVar("Result")

POLL_SECONDS = 0.02  # how soon a job that waits for another's result notices Cancel


class SharedResult(Generic[Result]):
    """An analysis and its latest outcome. The first job to ask computes it, and the rest wait."""

    def __init__(self, analysis: Callable[[Study, Progress], Result]) -> None:
        self.analysis = analysis
        self._lock = threading.Lock()
        self._fraction = 0.0
        self._latest: tuple[object, Result | EcoSimError] | None = None

    def get(self, study: Study, progress: Progress) -> Result:
        """The result for `study`. Its own `study` may differ from this one in `view` alone."""
        outcome = self._outcome(study, progress)
        if isinstance(outcome, EcoSimError):
            raise outcome.with_traceback(None)
        return outcome

    def get_if_possible(self, study: Study, progress: Progress) -> Result | None:
        """None on failure, for a view that can do without and is not the place to say why."""
        outcome = self._outcome(study, progress)
        return None if isinstance(outcome, EcoSimError) else outcome

    def _outcome(self, study: Study, progress: Progress) -> Result | EcoSimError:
        inputs = (study.model, study.parameters, study.states, study.t_end)
        while not self._lock.acquire(timeout=POLL_SECONDS):
            progress(self._fraction)
        try:
            if self._latest is None or self._latest[0] != inputs:
                self._latest = inputs, self._compute(study, progress)
            outcome = self._latest[1]
        finally:
            self._lock.release()
        progress(1.0)
        return outcome

    def _compute(self, study: Study, progress: Progress) -> Result | EcoSimError:
        def relay(fraction: float) -> None:
            self._fraction = fraction
            progress(fraction)

        try:
            relay(0.0)
            return self.analysis(study, relay)
        except Cancelled:
            raise
        except Exception as error:
            return explained(error)


class CodeEvictor:
    """Frees the machine code of replaced models, which Undo keeps. Undoing compiles again."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._seen: weakref.WeakSet[System] = weakref.WeakSet()
        self._current: System | None = None

    def noting(self, study: Study) -> Study:
        """Return `study`, having freed the code of every other model if its own is new."""
        system = study.model.system
        with self._lock:
            if system is not self._current:
                self._current = system
                self._seen.add(system)
                # Not only the last: a job that was being cancelled may have compiled since.
                for replaced in set(self._seen) - {system}:
                    forget(replaced)
        return study


class SharedResults:
    """The run (as far as it got, if it stopped early) and the equilibria."""

    def __init__(self) -> None:
        noting = CodeEvictor().noting
        self.run = SharedResult(lambda study, progress: integrate(noting(study), progress=progress))
        self.equilibria = SharedResult(
            lambda study, progress: equilibria(noting(study), progress=progress)
        )


def selected_equilibrium(
    results: SharedResults, snapshot: Snapshot, progress: Progress
) -> tuple[Equilibria, int | None]:
    """The equilibria, and the user's pick among them or else the one that the verdict is about."""
    found = results.equilibria.get(snapshot.study, progress)
    index = snapshot.selection.index_in(found) if snapshot.selection else None
    if index is None:
        index = focal_equilibrium(found, results.run.get_if_possible(snapshot.study, progress))
    return found, index
