"""Maps on a Dask cluster of this test's own, whose workers are processes on loopback."""

import json
import pickle
import socket
import sys
import time

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import ecosim_core as eco
from ecosim_core.cli.main import main
from ecosim_core.files.study.study_file import read_study
from ecosim_core.numerics import cluster as on_dask
from ecosim_core.numerics.cluster import pack

LOOPBACK = "127.0.0.1"
COMMAND = ["map", "hutchinson", "--vary", "r=0.5:1:6", "--vary", "tau=-0.2:2.9:6", "--json"]


def local_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=LOOPBACK,
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},  # for its health page
        worker_dashboard_address=None,
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def address(client):
    client.wait_for_workers(2, timeout=60)
    return client.scheduler.address


def running(client):
    counts = client.run(lambda dask_worker: dask_worker.state.executing_count)
    return [worker for worker, count in counts.items() if count]


def failure(capsys, address, status=1):
    assert main([*COMMAND, "--scheduler", address]) == status
    printed = capsys.readouterr()
    assert not printed.out
    return printed.err


def test_the_command_prints_the_same_as_without_a_cluster(address, capsys):
    def printed(*options):
        assert main([*COMMAND, "--measure", "amplitude", *options]) == 0
        return json.loads(capsys.readouterr().out)

    here = printed()
    assert printed("--scheduler", address) == here
    assert here["warnings"] and any(here["values"][-1])


def test_a_stability_map_is_the_same_as_without_a_cluster(address):
    study, vary = eco.load("hutchinson"), {"r": (0.5, 1, 100), "tau": (0, 2.9, 100)}
    here, there = eco.map(study, vary), eco.map(study, vary, scheduler=address)
    np.testing.assert_array_equal(there.values, here.values)
    assert there.regions == here.regions


def test_cancelling_stops_the_tiles_that_are_running(client, address):
    def progress(_):
        if running(client):
            raise eco.Cancelled

    cycling = {"r": (0.9, 1, 9), "tau": (2, 3, 9)}  # each of these runs would take minutes
    with pytest.raises(eco.Cancelled):
        eco.map(
            eco.load("hutchinson"),
            cycling,
            "lyapunov",
            t_end=1e7,
            scheduler=address,
            progress=progress,
        )
    deadline = time.monotonic() + 60
    while running(client):
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize(
    ("version", "message"), [("0.0.1", "has EcoSim 0.0.1"), (None, "cannot load EcoSim")]
)
def test_a_worker_with_another_version_or_none_is_named(client, address, capsys, version, message):
    def pretend():
        import sys
        import types

        sys.modules["ecosim_core.version"] = version and types.SimpleNamespace(VERSION=version)

    worker = min(client.nthreads())
    client.run(pretend, workers=[worker])
    try:
        assert f"The worker at {worker} {message}" in failure(capsys, address)
    finally:
        client.run(lambda: sys.modules.pop("ecosim_core.version") and None, workers=[worker])


def test_a_worker_that_was_not_checked_refuses_work_of_another_version(client, address):
    with pytest.raises(eco.ComputationError, match=r"Install EcoSim 0\.0\.1"):
        client.submit(on_dask.work, "0.0.1", pack([])).result()


def test_killing_a_busy_worker_midway_does_not_change_the_map(client, address):
    study, fractions, killed = eco.load("hutchinson"), [], []
    pids = client.run(lambda: psutil.Process().pid)

    def progress(fraction):
        fractions.append(fraction)
        if fraction > 0 and not killed and (busy := running(client)):
            psutil.Process(pids[busy[0]]).kill()
            killed.append(fraction)

    vary = {"r": (0.5, 1, 12), "tau": (0, 2.9, 12)}
    there = eco.map(study, vary, "lowest", scheduler=address, progress=progress)
    np.testing.assert_array_equal(there.values, eco.map(study, vary, "lowest").values)
    assert 0 < killed[0] < 1
    assert fractions == sorted(fractions) and fractions[-1] == 1


def test_a_scheduler_without_workers_is_reported(capsys):
    with local_cluster(0) as cluster:
        assert "has no workers" in failure(capsys, cluster.scheduler_address)


def test_an_address_where_nothing_answers_is_reported(capsys, monkeypatch):
    monkeypatch.setattr(on_dask, "ANSWER_WITHIN", 0.2)
    with socket.socket() as closed:
        closed.bind((LOOPBACK, 0))
        address = f"{LOOPBACK}:{closed.getsockname()[1]}"
        assert f"No Dask scheduler answers at {address}" in failure(capsys, address)


@pytest.mark.parametrize(
    ("address", "message"),
    [
        (f"{LOOPBACK}:8786", 'pip install ".[dask]"'),
        ("", "not a scheduler's address"),
        (LOOPBACK, "not a scheduler's address"),
        (f"{LOOPBACK}:99999", "not a scheduler's address"),
        (f"http://{LOOPBACK}:8787/status", "not a scheduler's address"),
    ],
)
def test_a_bad_address_and_then_the_lack_of_dask_are_reported(
    capsys, monkeypatch, address, message
):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert message in failure(capsys, address, status=2)


def test_a_model_arrives_as_it_was_written_and_only_once():
    study = read_study(
        'format = 1\nequations = "dx/dt = exp(ln(a*x)) - sqrt(x)^2 + abs(-2*x)"\n'
        "[parameters]\na = 1\n[initial]\nx = 1"
    )
    first, second = (pickle.loads(pack([study.with_values(a=a)]))[0] for a in (2, 3))
    assert first.model.system.rates == study.model.system.rates
    assert second.model is first.model is not study.model
    assert second.values == {"a": 3}
