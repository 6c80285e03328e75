"""Text files, in whichever encoding an editor saved them."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from ecosim_core.errors import InputError

_MARKS = (  # UTF-32 first, since its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_NON_LATIN_PAGES = [f"cp{page}" for page in (1251, 1253, 1255, 1256, 874, 932, 936, 949, 950)]
_NON_LATIN_WORD = re.compile(rb"[\x80-\xff]{4}")  # western words seldom have four accents in a row
_GREEK_SYMBOL = re.compile(rb'(?<![\w\x80-\xff])[\xc1-\xf9]\d*"? *[=*/^)]')  # as in `α = 1`
_ACCENTED_WORD = re.compile(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
_DOCUMENTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf", b"%PDF")
_REPLACEMENT = "\ufffd"
_SAMPLE = 4096  # bytes; enough to tell an encoding by


@dataclass(frozen=True)
class Text:
    """The content of a file, with `\\n` for every line ending."""

    content: str
    warnings: tuple[str, ...] = ()


def read_text(path: Path, max_megabytes: int, litter: re.Pattern[str] | None = None) -> Text:
    """Read and decode a file, or raise an `InputError` that names it."""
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
    return decode(data, path.name, litter)


def decode(data: bytes, name: str, litter: re.Pattern[str] | None = None) -> Text:
    """`data` as text, less any `litter`. An encoding that had to be guessed is in a warning."""
    if data.startswith(_DOCUMENTS):
        raise InputError(f"{name} is a formatted document or an archive; save it as plain text.")
    declared = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    encoding = declared or _wide_encoding(data)
    warnings: tuple[str, ...] = ()
    try:
        content = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding not in (None, "utf-8-sig"):
            raise InputError(f"{name} is damaged: it is not valid {encoding}.") from None
        content, warning = _best_effort(data, name)
        warnings = (warning,)
    content = content.rstrip("\x00\x1a")  # padding, and the end-of-file mark of DOS
    if _CONTROL.search(content):
        content = litter.sub("", content) if litter else content
        if _CONTROL.search(content):
            raise InputError(f"{name} is not a text file.")
    return Text(with_plain_line_ends(content), warnings)


def _best_effort(data: bytes, name: str) -> tuple[str, str]:
    """What is not valid UTF-8 as text, with a warning that says how it was read."""
    content = with_plain_line_ends(data.decode("utf-8", errors="replace"))
    invalid = content.count(_REPLACEMENT)
    valid = len(content) - len(content.encode("ascii", errors="ignore")) - invalid
    if valid >= invalid or data.startswith(codecs.BOM_UTF8):
        line = content.count("\n", 0, content.index(_REPLACEMENT)) + 1
        return content, f"{name}, line {line}: a byte is not UTF-8, and is shown as {_REPLACEMENT}"
    encoding = _code_page(data)
    return data.decode(encoding, errors="replace"), (
        f"{name} is not in UTF-8 and was read as {encoding}; if it looks wrong, save it as UTF-8"
    )


def with_plain_line_ends(text: str) -> str:
    """`text` without a byte-order mark, and with `\\n` for every line ending."""
    return re.sub("\r\r\n|\r\n?", "\n", text.lstrip("\ufeff"))


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark: the one in which the start has the most plain letters."""
    sample = data[:_SAMPLE]
    if b"\x00" not in sample.rstrip(b"\x00"):
        return None

    def plain_letters(encoding: str) -> int:
        return sum(" " <= letter <= "~" for letter in sample.decode(encoding, errors="replace"))

    best = max(_WIDE, key=plain_letters)
    return best if plain_letters(best) > len(sample) // 8 else None


def _code_page(data: bytes) -> str:
    """Western European, unless there are Greek symbols or whole words in another script.

    Statistical detection is unreliable on a few accents among equations, so it is kept for words.
    """
    if not _NON_LATIN_WORD.search(data):
        greek = _GREEK_SYMBOL.search(data) and not _ACCENTED_WORD.search(data)
        return "cp1253" if greek else "cp1252"
    from charset_normalizer import from_bytes

    telling = b"\n".join(line for line in data.splitlines() if not line.isascii())
    best = from_bytes(telling[:_SAMPLE], cp_isolation=_NON_LATIN_PAGES).best()
    return best.encoding if best else "cp1252"
