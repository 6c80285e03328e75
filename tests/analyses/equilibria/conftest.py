import pytest
from typed_models import typed_study

from ecosim_core.analyses.equilibria import equilibria as module
from ecosim_core.numerics.algebraic.polynomials import Intractable


@pytest.fixture
def typed():
    """Makes a study from equations separated by semicolons. Every state starts at 1."""

    def make(equations, nonnegative=True, **parameters):
        return typed_study(equations, nonnegative=nonnegative, parameters=parameters)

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
