"""A design as an ordinary model file."""

from collections.abc import Mapping

from ecosim_core.builder.assembly import Assembly, assemble
from ecosim_core.builder.blocks import Slider, block
from ecosim_core.builder.design import OPTIONS, Design, one_line
from ecosim_core.files.study.study_file import FORMAT, read_study
from ecosim_core.files.study.toml_editing import Data, toml_text
from ecosim_core.model.study import Study

DURATION = 150  # about seven cycles of a predator and its prey, at the blocks' starting values
UNTITLED = "Untitled"


def study_of(design: Design) -> Study:
    """The study of the design's model. Raises `InputError` if the design is unfinished."""
    return read_study(model_text(design))


def model_text(design: Design) -> str:
    """The text of the model file. Raises `InputError` if the design is unfinished."""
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
    if assembly.rent:
        data["economics"] = _economics(assembly)
    return toml_text(data)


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


def _economics(assembly: Assembly) -> Data:
    ranges = {name: assembly.parameters[name] for name in assembly.controls}
    return {
        "rent": assembly.rent,
        "discount": assembly.discount,
        "controls": {name: [slider.min, slider.max] for name, slider in ranges.items()},
        "note": block("common", "discount").description,
    }
