import pytest

from ecosim_core.formats.study_file import read_study


@pytest.fixture
def typed():
    """A study from its equations, initial values and any further tables."""

    def build(equations, tables="", nonnegative=True, **initial):
        values = "\n".join(f"{name} = {value!r}" for name, value in initial.items())
        return read_study(
            f'format = 1\ntitle = "Test"\nnonnegative = {str(nonnegative).lower()}\n'
            f'equations = """\n{equations}\n"""\n[initial]\n{values}\n{tables}'
        )

    return build
