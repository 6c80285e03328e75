"""What the window is to show of a step. For a pool thread, as it computes and imports views."""

from contextlib import suppress
from dataclasses import dataclass

from ecosim_core.analyses.claims.claims import CheckedClaim, value_in_words
from ecosim_core.dynamics.integrators.simulate import integrate
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.errors import ComputationError
from ecosim_core.lessons.lesson import VERDICT, Step
from ecosim_core.progress import Progress
from ecosim_gui.document.document import Snapshot
from ecosim_gui.document.origin import Origin
from ecosim_gui.document.sweep import Sweep
from ecosim_gui.workspaces.layouts import WORKSPACES, ViewType, Workspace

FIGURES = 4


@dataclass(frozen=True)
class Scene:
    snapshot: Snapshot
    workspace: Workspace
    views: tuple[ViewType, ...]
    verdict: bool


def scene_of(step: Step, answered: bool, progress: Progress) -> Scene:
    """An answer that changes the study keeps the question's run pinned, for comparison."""
    setup = step.reveal if answered else step.setup
    pinned: tuple[Trajectory, ...] = ()
    if setup.study != step.setup.study:
        with suppress(ComputationError):  # the question's own plot has said why there is no run
            pinned = (integrate(step.setup.study, progress=progress),)
    sweep = Sweep(names=(setup.vary,) if setup.vary else ())
    snapshot = Snapshot(setup.study, pinned, sweep=sweep, origin=Origin(stock=setup.study.model))
    workspace = next(one for one in WORKSPACES if one.name == setup.workspace)
    views = tuple(_view(name, workspace) for name in setup.views if name != VERDICT)
    return Scene(snapshot, workspace, views, VERDICT in setup.views)


def evidence(step: Step, progress: Progress) -> tuple[str, str]:
    """In words, the checks that the engine bears out, and those that it does not."""
    agreed, doubts = [], []
    for check in step.checked(progress):
        if check.reproduced:
            agreed.append(f"✓ {check.claim}: {_briefly(check)}")
        elif check.reproduced is None:
            doubts.append(f"“{check.claim}” was not checked. {check.note}")
        else:
            found = check.computed_text if check.computed is not None else f"none. {check.note}"
            doubts.append(
                f"{check.claim}: the lesson says {check.printed_text}, but EcoSim finds {found}"
            )
    return "\n".join(["Computed just now:", *agreed] if agreed else []), "\n".join(doubts)


def _briefly(check: CheckedClaim) -> str:
    """Its sentence names the quantity, so a single number needs no label."""
    computed, printed = check.computed, check.printed
    if isinstance(computed, dict) and isinstance(printed, dict) and len(computed) == 1:
        (computed,), (printed,) = computed.values(), printed.values()
    return "almost 0" if printed == 0 != computed else value_in_words(computed, FIGURES)


def _view(name: str, workspace: Workspace) -> ViewType:
    spaces = (workspace, *WORKSPACES)
    return next(view for space in spaces for view in space.views if view.name == name)
