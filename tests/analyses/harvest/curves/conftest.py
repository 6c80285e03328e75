import pytest
from typed_models import typed_study


@pytest.fixture
def priced():
    def make(equations, rent, controls, discount='"0.05"', **settings):
        tables = f'[economics]\nrent = "{rent}"\ndiscount = {discount}\ncontrols = {{ {controls} }}'
        return typed_study(equations, tables=tables, **settings)

    return make
