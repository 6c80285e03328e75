import ast
import os
import re
import runpy
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

import ecosim_core
from ecosim_core.arrays import Complexes, Integers
from ecosim_core.errors import Cancelled, ComputationError
from ecosim_core.native import cache
from ecosim_core.native.kernels import Kernel
from ecosim_core.native.records import ComplexMatrix, Matrix, Shared, Stack, shared
from ecosim_core.numerics.kernel.linear_algebra import (
    determinant_direction,
    fill,
    lu_factor,
    lu_solve,
)

PACKAGE = Path(ecosim_core.__file__).parent


@shared
class Pair(Shared):
    count: int
    size: float


def double(pair: Pair) -> int:
    pair.size *= 2
    return pair.count + 1


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ECOSIM_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(Kernel, "_compile_apart", lambda _: None)  # no other process has `double`
    return tmp_path / "cache"


def doubles(kernel):
    pair = Pair(count=4, size=1.5)
    return (kernel(pair, lambda: None), pair.size) == (5, 3)


def test_a_kernel_holds_up_work_only_while_it_is_awaited(folder):
    kernel, seen = Kernel(double), []
    kernel.prepare()
    assert not kernel.holds_up_work
    kernel.address(lambda: seen.append(kernel.holds_up_work))
    assert seen[0] and not kernel.holds_up_work


def test_a_kernel_is_compiled_once_and_a_damaged_copy_is_replaced(folder):
    assert not cache.kernels_ready()
    assert doubles(Kernel(double))
    assert cache.kernels_ready()
    again = Kernel(double)
    assert again.prepare().done()
    assert doubles(again)

    (file,) = folder.rglob("*.kernel")
    file.write_bytes(file.read_bytes()[:-20])
    assert cache.read_kernel("double") is None
    assert doubles(Kernel(double))
    assert cache.read_kernel("double")


def test_a_cache_that_cannot_be_written_only_costs_time(folder):
    folder.write_text("a file where the folder should be")
    assert doubles(Kernel(double))


def test_waiting_for_the_compiler_can_be_cancelled_and_taken_up_again(folder, monkeypatch):
    monkeypatch.setattr("ecosim_core.native.kernels._POLL", 0)

    def cancel():
        raise Cancelled

    kernel = Kernel(double)
    with pytest.raises(Cancelled):
        kernel(Pair(), cancel)
    monkeypatch.setattr("ecosim_core.native.kernels._POLL", 0.03)
    assert doubles(kernel)


def test_the_bundle_uses_its_own_kernels_and_says_when_one_is_damaged(folder, monkeypatch):
    cache.write_kernel("double", Kernel(double).object_file(), folder.with_name("compiled"))
    monkeypatch.setattr(cache, "BUNDLED", folder.with_name("compiled"))
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    assert cache.kernels_ready()
    assert doubles(Kernel(double))
    assert not folder.exists()

    (cache.BUNDLED / "double.kernel").write_bytes(b"damaged")
    with pytest.raises(ComputationError, match="Install EcoSim again"):
        doubles(Kernel(double))


@pytest.mark.skipif(os.name != "posix", reason="elsewhere it is stopped as the program exits")
def test_the_compiler_stops_when_the_program_that_started_it_has_gone():
    names = ["ecosim_core.dynamics.integrators.kernel.explicit", "advance_explicit"]
    command = [sys.executable, "-m", "ecosim_core.native.kernel_compiler", *names]
    ended = subprocess.run(command, input=b"", capture_output=True, check=False)
    assert (ended.returncode, ended.stdout, ended.stderr) == (1, b"", b"")


@shared
class Systems(Shared):
    matrices: Stack
    sides: Matrix
    pivots: Integers
    turned: ComplexMatrix
    turned_side: Complexes
    pair: Pair
    solved: bool


def solve_systems(systems: Systems) -> int:
    count, size = systems.sides.shape
    for k in range(count):
        lu_factor(systems.matrices[k], systems.pivots)
        lu_solve(systems.matrices[k], systems.pivots, systems.sides[k])
    lu_factor(systems.turned, systems.pivots)
    lu_solve(systems.turned, systems.pivots, systems.turned_side)
    direction = determinant_direction(systems.turned, systems.pivots)
    systems.pair.size = direction.imag / direction.real
    fill(systems.pivots[1:], 7)
    systems.solved = not systems.solved
    return size + len(systems.matrices[1:3])


def test_a_kernel_sees_the_shapes_of_arrays_and_shares_their_entries(folder):
    random = np.random.default_rng(0)
    matrices, sides = random.normal(size=(5, 4, 4)), random.normal(size=(5, 4))
    turned, side = matrices[0] + 1j * matrices[1], sides[0] + 1j * sides[1]
    systems = Systems(matrices=matrices.copy(), sides=sides.copy(), pair=Pair())
    systems.turned, systems.turned_side = turned.copy(), side.copy()
    systems.allocate(pivots=4)
    assert Kernel(solve_systems)(systems, lambda: None) == 6
    assert systems.sides == pytest.approx(np.linalg.solve(matrices, sides[..., None])[..., 0])
    assert systems.turned_side == pytest.approx(np.linalg.solve(turned, side))
    assert systems.pair.size == pytest.approx(np.tan(np.angle(np.linalg.det(turned))))
    assert systems.solved and systems.pivots.tolist() == [abs(turned[:, 0]).argmax(), 7, 7, 7]


def imported_files(source):
    """The project's modules that a file imports, anywhere within it."""
    for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            within = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for name in (within + alias.name for alias in node.names):
                path = PACKAGE.parent.joinpath(*name.split("."))
                if name.startswith("ecosim_core"):
                    options = [path.with_suffix(".py"), path / "__init__.py"]
                    options += [path.parent.with_suffix(".py"), path.parent / "__init__.py"]
                    yield next(file for file in options if file.exists())


def test_the_fingerprint_covers_every_file_that_kernels_and_their_compiler_import():
    covered = set(cache.fingerprinted_sources())
    assert PACKAGE / "native" / "kernel_compiler.py" in covered
    assert {file for source in covered for file in imported_files(source)} <= covered


def test_another_version_of_numba_does_not_find_the_cached_kernels(folder):
    cache.keep_kernel("double", b"code")
    script = """if True:
        import sys
        from ecosim_core.native.cache import kernels_ready
        print(kernels_ready(), "numba" in sys.modules)
    """
    found = []
    for version in (metadata.version("numba"), "0.0"):
        installed = folder / version / f"numba-{version}.dist-info"
        installed.mkdir(parents=True)
        (installed / "METADATA").write_text(f"Name: numba\nVersion: {version}\n")
        ran = subprocess.check_output([sys.executable, "-c", script], cwd=installed.parent)
        found.append(ran.split())
    assert found == [[b"True", b"False"], [b"False", b"False"]]


def test_the_bundle_is_given_every_kernel_under_a_name_of_its_own():
    sources = [file.read_text(encoding="utf-8") for file in PACKAGE.rglob("*.py")]
    defined = re.findall(r"^@Kernel\ndef (\w+)", "".join(sources), re.MULTILINE)
    builds = Path(__file__).parents[2] / "packaging" / "kernel_builds.py"
    found = [kernel.function for kernel in runpy.run_path(str(builds))["every_kernel"]()]
    assert len(set(defined)) == len(defined) > 0
    assert sorted(f.__name__ for f in found if "ecosim_core" in f.__module__) == sorted(defined)
