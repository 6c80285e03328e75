"""Plain text as LaTeX that the smallest installation of pdflatex prints as it was typed."""

import re
import textwrap
import unicodedata
from itertools import groupby

from ecosim_core.model.names import GREEK
from ecosim_core.reporting.output.letters import clean, drawn, words_of
from ecosim_core.reporting.output.marks import path_text

_LONGEST_WORD = 20  # letters; a longer one may break anywhere
_LONGEST_DRAWN = 10  # letters, some of which are an em wide: it must fit a table's column
_LONGEST_LINE = 100  # letters of one word, on one line of the file
_TYPE_SIZE = 10.0  # points, at which drawn words are defined

_SIGNS = (
    r"−- ×\times ·\cdot ±\pm ∓\mp ≤\leq ≥\geq ≠\neq ≈\approx ≡\equiv ∞\infty →\to ←\leftarrow "
    r"↔\leftrightarrow ⇒\Rightarrow ∂\partial ∈\in ∑\Sigma √\surd ∫\smallint ‖\| ′{}' ″{}'' "
    r"°{}^\circ •\bullet ÷\div µ\mu ϕ\phi ϵ\epsilon ς\varsigma ϑ\vartheta ℓ\ell ✓\checkmark ∗* "
    r"<< >> || \\backslash {\{ }\} ~\sim §\mathsection †\dagger"
)
_SYMBOLS = (
    {letter: rf"\ensuremath{{\{name}}}" for name, letter in GREEK.items() if name != "omicron"}
    | {sign[0]: rf"\ensuremath{{{{{sign[1:]}}}}}" for sign in _SIGNS.split()}
    | {letter: "\\" + letter for letter in "#%&"}
    | {letter: rf"\texttt{{\char{ord(letter)}}}" for letter in '^_"'}
    | {"`": r"\texttt{\char18}"}
    | {"$": r"{\upshape\char36}", "[": "{[}", "]": "{]}", "*": "{*}", "\xa0": "~"}
    | {"–": "{--}", "—": "{---}", "‘": "{`}", "’": "{'}", "“": "{``}", "”": "{''}"}
    | {"…": r"\dots{}", "ε": r"\ensuremath{\varepsilon}", "φ": r"\ensuremath{\varphi}"}
    | {"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ı": r"\i{}"}
    | {"ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}"}
)
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
_GREEK_WORD = re.compile(r"[\u0370-\u03ff\u1f00-\u1fff]{3}")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")

MACROS = r"""% Words in scripts that pdflatex has no font for are drawn; they can still be copied.
\newcommand{\definedrawn}[5]{\expandafter\def\csname drawn:\detokenize{#1}\endcsname{%
  \pdfliteral page{/Span<</ActualText<FEFF#2>>>BDC}%
  \resizebox{#3em}{!}{\makebox[#4pt][l]{\rule[-2pt]{0pt}{9pt}\pdfliteral{q #5 Q}%
    \resizebox{#4pt}{7pt}{\pdfliteral page{3 Tr}x\pdfliteral page{0 Tr}}}}%
  \pdfliteral page{EMC}}}
\DeclareRobustCommand{\drawn}[1]{\leavevmode\csname drawn:\detokenize{#1}\endcsname}"""


class Escaper:
    """Remembers the words that have to be drawn, for the preamble to define."""

    def __init__(self) -> None:
        self._drawn: dict[str, None] = {}

    def text(self, text: str) -> str:
        return "".join(map(self._word, words_of(text)))

    def math(self, latex: str) -> str:
        """A formula is ours, but the names in it may be in any script."""
        return _NOT_ASCII.sub(lambda run: rf"\text{{{self.text(run[0])}}}", clean(latex))

    def definitions(self) -> list[str]:
        lines = [MACROS] if self._drawn else []
        for word in self._drawn:
            box, spelt = drawn(word), word.encode("utf-16-be").hex()
            paths = "".join(f"{path_text(s.outline, _TYPE_SIZE)} f" for s in box.shapes)
            widths = f"{{{box.width:.3f}}}{{{box.width * _TYPE_SIZE:.2f}}}"
            lines.append(rf"\definedrawn{{{word}}}{{{spelt}}}{widths}{{1 0 0 -1 0 0 cm {paths}}}")
        return lines

    def _word(self, word: str) -> str:
        pieces: list[str] = []
        for kind, group in groupby(word, lambda letter: _kind(letter, word)):
            run = "".join(group)
            if kind == "drawn":
                for short in textwrap.wrap(run, _LONGEST_DRAWN):
                    self._drawn[short] = None
                    pieces.append(rf"\drawn{{{short}}}")
            elif kind == "plain":
                following = zip(run, run[1:] + " ", strict=True)
                pieces += [_letter(a) + ("{}" if a == b in "-'" else "") for a, b in following]
            else:
                for short in textwrap.wrap(unicodedata.normalize("NFKC", run), _LONGEST_WORD):
                    pieces.append(rf"\text{kind}script{{{self._word(short)}}}")
        if len(word) <= _LONGEST_WORD:
            return "".join(pieces)
        return ("\\cut\n" if len(word) > _LONGEST_LINE else "\\cut ").join(pieces)


def _kind(letter: str, word: str) -> str:
    """Greek in a word of that language is drawn with the rest; alone it is a symbol."""
    form = unicodedata.decomposition(letter)
    if form.startswith(("<sub>", "<super>")):
        return form[1 : form.index(">")]
    in_phrase = letter == " " and word != " "
    in_greek = _GREEK_WORD.match(letter * 3) and _GREEK_WORD.search(word)
    return "drawn" if in_phrase or in_greek or not _letter(letter) else "plain"


def _letter(letter: str) -> str:
    """Empty if TeX's own fonts lack it."""
    if letter in _SYMBOLS or letter.isascii():
        return _SYMBOLS.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if not (base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS):
        return ""
    dotless = "\\" + base if base in "ij" and marks[0] < "\u0320" else base
    return rf"\{_ACCENTS[marks[0]]}{{{dotless}}}"
