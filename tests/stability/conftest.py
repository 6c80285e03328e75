import re

import pytest

from ecosim_core.formats.study_file import read_study
from ecosim_core.stability import equilibria as module
from ecosim_core.stability.polynomials import Intractable


@pytest.fixture
def typed():
    """Makes a study from equations separated by semicolons. Every state starts at 1."""

    def make(equations, nonnegative=True, **parameters):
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
            *(f"{name} = 1" for name in re.findall(r"(\w+)' =", equations)),
        ]
        return read_study("\n".join(lines))

    return make


@pytest.fixture(params=["elimination", "newton"])
def search(request, monkeypatch):
    """`equilibria` by each route, for a rational model that both must get right."""

    def refuse(study, progress):
        raise Intractable

    if request.param == "newton":
        monkeypatch.setattr(module, "exact_search", refuse)

    def run(study):
        found = module.equilibria(study)
        assert found.complete == (request.param == "elimination")
        return found

    return run
