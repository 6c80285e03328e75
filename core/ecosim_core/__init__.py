"""The EcoSim engine. The names in `__all__` are its public interface; the rest may change.

Each is imported when first used, so that starting the window or asking for help stays quick.
"""

from typing import Any

from ecosim_core.analysis import imported
from ecosim_core.errors import Cancelled, ComputationError, EcoSimError, InputError
from ecosim_core.registry import ANALYSES
from ecosim_core.reporting import REPORT
from ecosim_core.version import VERSION as __version__

_PATHS = {
    "Study": "ecosim_core.model.study.Study",
    "convert": "ecosim_core.files.study.saving.convert",
    "load": "ecosim_core.files.study.library.load",
    "loads": "ecosim_core.files.study.library.loads",
    "models": "ecosim_core.files.study.library.catalogue",
    "save": "ecosim_core.files.study.saving.save",
    **{analysis.name: analysis.run for analysis in (*ANALYSES, REPORT)},
}

__all__ = ["Cancelled", "ComputationError", "EcoSimError", "InputError", "__version__", *_PATHS]


def __getattr__(name: str) -> Any:
    if name not in _PATHS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return imported(_PATHS[name])


def __dir__() -> list[str]:
    return __all__
