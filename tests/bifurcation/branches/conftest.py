import re

import pytest

from ecosim_core import bifurcations
from ecosim_core.formats.study_file import read_study


@pytest.fixture(scope="session")
def vary():
    """The diagram in p of equations separated by semicolons. Every state starts at `size`."""

    def run(equations, low, high, *, signed=False, size=1, **options):
        lines = [
            "format = 1",
            f"nonnegative = {str(not signed).lower()}",
            'equations = """',
            *(line.strip() for line in equations.split(";")),
            '"""',
            f"[parameters]\np = {high}\n[initial]",
            *(f"{name} = {size}" for name in re.findall(r"(\w+)' =", equations)),
        ]
        return bifurcations(read_study("\n".join(lines)), {"p": (low, high)}, **options)

    return run
