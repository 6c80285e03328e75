"""The EcoSim engine. The names in `__all__` are its public interface; the rest may change.

Each is imported when first used, so that starting the window or asking for help stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ecosim_core.errors import Cancelled, ComputationError, EcoSimError, InputError
from ecosim_core.version import VERSION as __version__

if TYPE_CHECKING:
    from ecosim_core.analyses.bifurcations.bifurcations import bifurcations
    from ecosim_core.analyses.cycles.settled import cycle
    from ecosim_core.analyses.equilibria.equilibria import equilibria
    from ecosim_core.analyses.fit.fit_input import fit
    from ecosim_core.analyses.harvest.steady import harvest
    from ecosim_core.analyses.lyapunov.lyapunov import lyapunov
    from ecosim_core.analyses.parameter_maps.heat_map import heat_map as map
    from ecosim_core.analyses.policy.policy import policy
    from ecosim_core.dynamics.integrators.simulate import simulate
    from ecosim_core.files.study.library import catalogue as models
    from ecosim_core.files.study.library import load, loads
    from ecosim_core.files.study.saving import convert, save
    from ecosim_core.model.study import Study
    from ecosim_core.reporting.output.writing import report

__all__ = [
    "Cancelled",
    "ComputationError",
    "EcoSimError",
    "InputError",
    "Study",
    "__version__",
    "bifurcations",
    "convert",
    "cycle",
    "equilibria",
    "fit",
    "harvest",
    "load",
    "loads",
    "lyapunov",
    "map",
    "models",
    "policy",
    "report",
    "save",
    "simulate",
]

_HOMES = {
    "Study": "model.study.Study",
    "bifurcations": "analyses.bifurcations.bifurcations.bifurcations",
    "convert": "files.study.saving.convert",
    "cycle": "analyses.cycles.settled.cycle",
    "equilibria": "analyses.equilibria.equilibria.equilibria",
    "fit": "analyses.fit.fit_input.fit",
    "harvest": "analyses.harvest.steady.harvest",
    "load": "files.study.library.load",
    "loads": "files.study.library.loads",
    "map": "analyses.parameter_maps.heat_map.heat_map",
    "lyapunov": "analyses.lyapunov.lyapunov.lyapunov",
    "models": "files.study.library.catalogue",
    "policy": "analyses.policy.policy.policy",
    "report": "reporting.output.writing.report",
    "save": "files.study.saving.save",
    "simulate": "dynamics.integrators.simulate.simulate",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, _, attribute = _HOMES[name].rpartition(".")
    return getattr(import_module(f"{__name__}.{module}"), attribute)


def __dir__() -> list[str]:
    return __all__
