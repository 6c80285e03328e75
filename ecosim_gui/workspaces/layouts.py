"""The workspaces: which views each one shows, and where they start out.

A workspace's views, and the engine behind them, are imported when it is first entered.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from PySide6.QtWidgets import QWidget

from ecosim_gui.views.context import Context
from ecosim_gui.views.view import ExportableView
from ecosim_gui.workspaces.explore.phase_plane import PhasePlaneView
from ecosim_gui.workspaces.explore.portrait import PortraitView
from ecosim_gui.workspaces.explore.settled import SettledLine
from ecosim_gui.workspaces.explore.stability import EquilibriaView, RootsView
from ecosim_gui.workspaces.explore.time_series import TimeSeriesView

ViewType = type[ExportableView[Any]]


@dataclass(frozen=True)
class Place:
    views: tuple[ViewType, ...]  # several become tabs, the first in front
    width: float  # as a share of the row
    below: tuple[ViewType, ...] = ()  # these take the lower part of the place
    lower: float = 0.5  # their share of its height


@dataclass(frozen=True)
class Row:
    places: tuple[Place, ...]
    height: float  # as a share of the workspace


@dataclass(frozen=True)
class Layout:
    strip: Callable[[Context], QWidget]  # a line between the verdict and the docks
    rows: tuple[Row, ...]
    values_tab: Callable[[Context], QWidget] | None = None  # for the Values panel; has a title


@dataclass(frozen=True)
class Workspace:
    """A view may belong to several workspaces."""

    name: str
    title: str
    tip: str
    lay_out: Callable[[], Layout]

    @cached_property
    def layout(self) -> Layout:
        return self.lay_out()

    @property
    def views(self) -> list[ViewType]:
        places = [place for row in self.layout.rows for place in row.places]
        return [view for place in places for view in (*place.views, *place.below)]


def _explore() -> Layout:
    runs = Place((TimeSeriesView,), 0.435), Place((PhasePlaneView, PortraitView), 0.565)
    stability = Place((EquilibriaView,), 0.63), Place((RootsView,), 0.37)
    return Layout(SettledLine, (Row(runs, 0.61), Row(stability, 0.39)))


def _bifurcations() -> Layout:
    from ecosim_gui.workspaces.bifurcations.attractors import CycleView, LyapunovView, OrbitView
    from ecosim_gui.workspaces.bifurcations.delays import DelaysView
    from ecosim_gui.workspaces.bifurcations.diagram import DiagramView
    from ecosim_gui.workspaces.bifurcations.maps import ChartView, MapView
    from ecosim_gui.workspaces.bifurcations.points import EndsView, PointsView
    from ecosim_gui.workspaces.bifurcations.sweep_bar import SweepBar

    wide = Place((DiagramView, ChartView, MapView, OrbitView, DelaysView, LyapunovView), 0.58)
    beside = Place(
        (PointsView, EndsView, RootsView), 0.42, (TimeSeriesView, PhasePlaneView, CycleView)
    )
    return Layout(SweepBar, (Row((wide, beside), 1.0),))


def _harvest() -> Layout:
    from ecosim_gui.workspaces.harvest import harvest_curves, policy
    from ecosim_gui.workspaces.harvest.comparison import ComparisonView
    from ecosim_gui.workspaces.harvest.economics import EconomicsPanel
    from ecosim_gui.workspaces.harvest.plan_bar import HarvestBar
    from ecosim_gui.workspaces.harvest.steady_harvests import SteadyHarvestsView

    plots = Place((*harvest_curves.VIEWS, TimeSeriesView), 0.47), Place(policy.VIEWS, 0.53)
    tables = Place((SteadyHarvestsView,), 0.565), Place((ComparisonView,), 0.435)
    return Layout(HarvestBar, (Row(plots, 0.61), Row(tables, 0.39)), EconomicsPanel)


def _fit() -> Layout:
    from ecosim_gui.workspaces.fit.bar import FitBar
    from ecosim_gui.workspaces.fit.sensitivity import SensitivityView
    from ecosim_gui.workspaces.fit.unknowns import UnknownsPanel
    from ecosim_gui.workspaces.fit.views import DataView, EstimatesView, FitView, ResidualsView

    plots = Place((FitView, TimeSeriesView, PhasePlaneView), 0.56, (ResidualsView,), 0.36)
    beside = Place((EstimatesView, SensitivityView, DataView), 0.44)
    return Layout(FitBar, (Row((plots, beside), 1.0),), UnknownsPanel)


def _report() -> Layout:
    from ecosim_gui.workspaces.report.claims import ClaimsView
    from ecosim_gui.workspaces.report.conditions import ConditionsView
    from ecosim_gui.workspaces.report.view import ReportView

    places = Place((ReportView,), 0.55), Place((ClaimsView, ConditionsView), 0.45)
    return Layout(lambda _context: QWidget(), (Row(places, 1.0),))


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
