"""The workspaces: which views each one shows, and where they start out.

A workspace's views, and the engine behind them, are imported when it is first entered.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from PySide6.QtWidgets import QWidget

from ecosim_gui.views.context import Context
from ecosim_gui.views.view import ExportableView, PlotView, View
from ecosim_gui.workspaces.explore.phase_plane import PhasePlaneView
from ecosim_gui.workspaces.explore.portrait import PortraitView
from ecosim_gui.workspaces.explore.stability import EquilibriaView, RootsView
from ecosim_gui.workspaces.explore.time_series import TimeSeriesView
from ecosim_gui.workspaces.explore.verdict import SettledLine

ViewType = type[ExportableView[Any]]


@dataclass(frozen=True)
class DockGroup:
    """Views that share a place in a row, as tabs."""

    views: tuple[ViewType, ...]  # several become tabs, the first in front
    width: float  # as a share of the row
    below: tuple[ViewType, ...] = ()  # these take the lower part of the place
    lower: float = 0.5  # their share of its height


@dataclass(frozen=True)
class DockRow:
    """Groups of docks side by side."""

    places: tuple[DockGroup, ...]
    height: float  # as a share of the workspace


@dataclass(frozen=True)
class WorkspaceLayout:
    """The widgets of a workspace, and where they start out."""

    bar: Callable[[Context], QWidget]  # a line between the verdict and the docks
    rows: tuple[DockRow, ...]
    values_tab: Callable[[Context], QWidget] | None = None  # for the Values panel; has a title


@dataclass(frozen=True)
class Workspace:
    """A tab of the top bar. A view may belong to several workspaces."""

    name: str
    title: str
    tip: str
    lay_out: Callable[[], WorkspaceLayout]

    @cached_property
    def layout(self) -> WorkspaceLayout:
        """Made on first use, which imports the views."""
        return self.lay_out()

    def load(self) -> None:
        """Import its views. For a pool thread: a first visit would hold up the window."""
        _ = self.layout

    @property
    def views(self) -> list[ViewType]:
        places = [place for row in self.layout.rows for place in row.places]
        return [view for place in places for view in (*place.views, *place.below)]


def _explore() -> WorkspaceLayout:
    runs = DockGroup((TimeSeriesView,), 0.435), DockGroup((PhasePlaneView, PortraitView), 0.565)
    stability = DockGroup((EquilibriaView,), 0.63), DockGroup((RootsView,), 0.37)
    return WorkspaceLayout(SettledLine, (DockRow(runs, 0.61), DockRow(stability, 0.39)))


def _bifurcations() -> WorkspaceLayout:
    from ecosim_gui.workspaces.bifurcations.attractors import CycleView, LyapunovView, OrbitView
    from ecosim_gui.workspaces.bifurcations.delays import DelaysView
    from ecosim_gui.workspaces.bifurcations.diagram import DiagramView, EndsView, PointsView
    from ecosim_gui.workspaces.bifurcations.maps import ChartView, MapView
    from ecosim_gui.workspaces.bifurcations.sweep_bar import SweepBar

    wide = DockGroup((DiagramView, ChartView, MapView, OrbitView, DelaysView, LyapunovView), 0.58)
    beside = DockGroup(
        (PointsView, EndsView, RootsView), 0.42, (TimeSeriesView, PhasePlaneView, CycleView)
    )
    return WorkspaceLayout(SweepBar, (DockRow((wide, beside), 1.0),))


def _harvest() -> WorkspaceLayout:
    from ecosim_gui.workspaces.harvest import policy, steady
    from ecosim_gui.workspaces.harvest.economics import EconomicsPanel
    from ecosim_gui.workspaces.harvest.plan_bar import HarvestBar

    plots = DockGroup((*steady.VIEWS, TimeSeriesView), 0.47), DockGroup(policy.VIEWS, 0.53)
    tables = (
        DockGroup((steady.SteadyHarvestsView,), 0.565),
        DockGroup((policy.ComparisonView,), 0.435),
    )
    return WorkspaceLayout(
        HarvestBar, (DockRow(plots, 0.61), DockRow(tables, 0.39)), EconomicsPanel
    )


def _fit() -> WorkspaceLayout:
    from ecosim_gui.workspaces.fit.bar import FitBar
    from ecosim_gui.workspaces.fit.sensitivity import SensitivityView
    from ecosim_gui.workspaces.fit.unknowns import UnknownsPanel
    from ecosim_gui.workspaces.fit.views import DataView, EstimatesView, FitView, ResidualsView

    plots = DockGroup((FitView, TimeSeriesView, PhasePlaneView), 0.56, (ResidualsView,), 0.36)
    beside = DockGroup((EstimatesView, SensitivityView, DataView), 0.44)
    return WorkspaceLayout(FitBar, (DockRow((plots, beside), 1.0),), UnknownsPanel)


def _report() -> WorkspaceLayout:
    from ecosim_gui.workspaces.report.claims import ClaimsView
    from ecosim_gui.workspaces.report.conditions import ConditionsView
    from ecosim_gui.workspaces.report.view import ReportView

    places = DockGroup((ReportView,), 0.55), DockGroup((ClaimsView, ConditionsView), 0.45)
    return WorkspaceLayout(lambda _context: QWidget(), (DockRow(places, 1.0),))


WORKSPACES = (
    Workspace("explore", "Explore", "Dynamics and stability at the current values", _explore),
    Workspace(
        "bifurcations",
        "Bifurcations",
        "Where the behaviour changes as parameters vary",
        _bifurcations,
    ),
    Workspace("harvest", "Harvest", "What harvesting yields and earns, and how best", _harvest),
    Workspace("fit", "Fit", "The model against your counts, and which parameters matter", _fit),
    Workspace("report", "Report", "The analysis worked out, and published claims checked", _report),
)


WORKSPACES_BY_NAME = {workspace.name: workspace for workspace in WORKSPACES}
RUN_VIEWS = TimeSeriesView, PhasePlaneView, PortraitView  # these show the run


def plot_types() -> dict[str, type[PlotView]]:
    """By name. The first call imports every workspace, so it belongs on a pool thread."""
    views = (view for workspace in WORKSPACES for view in workspace.views)
    return {view.name: view for view in views if issubclass(view, PlotView)}


def showing_run(views: Iterable[View[Any]]) -> list[PlotView]:
    """Those of `views` that have the run on show."""
    return [view for view in views if isinstance(view, RUN_VIEWS) and view.on_show]
