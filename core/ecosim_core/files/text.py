"""Reading text files, in whichever of the usual encodings an editor saved them."""

import re
from dataclasses import dataclass
from pathlib import Path

from ecosim_core.errors import InputError

# Among all the encodings that it knows, charset-normalizer misreads short Western files.
_ENCODINGS = (
    *("utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"),
    *("cp1252", "cp1251"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
_DOCUMENTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf", b"%PDF")


@dataclass(frozen=True)
class FileText:
    """The content of a file, with `\\n` for every line ending."""

    content: str
    warnings: tuple[str, ...] = ()


def read_text(
    path: Path,
    max_megabytes: int,
    *,
    encoding: str | None = None,
    cure: str = "save it as UTF-8",
    litter: re.Pattern[str] | None = None,
) -> FileText:
    """Read and decode a file, less any `litter`, or raise an `InputError` that names it.

    A code page that had to be guessed is named in a warning. Messages advise the `cure`.
    """
    data, name = read_bytes(path, max_megabytes), path.name
    if data.startswith(_DOCUMENTS):
        raise InputError(f"{name} is a formatted document or an archive; save it as plain text.")
    unreadable = f"{name} is not a text file, or is damaged or in an unknown encoding; {cure}."
    if (used := encoding or _detected_encoding(data)) is None:
        raise InputError(unreadable)
    try:
        content = data.decode(used).rstrip("\x00\x1a")  # padding, and the end-of-file mark of DOS
    except UnicodeError:
        raise InputError(f"{name} is not valid {used}; {cure}.") from None
    if litter and _CONTROL.search(content):
        content = litter.sub("", content)
    if _CONTROL.search(content):
        raise InputError(unreadable)
    guessed = not encoding and not used.startswith("utf")
    doubt = f"{name} is not in UTF-8 and was read as {used}; if it looks wrong, {cure}"
    return FileText(with_plain_line_ends(content), (doubt,) if guessed else ())


def with_plain_line_ends(text: str) -> str:
    """`text` without a byte-order mark, and with `\\n` for every line ending."""
    return re.sub("\r\r\n|\r\n?", "\n", text.lstrip("\ufeff"))


def read_bytes(path: Path, max_megabytes: int) -> bytes:
    """The content of a file, or an `InputError` if it cannot be read or is too large."""
    limit = max_megabytes << 20
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file.")
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than {max_megabytes} MB, which is the limit.")
    return data


def _detected_encoding(data: bytes) -> str | None:
    """UTF-8 if `data` are valid as such, and otherwise charset-normalizer's choice, if any.

    Left to choose, it takes UTF-8 with a few symbols such as β₁ or m⁻² for a code page.
    """
    if b"\0" not in data and data.decode(errors="ignore").encode() == data:  # UTF-16 has zeros
        return "utf_8"
    from charset_normalizer import from_bytes

    best = from_bytes(data, cp_isolation=list(_ENCODINGS)).best()
    return best.encoding if best else None
