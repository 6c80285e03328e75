import pytest
from typed_models import typed_study

from ecosim_core import bifurcations


@pytest.fixture(scope="session")
def vary():
    """The diagram in p of equations separated by semicolons. Every state starts at `size`."""

    def run(equations, low, high, *, signed=False, size=1, **options):
        study = typed_study(equations, nonnegative=not signed, parameters={"p": high}, start=size)
        return bifurcations(study, {"p": (low, high)}, **options)

    return run
