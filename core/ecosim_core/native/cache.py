"""Where compiled kernels are kept between launches. Imports nothing heavy."""

import functools
import hashlib
import os
import sys
from importlib import metadata
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).parent.parent


def kernel_folder() -> Path:
    """A folder of the user's for this very code: numba alone would miss edits to inner routines."""
    base = os.environ.get("ECOSIM_CACHE_DIR") or platformdirs.user_cache_dir("EcoSim", False)
    return Path(base, "kernels", _fingerprint())


def kernels_ready() -> bool:
    """False when the next simulation must first spend some seconds compiling."""
    return any(kernel_folder().glob("*/dormand_prince.*.nbc"))


@functools.cache
def _fingerprint() -> str:
    digest = hashlib.sha256(f"{sys.version} {metadata.version('numba')} {_PACKAGE}".encode())
    for source in [_PACKAGE / "native" / "kernels.py", *sorted(_PACKAGE.glob("*/kernel/*.py"))]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]
