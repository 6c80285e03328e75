"""The workspaces: which views each one shows, and where they start out."""

from dataclasses import dataclass
from typing import Any

from ecosim_gui.views.phase_plane import PhasePlaneView
from ecosim_gui.views.portrait import PortraitView
from ecosim_gui.views.stability import EquilibriaView, RootsView
from ecosim_gui.views.time_series import TimeSeriesView
from ecosim_gui.views.view import ExportableView

ViewType = type[ExportableView[Any]]
Tabs = tuple[ViewType, ...]  # views that share a place, the first in front


@dataclass(frozen=True)
class Workspace:
    """A view may belong to several workspaces."""

    name: str
    title: str
    tip: str
    rows: tuple[tuple[Tabs, ...], ...]
    heights: tuple[int, ...]  # of the rows, relative to one another

    @property
    def views(self) -> list[ViewType]:
        return [view for row in self.rows for tabs in row for view in tabs]


WORKSPACES = (
    Workspace(
        "explore",
        "Explore",
        "Dynamics and stability at the current values",
        rows=(
            ((TimeSeriesView,), (PhasePlaneView, PortraitView)),
            ((EquilibriaView,), (RootsView,)),
        ),
        heights=(3, 2),
    ),
)
