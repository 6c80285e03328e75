"""Models of many kinds, and a reader of reports."""

import functools

import pytest
from typed_models import typed_study

from ecosim_core import load
from ecosim_core.reporting.report import compose
from ecosim_core.typesetting.document import Display, Math, Paragraph, TableBlock
from ecosim_core.typesetting.draft import Draft


def economics(rent, controls="E = [0, 3]"):
    return f'[economics]\nrent = "{rent}"\ndiscount = "0.1"\ncontrols = {{ {controls} }}'


INVENTED = {
    "two delays": {
        "equations": "x' = x*(r - a*x(t - tau1) - b*y); y' = y*(c*x(t - tau2) - d - g*y) - E*y",
        "parameters": {
            "tau1": 0.3,
            "tau2": 0.7,
            "r": 2,
            "a": 0.5,
            "b": 1,
            "c": 0.8,
            "d": 0.4,
            "g": 0.3,
            "E": 0.2,
        },
        "tables": economics("(3*y - 1)*E"),
    },
    "delay in both": {
        "equations": "x' = x*(1 - x(t - tau) - a*y(t - tau)); y' = y*(b*x(t - tau) - y(t - tau))",
        "parameters": {"tau": 0.4, "a": 0.6, "b": 0.7},
    },
    "double delay": {
        "equations": "x' = r*x*(1 - a*x(t - 2*tau) - b*x(t - 4*tau))",
        "parameters": {"tau": 0.1, "r": 1.3, "a": 0.7, "b": 0.4},
    },
    "delayed predation": {
        "equations": "x' = r*x*(1 - x/K) - a*x*y - E*x; y' = c*x(t - tau)*y(t - tau) - d*y",
        "parameters": {"tau": 0.5, "r": 2, "K": 9, "a": 0.7, "c": 0.4, "d": 0.6, "E": 0.3},
        "tables": economics("2*E*x - 3*E^2"),
    },
    "survival": {
        "equations": "x' = b*exp(-m*tau)*x(t - tau) - c*x^2 - E*x",
        "parameters": {"tau": 1.5, "b": 3, "m": 0.2, "c": 0.5, "E": 0.4},
        "tables": economics("(2*x - 1)*E"),
    },
    "Ivlev": {
        "equations": "x' = r*x*(1 - x/K) - a*y*(1 - exp(-b*x)); y' = y*(c*(1 - exp(-b*x)) - d)",
        "parameters": {"K": 4, "r": 1, "a": 1, "b": 0.8, "c": 0.9, "d": 0.5},
    },
    "Gompertz": {
        "equations": "x' = r*x*ln(K/x) - E*x",
        "parameters": {"r": 0.7, "K": 12, "E": 0.2},
        "tables": economics("(x - 2)*E"),
    },
    "theta-logistic": {
        "equations": "x' = r*x*(1 - (x/K)^theta) - h*x",
        "parameters": {"r": 0.7, "K": 12, "theta": 2.4, "h": 0.1},
    },
    "two conics": {
        "equations": "x' = a - x^2 - y^2; y' = b - x^2 - 3*y^2 + x*y",
        "parameters": {"a": 5, "b": 11},
        "nonnegative": False,
    },
    "Lorenz": {
        "equations": "x' = sigma*(y - x); y' = x*(rho - z) - y; z' = x*y - beta*z",
        "parameters": {"rho": 20, "sigma": 10, "beta": 2.5},
        "nonnegative": False,
    },
    "our letters": {
        "equations": "H' = H*(lambda - a1*H - omega*J(t - k)); J' = J*(P1*H - R - u*J)",
        "parameters": {"k": 0.2, "lambda": 2, "a1": 0.2, "omega": 1, "P1": 1, "R": 0.5, "u": 0.1},
    },
    "forced": {
        "equations": "x' = r*(1 + s*sin(2*pi*t))*x*(1 - x(t - tau)) - if(mod(t, 1) < 0.3, E*x, 0)",
        "parameters": {"r": 1, "s": 0.5, "tau": 0.3, "E": 0.4},
        "tables": economics("(x - 0.1)*E"),
    },
    "no parameters": {"equations": "x' = 1 - x*y; y' = x - y"},
}


def ring(size, delay=""):
    """Each species competes with the next."""
    rates = [f"x{i}' = x{i}*(r - x{i}{delay} - a*x{(i + 1) % size})" for i in range(size)]
    parameters = {"r": 1, "a": 0.3} | ({"tau": 0.5} if delay else {})
    return typed_study(";".join(rates), parameters=parameters)


@functools.cache
def draft_of(name):
    if name.startswith("ring of "):
        return Draft(ring(int(name.split()[-1])))
    return Draft(typed_study(**INVENTED[name]) if name in INVENTED else load(name))


def text_of(blocks):
    def plain(cells, gap):
        return gap.join(cell.plain if isinstance(cell, Math) else cell for cell in cells)

    lines = []
    for block in blocks:
        if isinstance(block, Paragraph):
            lines.append(plain(block.parts, ""))
        elif isinstance(block, Display):
            lines += [plain(line, " ") for line in block.lines]
        elif isinstance(block, TableBlock):
            lines += [plain(row, " | ") for row in (block.head, *block.rows)]
    return "\n".join(lines)


@pytest.fixture
def draft(request):
    """The shared draft of a report on the model that the test is parametrised with."""
    return draft_of(request.param)


@pytest.fixture
def read():
    """One section of a report on a study, or on a model named here, as text."""

    def section(study, name):
        study = draft_of(study).study if isinstance(study, str) else study
        report = compose(study, [name])
        assert not [warning for warning in report.warnings if "could not be" in warning]
        return text_of(report.sections[0].blocks)

    return section
