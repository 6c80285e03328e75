"""What the window is showing, and the history of how it got there."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QUndoCommand, QUndoStack

from ecosim_core.analyses.branches.results import Cycle
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.files.study.set_aside import SetAside
from ecosim_core.model.model import Model
from ecosim_core.model.observations import Observations
from ecosim_core.model.study import Study
from ecosim_gui.document.choices import (
    FitChoices,
    HarvestPlan,
    PresentationChoices,
    Selection,
    SweepChoices,
)

UNDO_STEPS = 200  # each step keeps its model and its pinned runs alive


@dataclass(eq=False)
class Origin:
    """Where the open study came from, and where Save puts it.

    Every snapshot of one opened study shares it, so Undo across an Open takes it along.
    """

    path: Path | None = None  # what Save writes; without one it asks
    imported: Path | None = None  # read from here, but never written
    digest: str = ""  # of the file at `path`, as it was last read or written
    stock: Model | None = None  # a model that needs no saving, as it is built in or blank
    stock_data: Observations | None = None  # the data that come with it
    kept: object = None  # the work that is safe in a file, if any is
    draft: str = ""  # equations that were typed, but cannot be used yet
    unknown: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # settings to pass on


@dataclass(frozen=True)
class Snapshot:
    """The document at one moment. Immutable, so a job may keep it."""

    study: Study
    pinned: tuple[Trajectory, ...] = ()
    starts: tuple[tuple[float, float], ...] = ()  # clicked in the phase plane, on its axes
    selection: Selection | None = None  # None follows the verdict
    sweep: SweepChoices = SweepChoices()  # noqa: RUF009 (it is frozen)
    plan: HarvestPlan = HarvestPlan()  # noqa: RUF009
    fitting: FitChoices = FitChoices()  # noqa: RUF009
    presentation: PresentationChoices = PresentationChoices()  # noqa: RUF009
    cycle: Cycle | None = None  # clicked in the diagram; a run would leave an unstable one
    set_aside: SetAside = field(default_factory=SetAside, compare=False)  # what edits took out
    origin: Origin = field(default_factory=Origin)  # an edit keeps it

    @property
    def name(self) -> str:
        """What exported files are called after: the study's file, or else its model."""
        file = self.origin.path or self.origin.imported
        return file.stem if file else self.study.model.name


