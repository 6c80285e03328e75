import pytest
from typed_models import typed_study

import ecosim_core as eco


def _priced(equations, rent, controls, *, discount=0.05, history="", **rest):
    bounds = ", ".join(f"{name} = {list(pair)}" for name, pair in controls.items())
    tables = f'[economics]\nrent = "{rent}"\ndiscount = "{discount}"\ncontrols = {{ {bounds} }}'
    tables += f"\n[history]\n{history}" if history else ""
    parameters = {name: low for name, (low, _) in controls.items()}
    return typed_study(equations, parameters=parameters, tables=tables, **rest)


@pytest.fixture(scope="session")
def priced():
    return _priced


@pytest.fixture(scope="session")
def fishery():
    """r = 0.5, K = 100, q = 0.1, p = 10, c = 20, δ = 0.05 and effort up to 10, from x = K."""
    return eco.load("gordon-schaefer").with_initial(x=100)
