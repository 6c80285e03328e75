"""Puts a design's blocks together as equations, and writes them as an ordinary model file.

Every parameter is first named with the number of its species or link. At the end it loses the
number if no other has its letter, so that a small model reads as it would in a textbook.
"""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from ecosim_core.builder.blocks import NAME, Block, Slider, block
from ecosim_core.builder.design import OPTIONS, Design, Link, check, one_line, trophic_levels
from ecosim_core.files.study.study_file import FORMAT, read_study
from ecosim_core.files.toml_editing import Data, toml_text
from ecosim_core.model.study import Study

_RESPONSE = "f"
_INNERMOST_BRACKET = re.compile(r"\([^()]*\)")
_TIMES_ITSELF = re.compile(r"(?<![/^])\b(\w+)\*\1\b(?![(^])")


@dataclass(frozen=True)
class Assembly:
    """The equations, sliders and economics that a design stands for."""

    equations: tuple[str, ...]
    parameters: Mapping[str, Slider]
    initial: Mapping[str, Slider]
    economics: Data  # as a table of the model's file; empty without harvesting
    notes: tuple[str, ...]  # on choices that do not do what their maker may expect


def assemble(design: Design) -> Assembly:
    """The equations of a design. Raises `InputError` if it is unfinished."""
    check(design)
    return _Assembler(design).assembly()


@dataclass(frozen=True)
class _Owner:
    """The species or link to which a parameter belongs."""

    number: int
    words: Mapping[str, str]  # for its labels
    level: int = 0  # in the food web; for a link, that of its first species


class _Assembler:
    def __init__(self, design: Design) -> None:
        self._design = design
        self._places = range(len(design.species))
        self._levels = trophic_levels(design)
        self._letters: dict[str, str] = {}  # of every numbered name in use
        self._parameters: dict[str, Slider] = {}
        self._definitions: dict[str, str] = {}  # the lines that follow the rates, by name
        self._in_effect: set[tuple[str, int]] = set()  # kinds of option, and places of species

    def assembly(self) -> Assembly:
        design = self._design
        rates = [f"d{design.state(place)}/dt = {self._rate(place)}" for place in self._places]
        order = sorted(self._definitions, key=lambda name: (self._letters[name], len(name), name))
        definitions = [self._definitions[name] for name in order]
        economics = self._economics()  # which brings in the last of the parameters
        return Assembly(
            equations=tuple(map(self._shortened, [*rates, *definitions])),
            parameters={self._shortened(name): p for name, p in self._parameters.items()},
            initial={design.state(place): self._initial(place) for place in self._places},
            economics=economics,
            notes=tuple(note for place in self._places for note in self._notes(place)),
        )

    # The terms of a rate

    def _rate(self, place: int) -> str:
        design, growth = self._design, self._growth(place)
        own = self._own_term(growth, place)
        gains, losses = [], []
        for number, link in enumerate(design.feedings, 1):
            if link.first == place and growth.converts:
                gains.append(self._gain(link, number))
            if link.second == place:
                losses.append(f"{self._intake(link, number)}*{design.state(link.first)}")
        if crowding := self._option("crowding", place):
            losses.append(self._own_term(crowding, place))
        if harvest := self._option("harvest", place):
            losses.append(self._own_term(harvest, place))
        terms = [*gains, own] if own.startswith("-") else [own, *gains]
        terms += [f"-{_bracketed(loss, '+-')}" for loss in losses]
        for number, link in enumerate(design.migrations, 1):
            if place in (link.first, link.second):
                terms.append("-" * (place == link.first) + self._flow(link, number))
        return " + ".join(terms).replace(" + -", " - ")

    def _own_term(self, part: Block, place: int) -> str:
        owner = self._species(place)
        term = self._filled(
            part,
            owner,
            x=partial(self._design.state, place),
            density=partial(self._as_felt, place, place, "density"),
            rivals=partial(self._as_felt, place, place, "rivals"),
            food=partial(self._food, place),
        )
        term = _TIMES_ITSELF.sub(r"\1^2", term)
        if not part.named:
            return term
        name = self._numbered(part.named, owner)
        self._definitions[name] = f"{name} = {term}"
        return name

    def _gain(self, link: Link, number: int) -> str:
        return self._filled(
            block("common", "gain"),
            self._link(link, number),
            intake=partial(self._intake, link, number, for_breeding=True),
            parents=partial(self._as_felt, link.first, link.first, "parents"),
        )

    def _intake(self, link: Link, number: int, *, for_breeding: bool = False) -> str:
        """A call of the link's response. Prey die at once, but births may follow late."""
        response, owner = block("response", link.block), self._link(link, number)
        prey, predator = (partial(self._design.state, end) for end in (link.second, link.first))
        name = self._numbered(_RESPONSE, owner)
        formula = self._filled(response, owner, prey=prey, predator=predator)
        formal = [prey()]
        eaten = self._as_felt(link.second, link.first, "food") if for_breeding else prey()
        actual = [self._exposed(link.second, eaten)]
        if response.uses("predator"):
            formal.append(predator())
            rivals = self._as_felt(link.first, link.first, "rivals") if for_breeding else predator()
            actual.append(rivals)
        self._definitions[name] = f"{name}({', '.join(formal)}) = {formula}  # {response.title}"
        return f"{name}({', '.join(actual)})"

    def _flow(self, link: Link, number: int) -> str:
        first, second = (partial(self._design.state, end) for end in (link.first, link.second))
        migration, owner = block("migration", link.block), self._link(link, number)
        return _bracketed(self._filled(migration, owner, first=first, second=second), "+-")

    def _food(self, place: int) -> str:
        prey = self._design.prey_of(place)
        return " + ".join(self._exposed(one, self._as_felt(one, place, "food")) for one in prey)

    def _exposed(self, place: int, stock: str) -> str:
        """The part of `stock`, which is the species at some time, that predators can reach."""
        refuge = self._option("refuge", place)
        if refuge is None:
            return stock
        self._in_effect.add(("refuge", place))
        return self._filled(refuge, self._species(place), x=lambda: stock)

    def _as_felt(self, place: int, by: int, role: str) -> str:
        """A species as it enters the rate of the species `by`: late, if that one's delay says."""
        state, delay = self._design.state(place), self._option("delay", by)
        if delay is None or role not in delay.late:
            return state
        self._in_effect.add(("delay", by))
        return f"{state}(t - {_bracketed(self._filled(delay, self._species(by)), '+-')})"

    # The rest of the model

    def _economics(self) -> Data:
        rents, controls = [], []
        for place in self._places:
            if (harvest := self._option("harvest", place)) and harvest.rent:
                owner, stock = self._species(place), partial(self._design.state, place)
                rents.append(self._filled(replace(harvest, formula=harvest.rent), owner, x=stock))
                controls.append(self._numbered(harvest.control, owner))
        if not rents:
            return {}
        discounting = block("common", "discount")
        discount = self._filled(discounting, _Owner(1, {}))
        sliders = {self._shortened(name): self._parameters[name] for name in controls}
        return {
            "rent": self._shortened(" + ".join(rents)),
            "discount": self._shortened(discount),
            "controls": {name: [slider.min, slider.max] for name, slider in sliders.items()},
            "note": discounting.description,
        }

    def _initial(self, place: int) -> Slider:
        return replace(self._growth(place).initial, label=self._design.name(place))

    def _notes(self, place: int) -> list[str]:
        design, name, notes = self._design, self._design.name(place), []
        if self._growth(place).consumer and not design.prey_of(place):
            notes.append(f"{name} lives on prey, but eats nothing.")
        if self._option("refuge", place) and ("refuge", place) not in self._in_effect:
            notes.append(f"The refuge of {name} is left out, because nothing eats it.")
        if (delay := self._option("delay", place)) and ("delay", place) not in self._in_effect:
            notes.append(
                f"The delay of {name} is left out, because its equation has no term that "
                f"“{delay.title}” acts on."
            )
        return notes

    # Blocks and names

    def _growth(self, place: int) -> Block:
        return block("growth", self._design.species[place].growth)

    def _option(self, kind: str, place: int) -> Block | None:
        key = getattr(self._design.species[place], kind)
        return block(kind, key) if key else None

    def _species(self, place: int) -> _Owner:
        return _Owner(place + 1, {"species": self._design.name(place)}, self._levels[place])

    def _link(self, link: Link, number: int) -> _Owner:
        words = {"first": self._design.name(link.first), "second": self._design.name(link.second)}
        return _Owner(number, words, self._levels[link.first])

    def _filled(self, part: Block, owner: _Owner, **slots: Callable[[], str]) -> str:
        """The block's formula for `owner`. Only the slots and parameters in it come into use."""
        for letter, slider in part.parameters.items():
            if part.uses(letter):
                label = slider.label.format_map(owner.words)
                own = replace(slider.at_level(owner.level), label=label)
                self._parameters[self._numbered(letter, owner)] = own

        def meaning(match: re.Match[str]) -> str:
            if match[0] in part.parameters:
                return self._numbered(match[0], owner)
            return _bracketed(slots[match[0]](), "+-*/^") if match[0] in slots else match[0]

        return NAME.sub(meaning, part.formula)

    def _numbered(self, letter: str, owner: _Owner) -> str:
        name = f"{letter}{owner.number}"
        self._letters[name] = letter
        return name

    def _shortened(self, text: str) -> str:
        uses = Counter(self._letters.values())
        short = {name: letter for name, letter in self._letters.items() if uses[letter] == 1}
        return NAME.sub(lambda match: short.get(match[0], match[0]), text)


