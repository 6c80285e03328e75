"""What the header of a column says: a name, a unit, or that it holds the time."""

import re

from ecosim_core.model import names

_TIME_WORDS = {
    "years": "year yr jahr annee an ano anno jaar ar rok vuosi год 年",
    "months": "month monat mois mes mese maand",
    "weeks": "week wk woche semaine semana",
    "days": "day doy tag jour dia giorno dag",
    "hours": "hour hr stunde heure hora",
    "minutes": "minute",
    "seconds": "second",
    "dates": "date datetime timestamp datum fecha дата",
    "": "t time zeit temps tiempo tempo tijd generation",
}
_UNIT_OF = {word: unit for unit, words in _TIME_WORDS.items() for word in words.split()}
_SHORT_UNITS = {"y": "years", "a": "years", "d": "days", "h": "hours", "s": "seconds"}
_SHORT_UNITS |= {"min": "minutes", "sec": "seconds"}  # alone, `min` is seldom a time
_AMOUNTS = "count number no n abundance density biomass population pelt individual ind thousand"
_FILLERS = frozenset(f"{_AMOUNTS} million kg g tonne ha km2 m2 ml per in of obs observed".split())
_UNIT = re.compile(r"\s*(?:[(\[{](.*)[)\]}]|[,/](.*))\s*$", re.DOTALL)


def split(header: str) -> tuple[str, str]:
    """`Hare (thousands)` as its name and its unit."""
    unit = _UNIT.search(header)
    if not unit or not unit.start():
        return header, ""
    return header[: unit.start()], (unit[1] or unit[2] or "").strip()


def words(text: str) -> tuple[str, ...]:
    """The words of `text`, in lower case and the singular, without accents or punctuation."""
    found = re.findall(r"[^\W_]+", names.unaccented(names.canonical(text).casefold()))
    return tuple(w if len(w) < 3 or w in _UNIT_OF else w.removesuffix("s") for w in found)


def subject(header: str) -> tuple[str, ...]:
    """The words that say what was counted: `hare` for `Number of hares (thousands)`."""
    return tuple(word for word in words(split(header)[0]) if word not in _FILLERS)


def names_time(header: str) -> bool:
    """Whether a header is a word for time and nothing else, unlike `Day length`."""
    return bool(found := subject(header)) and all(word in _UNIT_OF for word in found)


def time_unit(text: str) -> str:
    """One of `TIME_UNITS` if the text names it, `dates` if it speaks of dates, or else nothing."""
    name, unit = split(text)
    named = (_UNIT_OF.get(word) for word in (*words(unit), *words(name)))
    return _SHORT_UNITS.get(unit or name) or next(filter(None, named), "")


def is_unit(cell: str) -> bool:
    """Whether a cell could belong to a row of units."""
    known = (w in _FILLERS or w in _UNIT_OF or w in _SHORT_UNITS for w in words(cell))
    return cell.startswith(("(", "[")) or all(known)
