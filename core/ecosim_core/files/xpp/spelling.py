"""Names that are valid and distinct in the language being written."""

import re
from collections.abc import Callable, Iterable
from itertools import count

from ecosim_core.model import names

_XPP_LENGTH = 10  # XPPAUT cannot refer to a longer name
_XPP_WORDS = (
    "t pi sin cos tan asin acos atan atan2 sinh cosh tanh exp ln log log10 sqrt abs heav sign mod "
    "flr ceil max min if then else not sum of shift ishift delay del_shft ran normal poisson erf "
    "erfc lgamma besselj bessely besseli hom_bcs set nxxqq start end int mouse_x mouse_y mouse_vx "
    "mouse_vy"
)


class Spelling:
    """Gives out names, each as near to the wanted one as is still free.

    Two names clash if they are the same after `fold`. None is longer than `length`.
    """

    def __init__(
        self, reserved: Iterable[str], fold: Callable[[str], str] = str, length: int | None = None
    ) -> None:
        self._taken = set(reserved)
        self._fold = fold
        self._length = length
        self._next: dict[str, count[int]] = {}

    def fresh(self, wanted: str) -> str:
        """Take `wanted`, cleaned and cut to length, with `_2`, `_3`… if it is not free."""
        stem = name = _plain(wanted)[: self._length]
        while self._fold(name) in self._taken:
            suffix = f"_{next(self._next.setdefault(stem, count(2)))}"
            name = stem[: self._length and self._length - len(suffix)] + suffix
        self._taken.add(self._fold(name))
        return name

    def assign(self, wanted: Iterable[str]) -> dict[str, str]:
        """A name for each. Those that can stay as they are choose first."""
        given = dict.fromkeys(wanted, "")
        for name in given:
            if _plain(name)[: self._length] == name and self._fold(name) not in self._taken:
                given[name] = self.fresh(name)
        return {name: spelt or self.fresh(name) for name, spelt in given.items()}


def for_xpp() -> Spelling:
    """Names for XPPAUT, which ignores case and allows ten letters."""
    reserved = [*_XPP_WORDS.split(), *(f"arg{n}" for n in range(1, 21))]
    return Spelling(reserved, str.lower, _XPP_LENGTH)


def _plain(name: str) -> str:
    """In ASCII, with Greek letters spelt out and a letter first."""
    plain = "_".join(re.findall(r"\w+", names.unaccented(names.canonical(name)), re.ASCII))
    return plain if plain[:1].isalpha() else f"v{plain}"


def renamings(spelt: Iterable[tuple[str, str]]) -> str:
    """The names that changed, for a message: `K` is `K_2`, and so on."""
    return ", ".join(f"`{old}` is `{new}`" for old, new in spelt if names.canonical(old) != new)
