"""The phase plane or the phase line, whichever suits the number of states."""

from ecosim_core.analyses.phase_plane.line_figure import phase_line_figure
from ecosim_core.analyses.phase_plane.phase_line import phase_line
from ecosim_core.analyses.phase_plane.phase_plane import phase_plane
from ecosim_core.analyses.phase_plane.plane_figure import phase_plane_figure
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.plotting.figure import Figure


def phase_space_figure(equilibria: Equilibria, run: Trajectory | None = None) -> Figure:
    """The study's default view of its equilibria."""
    study = equilibria.study
    if len(study.states) == 1:
        return phase_line_figure(phase_line(study, equilibria=equilibria, run=run))
    return phase_plane_figure(phase_plane(study, equilibria=equilibria, run=run))
