"""Running XPPAUT itself, to compare with."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import ecosim_core as eco
from ecosim_core.files.xpp.importing import model_text

EXAMPLES = Path("/usr/share/doc/xppaut/examples/ode")
needs_xppaut = pytest.mark.skipif(not shutil.which("xppaut"), reason="xppaut is not installed")


def imported(text):
    """The study in an .ode text, in which `;` may stand for a line break."""
    return eco.loads(model_text(text.replace(";", "\n"), "m.ode")[0])


def run_xppaut(text, folder, options=""):
    """The rows of time, states and aux quantities. `options` override the file's own."""
    text = re.split(r"(?im)^\s*d(?:one)?\s*$", text)[0]
    # With a `set`, XPPAUT would run that instead; `only` would leave columns out.
    text = re.sub(r"(?im)^(set\s[^}]*\}|only\s.*)", "", text)
    (folder / "m.ode").write_text(f"{text}\n{'@ ' + options if options else ''}\ndone\n", "utf-8")
    command = ["xppaut", "m.ode", "-silent"]
    said = subprocess.run(command, cwd=folder, capture_output=True, timeout=60, check=False)
    assert (folder / "output.dat").exists(), said.stdout[-500:]
    return np.loadtxt(folder / "output.dat", ndmin=2)


def disagreement(study, rows):
    """The largest difference from XPPAUT's rows, as a fraction of each state's size."""
    times = rows[:, 0] - rows[0, 0]
    even = np.linspace(0, times[-1], len(times))  # XPPAUT prints in single precision
    assert len(times) > 2 and np.allclose(times, even, atol=1e-5 * times[-1])
    run = eco.simulate(study, times[-1], times=even, rtol=1e-10)
    ours = np.column_stack([run.states[name] for name in study.state_names])
    sizes = np.maximum(abs(ours).max(axis=0), 1e-6)
    return (abs(ours - rows[:, 1 : 1 + ours.shape[1]]) / sizes).max()