class Document(QObject):
    """The current snapshot. Every change but `select` can be undone."""

    changing = Signal()  # just before `changed`, for the jobs that views will then consult
    changed = Signal()
    drafted = Signal()  # by `set_draft`; opening a study, or undoing that, also changes the draft

    def __init__(self, first: Study | Snapshot, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.snapshot = first if isinstance(first, Snapshot) else Snapshot(first)
        self.history = QUndoStack(self)
        self.history.setUndoLimit(UNDO_STEPS)

    @property
    def study(self) -> Study:
        return self.snapshot.study

    @property
    def baseline(self) -> Study:
        """What a reset returns to: the scenario's values, or else the model's."""
        plain = Study.of(self.study.model).with_data(self.study.data)
        return plain.with_scenario(self.study.scenario) if self.study.scenario else plain

    @property
    def draft(self) -> str:
        """The equations in the editor if they cannot be used yet, and otherwise empty."""
        return self.snapshot.origin.draft

    def set_draft(self, text: str) -> None:
        """Keep equations that cannot be used yet. This is no step in the history."""
        if text != self.draft:
            self.snapshot.origin.draft = text
            self.drafted.emit()

    def open(self, snapshot: Snapshot) -> None:
        """Put another study, with its own choices, in place of this one."""
        self._record(snapshot, "open model")

    def set_study(self, study: Study, action: str, gesture: object = None) -> None:
        """Change the study. Another model starts with default choices.

        `action` follows "Undo" in the menu. The changes of one `gesture` are undone as one.
        """
        if study.model is not self.study.model:
            self._record(Snapshot(study), action)
            return
        self._record(self._with_study(study), action, gesture)

    def edit_model(
        self, study: Study, action: str, gesture: object = None, set_aside: SetAside | None = None
    ) -> None:
        """Put an edited model in place, and keep the settings that still apply to it."""
        before = self.snapshot
        edited = replace(
            before,
            study=study,
            starts=before.starts if _axes(study) == _axes(before.study) else (),
            selection=before.selection if study.state_names == self.study.state_names else None,
            sweep=before.sweep.within(study),
            plan=before.plan.within(study),
            fitting=before.fitting.within(study),
            presentation=before.presentation.within(study),
            cycle=None,
            set_aside=set_aside or before.set_aside,
        )
        self._record(edited, action, gesture)

    def move_to(self, study: Study, selection: Selection | None, cycle: Cycle | None) -> None:
        """Go to a place that was clicked, on an equilibrium or a cycle, as one step."""
        moved = replace(self._with_study(study), selection=selection, cycle=cycle)
        self._record(moved, "move to a point")

    def set_up(self, study: Study, action: str, *, sweep: SweepChoices, plan: HarvestPlan) -> None:
        """Other values of the same model, and what to compute at them, as one step."""
        moved = replace(self._with_study(study), selection=None, sweep=sweep, plan=plan)
        self._record(moved, action)

    def set_sweep(self, sweep: SweepChoices, action: str) -> None:
        """Replace the choices of the Bifurcations workspace."""
        self._record(replace(self.snapshot, sweep=sweep), action)

    def change_sweep(self, action: str, **choices: Any) -> None:
        """Change the named choices of the Bifurcations workspace."""
        self.set_sweep(replace(self.snapshot.sweep, **choices), action)

    def set_plan(self, action: str, **choices: Any) -> None:
        """Change the named fields of the harvest plan."""
        self._record(replace(self.snapshot, plan=replace(self.snapshot.plan, **choices)), action)

    def set_fitting(self, action: str, study: Study | None = None, **choices: Any) -> None:
        """Change the choices of the fit, and with `study` its values too, as one step."""
        moved = self._with_study(study or self.study)
        self._record(replace(moved, fitting=replace(moved.fitting, **choices)), action)

    def set_presentation(self, presentation: PresentationChoices) -> None:
        """Replace the choices of presentation mode."""
        self._record(replace(self.snapshot, presentation=presentation), "choose what to present")

    def pin(self, run: Trajectory) -> None:
        """Keep `run` on the plots, if it is of the current model."""
        if run.study.model is self.study.model and run not in self.snapshot.pinned:
            self._record(replace(self.snapshot, pinned=(*self.snapshot.pinned, run)), "pin run")

    def clear_pinned(self) -> None:
        """Take the pinned runs off the plots."""
        self._record(replace(self.snapshot, pinned=()), "clear pinned runs")

    def add_start(self, x: float, y: float) -> None:
        """Start a trajectory at this point of the phase plane."""
        starts = (*self.snapshot.starts, (x, y))
        self._record(replace(self.snapshot, starts=starts), "start trajectory")

    def clear_starts(self) -> None:
        """Remove the trajectories that were started in the phase plane."""
        self._record(replace(self.snapshot, starts=()), "clear trajectories")

    def select(self, selection: Selection | None) -> None:
        """Select an equilibrium. None follows the verdict."""
        self._show(replace(self.snapshot, selection=selection))

    def _with_study(self, study: Study) -> Snapshot:
        before = self.snapshot
        same_values = (study.parameters, study.states) == (self.study.parameters, self.study.states)
        return replace(
            before,
            study=study,
            starts=before.starts if study.view.phase == self.study.view.phase else (),
            selection=before.selection if study.scenario == self.study.scenario else None,
            cycle=before.cycle if same_values else None,
        )

    def _record(self, snapshot: Snapshot, action: str, gesture: object = None) -> None:
        if snapshot != self.snapshot:
            self.history.push(_Change(self, snapshot, action, gesture))

    def _show(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.changing.emit()
        self.changed.emit()


def _axes(study: Study) -> tuple[str, ...]:
    return study.view.phase or study.state_names[:2]


class _Change(QUndoCommand):
    """A step in the history. Qt merges the consecutive changes of one gesture."""

    def __init__(self, document: Document, after: Snapshot, action: str, gesture: object) -> None:
        super().__init__(action)
        self._document = document
        self._before = document.snapshot
        self._after = after
        self._gesture = gesture

    def redo(self) -> None:
        self._document._show(self._after)

    def undo(self) -> None:
        self._document._show(self._before)

    def id(self) -> int:
        return -1 if self._gesture is None else 0  # Qt never merges -1

    def mergeWith(self, other: QUndoCommand) -> bool:
        if not isinstance(other, _Change) or other._gesture is not self._gesture:
            return False
        self._after = other._after
        del other._before, other._after  # PySide keeps for ever each command that Qt merges away
        self.setObsolete(self._after == self._before)  # a gesture that ends where it began
        return True
