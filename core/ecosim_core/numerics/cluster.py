"""An executor on the workers of a Dask cluster. Dask is optional, and imported only here."""

from __future__ import annotations

import contextlib
import functools
import io
import pickle
import pkgutil
import re
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Any, TypeVar

import sympy

from ecosim_core.errors import Cancelled, ComputationError, EcoSimError, InputError
from ecosim_core.model.model import Model
from ecosim_core.native.cache import in_bundle
from ecosim_core.numerics.executor import Task
from ecosim_core.progress import Progress, unwatched
from ecosim_core.version import VERSION

if TYPE_CHECKING:
    from distributed import Client, Future

T = TypeVar("T")

ANSWER_WITHIN = 10.0  # seconds
NEW_WORKER_WITHIN = 30.0  # seconds that a cluster may be empty midway, while workers restart
CHECK_WORKERS_EVERY = 1.0  # seconds

_POLL = 0.005  # seconds; small beside a tile
_FETCH_WITHIN = 2.0  # seconds; a result that is later may have been lost, and is asked for again
_AHEAD = 4  # batches on their way for each thread, so that none waits for the network
_LEAST_BATCHES = 16  # for each thread, so that all finish together
_MOST_IN_BATCH = 16  # tasks; a scheduler handles only some hundreds of batches a second
_MODELS_KEPT = 4  # with their machine code; a few people may share a worker
_ADDRESS = re.compile(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\w:.%]+\]):(\d{1,5})")
_VERSION_NAME = "ecosim_core.version:VERSION"  # for `resolve_name`, which every Python has


@contextlib.contextmanager
def connected(address: str) -> Iterator[Cluster]:
    """The cluster whose scheduler is at `address`, once it is known to be fit for the work."""
    match = _ADDRESS.fullmatch(str(address).strip())
    if not (match and 0 < int(match[1]) < 2**16):
        raise InputError(
            f"`{address}` is not a scheduler's address. Give its host and port, as Dask prints "
            "them: tcp://HOST:8786."
        )
    with _client(match[0]) as client:
        yield Cluster(client, match[0])


def _client(address: str) -> Client:
    try:
        from distributed import Client
    except ImportError:
        remedy = "This bundle has none: install EcoSim with pip." if in_bundle() else ""
        raise InputError(
            "A scheduler needs Dask, which is not installed. "
            + (remedy or 'Add it with `pip install ".[dask]"` in EcoSim\'s folder.')
        ) from None
    try:
        return Client(address, timeout=ANSWER_WITHIN, set_as_default=False, name="ecosim")
    except Exception as error:  # a server of another kind can make Dask fail in any way
        detail = "" if isinstance(error, OSError) else f" ({type(error).__name__}: {error})"
        raise ComputationError(
            f"No Dask scheduler answers at {address}{detail}. Check the address, and that the "
            "scheduler is running."
        ) from None


