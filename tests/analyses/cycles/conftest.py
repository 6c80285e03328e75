import pytest
from typed_models import typed_study


@pytest.fixture
def typed():
    """Makes a study from equations separated by semicolons. States start at 1 unless told."""

    def make(equations, nonnegative=False, initial=None, **parameters):
        return typed_study(
            equations, nonnegative=nonnegative, parameters=parameters, initial=initial
        )

    return make
