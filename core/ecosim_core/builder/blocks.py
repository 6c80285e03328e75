"""The building blocks, read from resources/blocks/. Each file there explains its own kind."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from typing import Any

from ecosim_core.errors import InputError

NAME = re.compile(r"\b[A-Za-z]\w*")


@dataclass(frozen=True)
class Slider:
    """A starting value and its range. The label has places for the names of species."""

    value: float
    min: float
    max: float
    label: str = ""
    per_level: float = 1.0  # a factor on all three, for each trophic level above the first predator

    def at_level(self, level: int) -> "Slider":
        """The slider for a species at this trophic level, scaled by `per_level`."""
        factor = self.per_level ** max(level - 1, 0)
        if factor == 1:
            return self
        value, low, high = (float(f"{factor * x:.3g}") for x in (self.value, self.min, self.max))
        return Slider(value, low, high, self.label)


@dataclass(frozen=True, eq=False)
class Block:
    """One term of a model: a formula with slots for species, and its own parameters."""

    key: str
    title: str
    description: str
    formula: str  # in the language of equations
    parameters: Mapping[str, Slider] = field(default_factory=dict)
    usual: bool = False  # chosen at first, in place of the first of its kind
    named: str = ""  # of the quantity that holds the formula, if it has a line of its own
    initial: Slider = Slider(1, 0, 10)  # growth
    consumer: bool = False  # growth: it cannot live without prey
    converts: bool = True  # growth: what it eats adds to its rate
    sketch_up_to: float = 10.0  # response
    late: tuple[str, ...] = ()  # delay
    rent: str = ""  # harvest
    control: str = ""  # harvest

    def uses(self, name: str) -> bool:
        """Whether the formula holds the slot or parameter `name`."""
        return name in NAME.findall(self.formula)


@cache
def blocks(kind: str) -> tuple[Block, ...]:
    """The blocks of one kind, in the order in which they are offered."""
    return tuple(_block(key, table) for key, table in resource(kind).items())


def block(kind: str, key: str) -> Block:
    """The block of this kind and key, or an `InputError` that lists the keys."""
    for candidate in blocks(kind):
        if candidate.key == key:
            return candidate
    known = ", ".join(candidate.key for candidate in blocks(kind))
    raise InputError(f"There is no {kind} block `{key}`. There are: {known}.")


def usual(kind: str) -> Block:
    """The block of this kind that is chosen at first."""
    return max(blocks(kind), key=lambda candidate: candidate.usual)


def resource(name: str) -> dict[str, Any]:
    """The content of resources/blocks/`name`.toml."""
    path = resources.files("ecosim_resources") / "blocks" / f"{name}.toml"
    return tomllib.loads(path.read_text("utf-8"))


def _block(key: str, table: dict[str, Any]) -> Block:
    table["parameters"] = {name: Slider(**entry) for name, entry in table["parameters"].items()}
    table["late"] = tuple(table.get("late", ()))
    if "initial" in table:
        table["initial"] = Slider(**table["initial"])
    return Block(key, **table)
