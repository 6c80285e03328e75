"""Compiled kernels, kept in the user's cache folder or the bundle. Imports nothing heavy."""

import contextlib
import functools
import hashlib
import os
import platform
import sys
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).parent.parent
_CHECKSUM = hashlib.sha256().digest_size
_LIBRARIES = ("numba", "llvmlite", "numpy")  # NumPy works out some of the kernels' constants
_SHARED_SOURCES = (
    "arrays.py",
    "errors.py",
    "native/cache.py",
    "native/kernel_compiler.py",
    "native/kernels.py",
    "native/machine.py",
    "native/records.py",
)

BUNDLED = Path(__file__).with_name("compiled")


def in_bundle() -> bool:
    """Whether this is the standalone program, which has its kernels ready and no compiler."""
    return bool(getattr(sys, "frozen", False))


def cache_folder() -> Path:
    """The user's cache folder, which `ECOSIM_CACHE_DIR` overrides."""
    return Path(os.environ.get("ECOSIM_CACHE_DIR") or platformdirs.user_cache_dir("EcoSim", False))


def kernels_ready() -> bool:
    """False when the next simulation must first spend some seconds compiling."""
    return any(_folder().glob("*.kernel"))


def read_kernel(name: str) -> bytes | None:
    """An object file, or None if it is missing or damaged."""
    try:
        content = (_folder() / f"{name}.kernel").read_bytes()
    except OSError:
        return None
    checksum, code = content[:_CHECKSUM], content[_CHECKSUM:]
    return code if hashlib.sha256(code).digest() == checksum else None


def keep_kernel(name: str, code: bytes) -> None:
    """Keep an object file if that is possible; without a cache each launch compiles afresh."""
    with contextlib.suppress(OSError):
        write_kernel(name, code, _folder())


def write_kernel(name: str, code: bytes, folder: Path) -> None:
    """Write an object file, after a checksum by which damage is noticed."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.kernel").write_bytes(hashlib.sha256(code).digest() + code)


def _folder() -> Path:
    return BUNDLED if in_bundle() else cache_folder() / "kernels" / _fingerprint()


def kernel_sources() -> list[Path]:
    """The modules of every `kernel` package."""
    return sorted(_PACKAGE.glob("**/kernel/*.py"))


def fingerprinted_sources() -> list[Path]:
    """The kernels, their compiler, and every module of this project that either imports."""
    return [*kernel_sources(), *(_PACKAGE / name for name in _SHARED_SOURCES)]


@functools.cache
def _fingerprint() -> str:
    """A name that changes with anything that the machine code is made from."""
    from importlib import metadata  # slow to import, and the bundle does not need it

    versions = [metadata.version(library) for library in _LIBRARIES]
    made_by = [sys.platform, platform.machine(), platform.python_version(), *versions]
    digest = hashlib.sha256(" ".join(made_by).encode())
    for source in fingerprinted_sources():
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]
