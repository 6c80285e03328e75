import re

import pytest

from ecosim_core.formats.study_file import read_study


@pytest.fixture
def typed():
    """Makes a study from equations separated by semicolons. States start at 1 unless told."""

    def make(equations, nonnegative=False, initial=None, **parameters):
        states = dict.fromkeys(re.findall(r"(\w+)' =", equations), 1) | (initial or {})
        lines = [
            "format = 1",
            'title = "Typed"',
            f"nonnegative = {str(nonnegative).lower()}",
            'equations = """',
            *(line.strip() for line in equations.split(";")),
            '"""',
            "[parameters]",
            *(f"{name} = {value!r}" for name, value in parameters.items()),
            "[initial]",
            *(f"{name} = {value!r}" for name, value in states.items()),
        ]
        return read_study("\n".join(lines))

    return make
