"""What was chosen from the builder's lists. A design may be unfinished; `check` says how."""

import json
from dataclasses import asdict, dataclass, replace
from itertools import permutations
from typing import Any, Literal, Self

from ecosim_core.builder.blocks import block, blocks, resource, usual
from ecosim_core.errors import InputError

MOST_SPECIES = 20  # a larger web can no longer be drawn, and is quicker to type
OPTIONS = ("crowding", "refuge", "delay", "harvest")  # the kinds that a species may do without

LinkKind = Literal["response", "migration"]
LINK_KINDS: tuple[LinkKind, ...] = ("response", "migration")


@dataclass(frozen=True)
class Species:
    """`name` is the user's text. The rest are keys of blocks of that kind, or empty for none."""

    name: str
    growth: str
    crowding: str = ""
    refuge: str = ""
    delay: str = ""
    harvest: str = ""


@dataclass(frozen=True)
class Link:
    """The species at place `first` eats, or migrates to, the one at place `second`."""

    first: int
    second: int
    block: str


@dataclass(frozen=True)
class Design:
    """A food web: species, and the links between them, which refer to species by place."""

    title: str
    species: tuple[Species, ...]
    feedings: tuple[Link, ...] = ()
    migrations: tuple[Link, ...] = ()

    def name(self, place: int) -> str:
        """What a species is called: on one line, and never nothing."""
        return one_line(self.species[place].name) or f"Species {place + 1}"

    def state(self, place: int) -> str:
        """A species' name in the equations."""
        return "xyz"[place] if len(self.species) <= 3 else f"x{place + 1}"

    def prey_of(self, place: int) -> list[int]:
        """The places of the species that the one at `place` eats."""
        return [link.second for link in self.feedings if link.first == place]

    def links(self, kind: LinkKind) -> tuple[Link, ...]:
        """The feedings or the migrations."""
        return self.feedings if kind == "response" else self.migrations

    def with_links(self, kind: LinkKind, links: tuple[Link, ...]) -> Self:
        """The design with other feedings or migrations."""
        if kind == "response":
            return replace(self, feedings=links)
        return replace(self, migrations=links)

    def with_new_species(self) -> Self:
        """The design with one more species, which has the usual growth and no links."""
        return self._with_added("Species", len(self.species) + 1, usual("growth").key)

    def with_new_predator(self) -> Self:
        """The design with one more species, which lives on the last."""
        growth = next(growth for growth in blocks("growth") if growth.consumer)
        link = Link(len(self.species), len(self.species) - 1, usual("response").key)
        number = 1 + len({feeding.first for feeding in self.feedings})
        added = self._with_added("Predator", number, growth.key)
        return replace(added, feedings=(*self.feedings, link))

    def without_species(self, place: int) -> Self:
        """The design without the species at `place` and its links."""

        def kept(links: tuple[Link, ...]) -> tuple[Link, ...]:
            return tuple(
                Link(k.first - (k.first > place), k.second - (k.second > place), k.block)
                for k in links
                if place not in (k.first, k.second)
            )

        return replace(
            self,
            species=self.species[:place] + self.species[place + 1 :],
            feedings=kept(self.feedings),
            migrations=kept(self.migrations),
        )

    def likely_link(self, kind: LinkKind) -> Link | None:
        """The link that a user is most likely to want next. None if every pair has one."""
        taken = [{link.first, link.second} for link in self.links(kind)]
        joined = {end for k in self.feedings + self.migrations for end in (k.first, k.second)}
        consumer = [block("growth", species.growth).consumer for species in self.species]

        def likelihood(pair: tuple[int, int]) -> tuple[int, ...]:
            first, second = pair
            loose = len({first, second} - joined)
            if kind == "migration":
                return consumer[first] == consumer[second], loose, first < second
            return loose, consumer[first], first > second, -abs(first - second)

        free = [pair for pair in permutations(range(len(self.species)), 2) if {*pair} not in taken]
        return Link(*max(free, key=likelihood), usual(kind).key) if free else None

    def _with_added(self, word: str, number: int, growth: str) -> Self:
        taken = {species.name for species in self.species}
        while f"{word} {number}" in taken:
            number += 1
        return replace(self, species=(*self.species, Species(f"{word} {number}", growth)))


def trophic_levels(design: Design) -> list[int]:
    """The length of the longest chain below each species, leaving out links that close a loop."""
    levels: dict[int, int] = {}

    def level(place: int, above: frozenset[int]) -> int:
        if place not in levels:
            below = [prey for prey in design.prey_of(place) if prey not in above | {place}]
            levels[place] = max((level(prey, above | {place}) + 1 for prey in below), default=0)
        return levels[place]

    return [level(place, frozenset()) for place in reversed(range(len(design.species)))][::-1]


def one_line(text: str) -> str:
    """Without the line breaks and control characters that pasting can bring."""
    unwanted = (range(0x20), range(0x7F, 0xA0), range(0xD800, 0xE000))
    kept = (" " if any(ord(c) in codes for codes in unwanted) else c for c in text)
    return " ".join("".join(kept).split())


def check(design: Design) -> None:
    """Raise an `InputError` that says what to change, unless equations can be written."""
    _check_parts(design)
    for kind, verb in zip(LINK_KINDS, ("eats", "migrates to"), strict=True):
        pairs = [(link.first, link.second) for link in design.links(kind)]
        for first, second in pairs:
            words = f"{design.name(first)} {verb}"
            if first == second:
                raise InputError(f"{words} itself. Choose two different species.")
            if pairs.count((first, second)) > 1:
                raise InputError(f"“{words} {design.name(second)}” is listed twice. Remove one.")
    for place, species in enumerate(design.species):
        growth = block("growth", species.growth)
        if growth.uses("food") and not design.prey_of(place):
            raise InputError(
                f"{design.name(place)} eats nothing, but {growth.title} growth depends on prey. "
                "Give it some, or choose another growth."
            )


def starter() -> Design:
    """The design with which the builder opens."""
    return _from_data(resource("starter"))


def to_json(design: Design) -> str:
    """The design as JSON, for the window's settings."""
    return json.dumps(asdict(design))


def from_json(text: str) -> Design:
    """The design that `to_json` wrote, or the starter if the text is missing or damaged."""
    try:
        design = _from_data(json.loads(text))
        _check_parts(design)
    except (ValueError, TypeError, KeyError):
        return starter()
    return design


def _from_data(data: dict[str, Any]) -> Design:
    return Design(
        data["title"],
        tuple(Species(**entry) for entry in data["species"]),
        tuple(Link(**entry) for entry in data["feedings"]),
        tuple(Link(**entry) for entry in data["migrations"]),
    )


def _check_parts(design: Design) -> None:
    """What the lists cannot get wrong."""
    count = len(design.species)
    if not 1 <= count <= MOST_SPECIES:
        raise InputError(f"A design has 1 to {MOST_SPECIES} species, not {count}.")
    if not all(isinstance(text, str) for text in (design.title, *(s.name for s in design.species))):
        raise InputError("The title and the names of species must be text.")
    for species in design.species:
        block("growth", species.growth)
        for option in OPTIONS:
            if (key := getattr(species, option)) != "":
                block(option, key)
    for kind in LINK_KINDS:
        for link in design.links(kind):
            block(kind, link.block)
            if not all(type(end) is int and 0 <= end < count for end in (link.first, link.second)):
                raise InputError("A link joins a species that is not in the design.")