class Cluster:
    """An `Executor` on Dask. Workers may come and go: the tasks of a lost one go to the others."""

    def __init__(self, client: Client, address: str) -> None:
        self._client = client
        self._address = address
        self._checked: set[str] = set()
        self._threads = 0
        self._checked_at = self._last_had_workers = time.monotonic()
        with self._translated_errors():
            self._check_scheduler()
            self._check_workers()
        if not self._threads:
            raise ComputationError(
                f"The scheduler at {address} has no workers. Start some with "
                f"`dask worker {address}`."
            )

    def run(
        self, tasks: Sequence[Task[T]], progress: Progress = unwatched
    ) -> Iterator[tuple[int, T]]:
        """Each task's place and result, as the cluster's workers finish them."""
        pending: dict[Future, int] = {}  # with the place of its first task
        sent = done = 0
        try:
            while done < len(tasks):
                progress(done / len(tasks))
                with self._translated_errors():
                    sent = self._send(tasks, sent, pending)
                    arrived = self._collect(pending)
                done += len(arrived)
                yield from arrived
            progress(1.0)
        finally:
            for future in pending:
                future.release()

    def _send(self, tasks: Sequence[Task[T]], sent: int, pending: dict[Future, int]) -> int:
        """Submit batches until every thread has enough. Returns how many tasks have been sent."""
        while sent < len(tasks) and len(pending) < _AHEAD * self._threads:
            length = min(1 + len(tasks) // (_LEAST_BATCHES * self._threads), _MOST_IN_BATCH)
            batch = pack(tasks[sent : sent + length])
            future = self._client.submit(work, VERSION, batch, pure=False, priority=-sent)
            pending[future] = sent
            sent += length
        return sent

    def _collect(self, pending: dict[Future, int]) -> list[tuple[int, Any]]:
        """The places and results of one finished batch, or nothing after a short wait."""
        if time.monotonic() > self._checked_at + CHECK_WORKERS_EVERY:
            self._check_workers()
        if not self._threads and self._checked_at > self._last_had_workers + NEW_WORKER_WITHIN:
            raise ComputationError(
                f"All the workers of the scheduler at {self._address} have left."
            )
        for future in [future for future in pending if future.done()]:
            with contextlib.suppress(TimeoutError):
                results = future.result(_FETCH_WITHIN)
                return list(enumerate(results, pending.pop(future)))
        time.sleep(_POLL)
        return []

    def _check_scheduler(self) -> None:
        """The scheduler needs EcoSim too, since it unpickles the function that workers call."""
        try:
            found = self._client.run_on_scheduler(pkgutil.resolve_name, _VERSION_NAME)
        except ImportError as error:
            found = error
        _check_version(f"The scheduler at {self._address}", found, VERSION)

    def _check_workers(self) -> None:
        """Count the threads, and check the workers that are new."""
        threads = self._client.nthreads()
        if new := sorted(threads.keys() - self._checked):
            answers = self._client.run(
                pkgutil.resolve_name, _VERSION_NAME, workers=new, on_error="return"
            )
            for worker, answer in answers.items():
                if not isinstance(answer, OSError):  # which means that it has just left
                    _check_version(f"The worker at {worker}", answer, VERSION)
                    self._checked.add(worker)
        self._threads, self._checked_at = sum(threads.values()), time.monotonic()
        if self._threads:
            self._last_had_workers = self._checked_at

    @contextlib.contextmanager
    def _translated_errors(self) -> Iterator[None]:
        """Turn Dask's failures into messages for the user."""
        from distributed import KilledWorker

        try:
            yield
        except EcoSimError:
            raise
        except KilledWorker:
            raise ComputationError(
                "Several workers in turn died on the same part of the work. They may lack memory."
            ) from None
        except Exception as error:
            if self._client.status != "running" or isinstance(error, OSError | CancelledError):
                raise ComputationError(
                    f"The connection to the scheduler at {self._address} was lost."
                ) from None
            self._check_workers()  # a worker that has only just joined may be the cause
            raise


def work(version: str, batch: bytes) -> list[Any]:
    """Run a batch on a worker. Its version is checked again, since it may have just joined."""
    from distributed import get_worker

    worker = get_worker()
    _check_version(f"The worker at {worker.address}", VERSION, version)
    state = worker.state.tasks[worker.get_current_task()]

    def progress(_: float) -> None:
        if state.state == "cancelled":  # Dask notes this, but cannot interrupt a thread
            raise Cancelled

    return [task(progress) for task in pickle.loads(batch)]


def _check_version(who: str, found: object, wanted: str) -> None:
    if found != wanted:
        has = f"has EcoSim {found}" if isinstance(found, str) else f"cannot load EcoSim ({found})"
        raise ComputationError(f"{who} {has}. Install EcoSim {wanted} there.")


# Serialisation


def pack(tasks: Sequence[Task[T]]) -> bytes:
    """The tasks pickled so that batches with one model share a copy, which compiles only once."""
    file = io.BytesIO()
    _TaskPickler(file).dump(list(tasks))
    return file.getvalue()


class _TaskPickler(pickle.Pickler):
    def reducer_override(self, part: object) -> Any:
        return (_unpacked_model, (_packed_model(part),)) if type(part) is Model else NotImplemented


class _ModelPickler(pickle.Pickler):
    """Left to itself, SymPy simplifies as it unpickles: exp(ln x) would gain a value at x < 0."""

    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, sympy.Add | sympy.Mul | sympy.Pow | sympy.Function):
            return functools.partial(part.func, evaluate=False), part.args
        return NotImplemented


@functools.lru_cache(maxsize=1)
def _packed_model(model: Model) -> bytes:
    file = io.BytesIO()
    _ModelPickler(file).dump(model)
    return file.getvalue()


@functools.lru_cache(maxsize=_MODELS_KEPT)
def _unpacked_model(packed: bytes) -> Model:
    model: Model = pickle.loads(packed)
    return model
