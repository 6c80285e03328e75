"""What every test shares. Nothing here imports Qt, so the engine's tests do not need it."""

import gc
import os
import threading

import pytest
from hypothesis import settings

from ecosim_core.numerics import blas

blas.use_one_thread()  # as the programs do; each core has a test process of its own
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

# The same examples on every run, no example database in the checkout, and no timing.
settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")

PATIENCE_MS = 20_000  # far longer than any cancelled job lives, even on a busy machine


def pytest_collection_finish():
    """What has been imported lives to the end, and no garbage collection need walk it."""
    gc.freeze()


@pytest.fixture(autouse=True)
def private_folders(tmp_path_factory, monkeypatch):
    """Keep each test's settings and logs away from the user's, and from other tests'."""
    folder = tmp_path_factory.mktemp("user")
    monkeypatch.setenv("ECOSIM_CONFIG_DIR", str(folder / "settings"))
    monkeypatch.setenv("ECOSIM_LOG_DIR", str(folder / "logs"))
    return folder


@pytest.fixture(autouse=True)
def no_leaked_threads(request):
    """Fail a window test that leaves a thread running, and free its widgets on this thread."""
    if "qapp" not in request.fixturenames:
        yield
        return
    from PySide6.QtCore import QThreadPool

    app = request.getfixturevalue("qapp")
    before = set(threading.enumerate())
    gc.disable()  # as in the application: a Qt object freed on a pool thread can crash
    yield
    pools = [QThreadPool.globalInstance(), *app.findChildren(QThreadPool)]
    finished = [pool.waitForDone(PATIENCE_MS) for pool in pools]
    gc.collect(1)
    gc.enable()
    assert all(finished), "a job is still running"
    # Python lists a Qt thread that once ran Python code as a daemon, even after it has ended.
    assert [t for t in set(threading.enumerate()) - before if not t.daemon] == []
