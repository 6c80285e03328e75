"""Compiled kernels, kept in the user's cache folder or the bundle. Imports nothing heavy."""

import contextlib
import functools
import hashlib
import os
import platform
import sys
from pathlib import Path

import llvmlite
import platformdirs

_PACKAGE = Path(__file__).parent.parent
_CHECKSUM = hashlib.sha256().digest_size

BUNDLED = Path(__file__).with_name("compiled")


def in_bundle() -> bool:
    """Whether this is the standalone program, which has its kernels ready and no compiler."""
    return bool(getattr(sys, "frozen", False))


def cache_folder() -> Path:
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
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.kernel").write_bytes(hashlib.sha256(code).digest() + code)


def _folder() -> Path:
    return BUNDLED if in_bundle() else cache_folder() / "kernels" / _fingerprint()


@functools.cache
def _fingerprint() -> str:
    """Changes with anything that the machine code depends on."""
    digest = hashlib.sha256(f"{sys.platform} {platform.machine()} {llvmlite.__version__}".encode())
    compiler = [_PACKAGE / "native" / name for name in ("kernel_compiler.py", "machine.py")]
    for source in [*compiler, *sorted(_PACKAGE.glob("**/kernel/*.py"))]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]
