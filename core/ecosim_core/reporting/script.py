"""A Python script that repeats analyses of a study, and needs no other file."""

import inspect
import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ecosim_core.analysis import Call, imported
from ecosim_core.errors import InputError
from ecosim_core.files.study.current_values import write_values
from ecosim_core.files.study.stored_data import with_data
from ecosim_core.files.study.study_file import SESSION
from ecosim_core.model.study import Study
from ecosim_core.version import VERSION

_WIDTH = 100


def script_for(study: Study, calls: Sequence[Call]) -> str:
    """The script. Whatever a user typed is in it only as quoted text."""
    content = tomllib.loads(study.model.source)
    write_values(content, study)
    content.pop(SESSION, None)
    model = with_data(study.model.source, content, study.data)
    opening = (
        f'"""An analysis exported from EcoSim {VERSION}. Run it where EcoSim is installed."""\n\n'
        f"import ecosim_core as eco\n\nMODEL = {_long_text(model)}\n\n"
        "# For other values, add .with_values(name=1.5) or .with_initial(name=2).\n"
        "study = eco.loads(MODEL)"
    )
    return "\n\n".join([opening, *_steps(calls)]) + "\n"


def _steps(calls: Sequence[Call]) -> Iterator[str]:
    for place, call in enumerate(calls):
        analysis, (name, gist) = call.analysis, call.analysis.script
        try:
            inspect.signature(imported(analysis.run)).bind(None, **call.arguments)
        except TypeError as error:
            raise InputError(f"A script cannot call `{analysis.name}` that way: {error}.") from None
        if earlier := sum(other.analysis is analysis for other in calls[:place]):
            name = f"{name}{earlier + 1}"
        given = ["study", *(f"{key}={_literal(value)}" for key, value in call.arguments.items())]
        line = f"{name} = eco.{analysis.name}({', '.join(given)})"
        if len(line) > _WIDTH:
            line = f"{name} = eco.{analysis.name}(\n" + "".join(f"    {x},\n" for x in given) + ")"
        if analysis.has_warnings:
            gist += '\nfor warning in {0}.warnings:\n    print("Warning:", warning)'
        yield f"{line}\n{gist.format(name)}"


def _literal(value: object) -> str:
    match value:
        case np.generic() | np.ndarray():
            return _literal(value.tolist())
        case None | bool():
            return repr(value)
        case int():
            return repr(int(value))
        case float():
            return repr(float(value)) if math.isfinite(value) else f'float("{value}")'
        case str():
            return '"' + _escaped(value).replace('"', r"\"") + '"'
        case Mapping():
            return "{" + ", ".join(f"{_literal(k)}: {_literal(v)}" for k, v in value.items()) + "}"
        case tuple() if len(value) > 1:
            return f"({', '.join(map(_literal, value))})"
        case list() | tuple():
            return f"[{', '.join(map(_literal, value))}]"
    raise InputError(f"A script cannot hold the value {value!r}.")


def _long_text(text: str) -> str:
    """Lines in triple quotes, exactly as they are unless they hold something that needs escapes."""
    lines = text.strip("\n").split("\n")
    if "'''" not in text and all(line.isprintable() for line in lines):
        return "\n".join(["r'''", *lines, "'''"])
    return "\n".join(["'''", *(_escaped(line).replace("'", r"\'") for line in lines), "'''"])


def _escaped(text: str) -> str:
    return "".join(c if c.isprintable() and c != "\\" else ascii(c)[1:-1] for c in text)
