"""The EcoSim engine. The names in `__all__` are its public interface; the rest may change.

Each is imported when first used, so that starting the window or asking for help stays quick.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from ecosim_core.errors import Cancelled, ComputationError, EcoSimError, InputError
from ecosim_core.version import VERSION as __version__

if TYPE_CHECKING:
    from ecosim_core.bifurcation.analysis import bifurcations
    from ecosim_core.bifurcation.cycles.settled import cycle
    from ecosim_core.bifurcation.lyapunov import lyapunov
    from ecosim_core.bifurcation.maps.heat_map import heat_map as map
    from ecosim_core.formats.fit_input import fit
    from ecosim_core.formats.library import catalogue as models
    from ecosim_core.formats.library import load, loads
    from ecosim_core.formats.saving import convert, save
    from ecosim_core.harvest.policy.search import policy
    from ecosim_core.harvest.steady import harvest
    from ecosim_core.model.study import Study
    from ecosim_core.report.output.writing import report
    from ecosim_core.simulation.simulate import simulate
    from ecosim_core.stability.equilibria import equilibria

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
    "bifurcations": "bifurcation.analysis.bifurcations",
    "convert": "formats.saving.convert",
    "cycle": "bifurcation.cycles.settled.cycle",
    "equilibria": "stability.equilibria.equilibria",
    "fit": "formats.fit_input.fit",
    "harvest": "harvest.steady.harvest",
    "load": "formats.library.load",
    "loads": "formats.library.loads",
    "map": "bifurcation.maps.heat_map.heat_map",
    "lyapunov": "bifurcation.lyapunov.lyapunov",
    "models": "formats.library.catalogue",
    "policy": "harvest.policy.search.policy",
    "report": "report.output.writing.report",
    "save": "formats.saving.save",
    "simulate": "simulation.simulate.simulate",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, _, attribute = _HOMES[name].rpartition(".")
    return getattr(import_module(f"{__name__}.{module}"), attribute)


def __dir__() -> list[str]:
    return __all__


class _Interface(ModuleType):
    """Importing the subpackage `harvest` or `report` would otherwise replace the function."""

    def __setattr__(self, name: str, value: object) -> None:
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Interface
