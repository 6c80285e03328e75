"""Which plots can be presented, and which can be animated."""

from collections.abc import Iterable
from typing import Any

from ecosim_gui.views.phase_plane import PhasePlaneView
from ecosim_gui.views.plot import PlotView
from ecosim_gui.views.portrait import PortraitView
from ecosim_gui.views.stability import RootsView
from ecosim_gui.views.time_series import TimeSeriesView
from ecosim_gui.views.view import View
from ecosim_gui.workspaces import WORKSPACES

PLAYED = TimeSeriesView, PhasePlaneView, PortraitView  # these show the run
SWEPT = *PLAYED, RootsView  # these are quick, and are computed afresh for each value


def plot_types() -> dict[str, type[PlotView]]:
    """By name. The first call imports every workspace, so it belongs on a pool thread."""
    views = (view for workspace in WORKSPACES for view in workspace.views)
    return {view.name: view for view in views if issubclass(view, PlotView)}


def on_show(views: Iterable[View[Any]], kinds: tuple[type[PlotView], ...]) -> list[PlotView]:
    return [view for view in views if isinstance(view, kinds) and view.on_show]