def _bracketed(formula: str, operators: str) -> str:
    """`formula`, in brackets if one of `operators` stands outside all of its own."""
    outside, found = formula, 1
    while found:
        outside, found = _INNERMOST_BRACKET.subn("", outside)
    return f"({formula})" if set(outside) & set(operators) else formula


DURATION = 150  # about seven cycles of a predator and its prey, at the blocks' starting values
UNTITLED = "Untitled"


def study_of(design: Design) -> Study:
    """The study of the design's model. Raises `InputError` if the design is unfinished."""
    assembly = assemble(design)
    data = {
        "format": FORMAT,
        "title": one_line(design.title) or UNTITLED,
        "description": _description(design),
        "equations": "".join(f"{line}\n" for line in assembly.equations),
        "parameters": _sliders(assembly.parameters),
        "initial": _sliders(assembly.initial),
        "simulation": {"t_end": DURATION},
    }
    if assembly.economics:
        data["economics"] = assembly.economics
    return read_study(toml_text(data))


def _description(design: Design) -> str:
    sentences = []
    for place, species in enumerate(design.species):
        parts = [block("growth", species.growth).title]
        parts += [
            f"{kind}: {block(kind, key).title}"
            for kind in OPTIONS
            if (key := getattr(species, kind))
        ]
        sentences.append(f"{design.name(place)} ({'; '.join(parts)}).")
    for link in design.feedings:
        title = block("response", link.block).title
        sentences.append(f"{design.name(link.first)} eats {design.name(link.second)} ({title}).")
    opening = "As first made in the builder:"  # which stays true when the equations are edited
    return " ".join([opening, *sentences, "The starting values are illustrative."])


def _sliders(sliders: Mapping[str, Slider]) -> Data:
    fields = ("value", "min", "max", "label")
    return {name: {key: getattr(one, key) for key in fields} for name, one in sliders.items()}
