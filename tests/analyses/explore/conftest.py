import pytest
from typed_models import typed_study


@pytest.fixture(scope="session")
def study_of():
    """Builds a study from equations and initial values."""

    def build(equations, *, signed=False, **initial):
        return typed_study(equations, nonnegative=not signed, initial=initial)

    return build
