"""Writes a file completely or not at all."""

import contextlib
import errno
import os
import secrets
import stat
from collections.abc import Iterable
from pathlib import Path

from ecosim_core.errors import InputError

_REASONS = {
    errno.ENOENT: "its folder does not exist",
    errno.EACCES: "permission was denied, or another program has it open",
    errno.ENOSPC: "the disk is full",
    errno.EROFS: "the disk is read-only",
}
_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def write_atomically(path: Path | str, data: bytes | Iterable[bytes]) -> None:
    """Replace the file, or leave it as it was and raise an InputError that says why.

    A symbolic link is followed, and an existing file keeps its permissions.
    """
    try:
        target = Path(os.path.realpath(path))
    except ValueError as error:
        raise InputError(f"Could not write {str(path)!r}: no file can have that name.") from error
    try:
        _replace(target, [data] if isinstance(data, bytes) else data)
    except OSError as error:
        reason = _REASONS.get(error.errno or 0) or (error.strerror or str(error)).lower()
        raise InputError(f"Could not write {path}: {reason}.") from error


def _replace(target: Path, chunks: Iterable[bytes]) -> None:
    permissions = _permissions_to_keep(target)
    temporary = target.with_name(f".ecosim-{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            if permissions is not None:
                with contextlib.suppress(OSError):  # some memory sticks and shares have none
                    temporary.chmod(permissions)
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except BaseException:
        with contextlib.suppress(OSError):
            temporary.unlink()
        raise


def _permissions_to_keep(target: Path) -> int | None:
    """None for a new file. Renaming would replace anything, so refuse what must stay."""
    try:
        mode = target.stat().st_mode
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(mode):
        raise OSError("it is a folder" if stat.S_ISDIR(mode) else "it is not an ordinary file")
    if not (mode & _WRITABLE and os.access(target, os.W_OK)):
        raise OSError("it is read-only")
    return stat.S_IMODE(mode)
