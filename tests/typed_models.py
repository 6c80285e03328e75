"""Small models, written in a line, for the tests of every analysis."""

import re

from ecosim_core.files.study.study_file import read_study


def typed_study(equations, *, nonnegative=True, parameters=None, initial=None, start=1, tables=""):
    """A semicolon or a new line parts equations. States not in `initial` begin at `start`."""
    states = dict.fromkeys(re.findall(r"(\w+)' =", equations), start) | (initial or {})
    lines = [
        "format = 1",
        'title = "Typed"',
        f"nonnegative = {str(nonnegative).lower()}",
        'equations = """',
        *(line.strip() for line in equations.split(";")),
        '"""',
    ]
    for table, values in (("parameters", parameters), ("initial", states)):
        if values:
            lines += [f"[{table}]", *(f"{name} = {value}" for name, value in values.items())]
    return read_study("\n".join([*lines, tables]))
