"""Every analysis, in the order in which commands are listed."""

from ecosim_core.analyses.basins import BASINS
from ecosim_core.analyses.bifurcations import BIFURCATIONS
from ecosim_core.analyses.critical_delays import CRITICAL_DELAYS
from ecosim_core.analyses.cycles import CYCLE
from ecosim_core.analyses.equilibria import EQUILIBRIA
from ecosim_core.analyses.fit import FIT
from ecosim_core.analyses.harvest import HARVEST
from ecosim_core.analyses.harvest.curves import HARVEST_CURVES
from ecosim_core.analyses.lyapunov import LYAPUNOV
from ecosim_core.analyses.orbit_diagram import ORBIT_DIAGRAM
from ecosim_core.analyses.parameter_maps import MAP
from ecosim_core.analyses.policy import POLICY
from ecosim_core.analyses.sensitivity import SENSITIVITY
from ecosim_core.analyses.simulation import SIMULATE

ANALYSES = (
    SIMULATE,
    EQUILIBRIA,
    CRITICAL_DELAYS,
    BIFURCATIONS,
    CYCLE,
    MAP,
    ORBIT_DIAGRAM,
    BASINS,
    LYAPUNOV,
    HARVEST,
    HARVEST_CURVES,
    POLICY,
    FIT,
    SENSITIVITY,
)
