import os
import subprocess
import sys

import pytest

from ecosim_core.arrays import Floats, Integers
from ecosim_core.errors import Cancelled, ComputationError
from ecosim_core.native import cache
from ecosim_core.native.checkpoint import Checkpoint
from ecosim_core.native.kernels import Kernel
from ecosim_core.native.records import Shared, shared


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
    names = ["ecosim_core.plotting.kernel.stroke", "draw_stroke"]
    command = [sys.executable, "-m", "ecosim_core.native.kernel_compiler", *names]
    ended = subprocess.run(command, input=b"", capture_output=True, check=False)
    assert (ended.returncode, ended.stdout, ended.stderr) == (1, b"", b"")


@shared
class Lists(Shared):
    size: float
    values: Floats
    places: Integers


def test_a_checkpoint_brings_back_numbers_arrays_and_their_content():
    record = Lists(size=2.5)
    record.values, record.places = [1.5, 3.0], [7]
    checkpoint = Checkpoint(record, record.values)
    record.values[0] = record.size = 0
    record.places = [8, 9]
    checkpoint.restore()
    assert (record.size, record.values.tolist(), record.places.tolist()) == (2.5, [1.5, 3], [7])
    assert record._places == record.places.ctypes.data
