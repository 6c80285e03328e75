"""ziamath sets every formula the same with the shortcuts as without."""

import subprocess
import sys

CODE = r"""
import ziamath
from ecosim_core.reporting.output.shortcuts import take_shortcuts

formulas = [
    r"{} - \mathrm{a15\_19}\,x_{19})",
    r"\frac{dx}{dt} = r\,x\left(1 - \frac{x\left(t - \tau\right)}{K}\right) - (a + b)^{2}",
    r"\left|\frac{a}{\frac{b}{c}}\right| + |x| + \lfloor \frac{t}{2} \rfloor + \sqrt{\frac{a}{b}}",
    r"\int_{0}^{T} e^{-\delta t}\,\hat{R}\,dt + \overline{q} + \mathbf{A}_{1} \to \text{a (b)}",
    r"\begin{pmatrix} \frac{a}{b} & 0 \\ c & \left[d\right] \end{pmatrix}",
    r"\begin{cases} \frac{x}{2} & x > 0 \\ 0 & \text{otherwise} \end{cases}",
]

def drawn():
    return [ziamath.Latex(f, inline=inline).svg() for f in formulas for inline in (False, True)]

before = drawn()
take_shortcuts()
assert drawn() == before
"""


def test_the_shortcuts_change_no_drawing():
    subprocess.run([sys.executable, "-c", CODE], check=True)  # they last as long as the process
