import pytest

from ecosim_core.formats.study_file import read_study


@pytest.fixture(scope="session")
def study_of():
    """Builds a study from equations and initial values."""

    def build(equations, *, signed=False, **initial):
        values = "\n".join(f"{name} = {value}" for name, value in initial.items())
        return read_study(
            f'format = 1\nnonnegative = {str(not signed).lower()}\nequations = """\n'
            f'{equations}\n"""\n[initial]\n{values}\n'
        )

    return build
