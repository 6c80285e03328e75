"""Compiles the kernels ahead of their use: for the bundle, or as a script into the user's cache."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from ecosim_core.native import cache, kernels


def write_for_bundle(source: Path) -> None:
    """Compile every kernel into the copy of the package under `source`.

    The machine code suits every processor of this family, so the bundle needs no numba.
    """
    folder = source / "ecosim_core" / "native" / cache.BUNDLED.name
    for kernel in every_kernel():
        cache.write_kernel(kernel.function.__name__, kernel.object_file(), folder)
        _require_compiled_apart(kernel.function.__name__)


def _require_compiled_apart(name: str) -> None:
    """From source, any other kernel would hold up the window while it was compiled there."""
    if "numba" in sys.modules:
        raise RuntimeError(f"{name} did not compile in its own process")


def every_kernel() -> list[kernels.Kernel[Any]]:
    """Import every module in a `kernel` package, and return the kernels that they define."""
    source = Path(kernels.__file__).parents[2]
    for path in cache.kernel_sources():
        module = ".".join(path.relative_to(source).with_suffix("").parts)
        import_module(module.removesuffix(".__init__"))
    return kernels.KERNELS


if __name__ == "__main__":
    for code in [kernel.prepare() for kernel in every_kernel()]:
        code.result()
    _require_compiled_apart("A kernel")
