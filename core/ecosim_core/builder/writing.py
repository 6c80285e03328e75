"""A design as an ordinary model file."""

from collections.abc import Mapping

import tomlkit
from tomlkit.items import Table

from ecosim_core.builder.assembly import Assembly, assemble
from ecosim_core.builder.blocks import Slider, block
from ecosim_core.builder.design import OPTIONS, Design, one_line
from ecosim_core.files.study.study_file import FORMAT, read_study
from ecosim_core.model.study import Study

DURATION = 150  # about seven cycles of a predator and its prey, at the blocks' starting values
UNTITLED = "Untitled"


def study_of(design: Design) -> Study:
    """Raises `InputError` if the design is unfinished."""
    return read_study(model_text(design))


def model_text(design: Design) -> str:
    assembly = assemble(design)
    file = tomlkit.document()
    file["format"] = FORMAT
    file["title"] = one_line(design.title) or UNTITLED
    file["description"] = _description(design)
    file["equations"] = tomlkit.string("\n".join([*assembly.equations, ""]), multiline=True)
    file["parameters"] = _sliders(assembly.parameters)
    file["initial"] = _sliders(assembly.initial)
    file["simulation"] = {"t_end": DURATION}
    if assembly.rent:
        file["economics"] = _economics(assembly)
    return tomlkit.dumps(file)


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


def _sliders(sliders: Mapping[str, Slider]) -> Table:
    table = tomlkit.table()
    for name, slider in sliders.items():
        table[name] = _inline(
            {key: getattr(slider, key) for key in ("value", "min", "max", "label")}
        )
    return table


def _economics(assembly: Assembly) -> dict[str, object]:
    ranges = {name: assembly.parameters[name] for name in assembly.controls}
    return {
        "rent": assembly.rent,
        "discount": assembly.discount,
        "controls": _inline({name: [slider.min, slider.max] for name, slider in ranges.items()}),
        "note": block("common", "discount").description,
    }


def _inline(entries: Mapping[str, object]) -> object:
    table = tomlkit.inline_table()
    table.update(entries)
    return table
