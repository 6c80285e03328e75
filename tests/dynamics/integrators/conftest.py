import pytest
from typed_models import typed_study


@pytest.fixture
def typed():
    """A study from its equations, initial values and any further tables."""

    def build(equations, tables="", nonnegative=True, **initial):
        return typed_study(equations, nonnegative=nonnegative, initial=initial, tables=tables)

    return build
