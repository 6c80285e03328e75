"""AUTO-07p on a study with its delays at zero: compiled, run and read as its shell commands do.

It is told what EcoSim has to find out: a start on each branch of equilibria, the longest step that
EcoSim took on each, and the period at which to give a branch of cycles up.
"""

import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sympy
from peers.auto_reference import explicit_rates

LIBRARY = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p")) / "lib"
KINDS = {2: "fold", 3: "hopf", 5: "cycle-fold", 7: "period-doubling", 8: "torus"}  # by its code
# The mesh and tolerances that its manual recommends, with exact derivatives.
CONSTANTS = {"NTST": 20, "NCOL": 4, "EPSL": 1e-7, "EPSU": 1e-7, "EPSS": 1e-5, "JAC": 1}
CONSTANTS |= {"IAD": 3, "ILP": 1, "ISP": 2, "MXBF": 0, "NMX": 2000, "NPR": 2000, "IID": 0}
ROUTINES = """\
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
integer ndim, icp(*), ijac
double precision u(ndim), par(*), f(ndim), dfdu(ndim, ndim), dfdp(ndim, *)
{rates}
if (ijac == 0) return
{by_state}
if (ijac == 1) return
{by_parameter}
end
"""
UNUSED = ("stpnt", "bcnd", "icnd", "fopt", "pvls")


@dataclass(frozen=True)
class Row:
    code: int
    label: int
    value: float


def is_installed():
    return bool(shutil.which("gfortran")) and (LIBRARY / "main.o").exists()


class Auto:
    """Ready to redo `diagram`. Writing its files is not part of the race."""

    def __init__(self, diagram):
        self.source = _fortran(diagram.study, diagram.range.name)
        span = diagram.range
        common = CONSTANTS | {"NDIM": len(diagram.study.states), "RL0": span.low, "RL1": span.high}
        self.equilibria = [common | _from_an_end(branch) for branch in diagram.branches]
        self.cycles = {
            branch.origin.parameters[span.name]: common | _from_hopf(branch, span)
            for branch in diagram.cycle_branches
        }

    def run(self):
        """The kind and parameter value of each special point."""
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "model.f90").write_text(self.source)
            command = ["gfortran", "-O2", "-fopenmp", "model.f90", *LIBRARY.glob("*.o")]
            subprocess.run([*command, "-o", "model"], cwd=folder, check=True)
            rows = []
            for constants in self.equilibria:
                rows += (branch := _continued(folder, constants))
                (folder / "fort.8").replace(folder / "s.equilibria")
                for hopf in (row for row in branch if KINDS.get(row.code) == "hopf"):
                    nearest = min(self.cycles, key=lambda value: abs(value - hopf.value))
                    restart = {"s": "equilibria", "IRS": hopf.label}
                    rows += _continued(folder, self.cycles[nearest] | restart)
        return [(KINDS[row.code], row.value) for row in rows if row.code in KINDS]


def _continued(folder, constants):
    text = "".join(f"{key} = {value!r}\n" for key, value in constants.items())
    subprocess.run(
        [folder / "model"],
        input=text.encode(),
        cwd=folder,
        env=os.environ | {"OMP_NUM_THREADS": "1"},  # more only slow a problem this small
        capture_output=True,
        check=True,
    )
    lines = (line.split() for line in (folder / "fort.7").read_text().splitlines())
    rows = [Row(int(w[2]), int(w[3]), float(w[4])) for w in lines if w and w[0] != "0"]
    return [Row(int(np.fmod(row.code, 10)), row.label, row.value) for row in rows]


def _from_an_end(branch):
    """The very end may be a crossing, at which AUTO cannot start."""
    points = np.vstack([branch.values, branch.states]).T
    value, *state = points[1].tolist()
    start = {"U": dict(enumerate(state, start=1)), "PAR": {1: value}, "IRS": 0}
    return start | {"IPS": 1, "ICP": [1]} | _steps(points, np.sign(points[2, 0] - value))


def _from_hopf(branch, span):
    """Its arclength leaves out the period, and takes the root mean square of the rest."""
    phases = np.linspace(0, 1, 100, endpoint=False)
    points = []
    for cycle in branch.cycles:
        even = np.array([np.interp(phases * cycle.period, cycle.t, row) for row in cycle.values])
        points.append([cycle.parameters[span.name], *even.mean(axis=1), *even.std(axis=1)])
    constants = {"IPS": 2, "ICP": [1, 11], "THL": {11: 0.0}} | _steps(np.array(points), 1)
    if points[-1][0] not in (span.low, span.high):
        constants["UZSTOP"] = {11: branch.cycles[-1].period}
    return constants


def _steps(points, sign):
    most = float(np.linalg.norm(np.diff(points, axis=0), axis=1).max())
    return {"DS": float(sign) * most / 10, "DSMAX": most, "DSMIN": 1e-6 * most}


def _fortran(study, parameter):
    states, varied, rates = explicit_rates(study, parameter)
    names = {state: sympy.Symbol(f"u({k})") for k, state in enumerate(states, start=1)}
    names[varied] = sympy.Symbol("par(1)")

    def assigned(target, matrix):
        return "\n".join(
            sympy.fcode(
                matrix[row, column].xreplace(names),
                sympy.Symbol(target.format(row + 1, column + 1)),
                standard=95,
                source_format="free",
            )
            for row, column in np.ndindex(matrix.shape)
        )

    return ROUTINES.format(
        rates=assigned("f({})", rates),
        by_state=assigned("dfdu({}, {})", rates.jacobian(states)),
        by_parameter=assigned("dfdp({}, {})", rates.jacobian([varied])),
    ) + "".join(f"subroutine {name}\nend\n" for name in UNUSED)
