"""One spelling for each name, and its typeset forms."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable

from ecosim_core.errors import InputError

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
)
GREEK = dict(zip(_LOWER.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
GREEK |= {
    word.capitalize(): letter.upper() for word, letter in GREEK.items() if letter in "γδθλξπσφψω"
}
_SPELT = {ord(letter): word for word, letter in GREEK.items()}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_PARTS = re.compile(r"([^\d_]+)(?:(\d+)|_(.+))?")


def canonical(name: str) -> str:
    """`β₁` as `beta1`: the spelling under which a name is stored and compared."""
    return name if name.isascii() else unicodedata.normalize("NFKC", name).translate(_SPELT)


def unaccented(text: str) -> str:
    """`text` with each letter in its plain form: `e` for `é`."""
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def keys_by_name(keys: Iterable[str]) -> dict[str, str]:
    """The keys of a table as they are written, by their canonical names."""
    return {canonical(key.strip()): key for key in keys}


def display(name: str) -> str:
    """`beta1` as `β₁`, in plain Unicode."""
    parts = _PARTS.fullmatch(name)
    if parts is None:
        return name
    stem, digits, suffix = parts.groups()
    tail = digits.translate(_SUBSCRIPTS) if digits else f"_{suffix}" if suffix else ""
    return GREEK.get(stem, stem) + tail


def unquoted(message: str) -> str:
    """`message` with the names between its backquotes as they are shown: β₁ for `beta1`."""

    def shown(quoted: re.Match[str]) -> str:
        return re.sub(r"[^\W\d]\w*", lambda name: display(name[0]), quoted[1])

    return re.sub(r"`([^`]*)`", shown, message)


def latex(name: str) -> str:
    r"""`beta1` as `\beta_{1}`."""
    parts = _PARTS.fullmatch(name)
    if parts is None:
        return _latex_word(name)
    stem, digits, suffix = parts.groups()
    subscript = digits or (suffix and _latex_word(suffix))
    return _latex_word(stem) + (f"_{{{subscript}}}" if subscript else "")


def _latex_word(word: str) -> str:
    if word in GREEK and word != "omicron":  # TeX has no \omicron
        return "\\" + word
    escaped = word.replace("_", r"\_")
    return escaped if len(word) == 1 else rf"\mathrm{{{escaped}}}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """The clause `; did you mean …?` if one of `known` is close to `name`, otherwise nothing."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name[:100].lower(), by_lower, n=1, cutoff=0.5)
    return f"; did you mean `{by_lower[close[0]]}`?" if close else ""


def require_known(used: Iterable[str], known: Collection[str], role: str) -> None:
    """Raise `InputError` for a name that is not `known`. `role` is a word such as "state"."""
    for name in used:
        if name not in known:
            raise InputError(f"The model has no {role} `{name}`{suggestion(name, known) or '.'}")
