"""The phase plane or the phase line, whichever suits the number of states."""

from ecosim_core.explore.phase_line import phase_line
from ecosim_core.explore.phase_plane import phase_plane
from ecosim_core.figures.figure import Figure
from ecosim_core.figures.phase_line import phase_line_figure
from ecosim_core.figures.phase_plane import phase_plane_figure
from ecosim_core.simulation.trajectory import Trajectory
from ecosim_core.stability.results import Equilibria


def phase_space_figure(equilibria: Equilibria, run: Trajectory | None = None) -> Figure:
    """The study's default view of its equilibria."""
    study = equilibria.study
    if len(study.states) == 1:
        return phase_line_figure(phase_line(study, equilibria=equilibria, run=run))
    return phase_plane_figure(phase_plane(study, equilibria=equilibria, run=run))
