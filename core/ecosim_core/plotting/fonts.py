"""Which of this computer's fonts has a letter."""

from functools import cache
from typing import Any


def families_for(text: str, preferred: tuple[str, ...]) -> list[str]:
    """The font families needed for the letters of `text`. The `preferred` are tried first."""
    found = (_family_for(letter, preferred) for letter in dict.fromkeys(text) if letter != " ")
    return list(dict.fromkeys(filter(None, found)))


def is_truetype(family: str) -> bool:
    """Whether the family's outlines are TrueType, and not PostScript."""
    return bool(_face(family).get_sfnt_table("maxp")["version"] == (1, 0))


@cache
def _family_for(letter: str, preferred: tuple[str, ...]) -> str | None:
    for family in (*preferred, *_files()):
        if (face := _face(family)) and face.get_char_index(ord(letter)):
            return family
    return None


@cache
def _files() -> dict[str, str]:
    from matplotlib.font_manager import fontManager

    plain = (f for f in fontManager.ttflist if (f.style, f.weight) == ("normal", 400))
    return dict(sorted((font.name, font.fname) for font in plain if "Last Resort" not in font.name))


@cache
def _face(family: str) -> Any:
    """None unless it has outlines."""
    from matplotlib.ft2font import FT2Font

    try:
        face = FT2Font(_files()[family])
    except (KeyError, OSError, RuntimeError):  # removed or damaged since it was listed
        return None
    return face if face.scalable else None
