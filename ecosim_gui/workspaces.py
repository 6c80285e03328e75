"""The workspaces: which views each one shows, and where they start out."""

from dataclasses import dataclass
from typing import Any

from ecosim_gui.views.phase_plane import PhasePlaneView
from ecosim_gui.views.portrait import PortraitView
from ecosim_gui.views.stability import EquilibriaView, RootsView
from ecosim_gui.views.time_series import TimeSeriesView
from ecosim_gui.views.view import ExportableView

ViewType = type[ExportableView[Any]]


@dataclass(frozen=True)
class Place:
    views: tuple[ViewType, ...]  # several become tabs, the first in front
    width: float  # as a share of the row


@dataclass(frozen=True)
class Row:
    places: tuple[Place, ...]
    height: float  # as a share of the workspace


@dataclass(frozen=True)
class Workspace:
    """A view may belong to several workspaces."""

    name: str
    title: str
    tip: str
    rows: tuple[Row, ...]

    @property
    def views(self) -> list[ViewType]:
        return [view for row in self.rows for place in row.places for view in place.views]


WORKSPACES = (
    Workspace(
        "explore",
        "Explore",
        "Dynamics and stability at the current values",
        rows=(
            Row(
                (Place((TimeSeriesView,), 0.435), Place((PhasePlaneView, PortraitView), 0.565)),
                0.61,
            ),
            Row((Place((EquilibriaView,), 0.63), Place((RootsView,), 0.37)), 0.39),
        ),
    ),
)
