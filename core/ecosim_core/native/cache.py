"""Compiled kernels, kept between launches in the user's cache folder. Imports nothing heavy."""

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


def write_kernel(name: str, code: bytes) -> None:
    """Keep an object file if that is possible; without a cache each launch compiles afresh."""
    with contextlib.suppress(OSError):
        _folder().mkdir(parents=True, exist_ok=True)
        (_folder() / f"{name}.kernel").write_bytes(hashlib.sha256(code).digest() + code)


def _folder() -> Path:
    base = os.environ.get("ECOSIM_CACHE_DIR") or platformdirs.user_cache_dir("EcoSim", False)
    return Path(base, "kernels", _fingerprint())


@functools.cache
def _fingerprint() -> str:
    """Changes with anything that the machine code depends on."""
    digest = hashlib.sha256(f"{sys.platform} {platform.machine()} {llvmlite.__version__}".encode())
    compiler = [_PACKAGE / "native" / name for name in ("kernel_compiler.py", "machine.py")]
    for source in [*compiler, *sorted(_PACKAGE.glob("*/kernel/*.py"))]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]
