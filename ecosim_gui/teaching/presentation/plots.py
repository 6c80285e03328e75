"""Which plots can be presented, and which can be animated."""

from collections.abc import Iterable
from typing import Any

from ecosim_gui.views.plot import PlotView
from ecosim_gui.views.view import View
from ecosim_gui.workspaces.explore.phase_plane import PhasePlaneView
from ecosim_gui.workspaces.explore.portrait import PortraitView
from ecosim_gui.workspaces.explore.time_series import TimeSeriesView
from ecosim_gui.workspaces.layouts import WORKSPACES

PLAYED = TimeSeriesView, PhasePlaneView, PortraitView  # these show the run
NO_PLOT = "Show the time series, the phase plane or the 3-D portrait first."


def plot_types() -> dict[str, type[PlotView]]:
    """By name. The first call imports every workspace, so it belongs on a pool thread."""
    views = (view for workspace in WORKSPACES for view in workspace.views)
    return {view.name: view for view in views if issubclass(view, PlotView)}


def played(views: Iterable[View[Any]]) -> list[PlotView]:
    """Those of `views` that have the run on show."""
    return [view for view in views if isinstance(view, PLAYED) and view.on_show]
