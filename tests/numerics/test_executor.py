"""The pool of threads behind every sweep."""

import threading

import pytest

from ecosim_core.errors import Cancelled
from ecosim_core.numerics.executor import Threads


def endless(progress):
    while True:
        progress(0.5)
        threading.Event().wait(0.001)


def test_each_result_comes_with_the_place_of_its_task():
    tasks = [lambda _, n=n: n * n for n in range(20)]
    assert dict(Threads(3).run(tasks)) == {n: n * n for n in range(20)}
    assert list(Threads().run([])) == []


def test_tasks_run_at_the_same_time():
    meeting = threading.Barrier(3, timeout=30)
    results = dict(Threads(3).run([lambda _: meeting.wait()] * 3))
    assert sorted(results.values()) == [0, 1, 2]


def test_cancelling_stops_running_tasks_and_starts_no_others():
    started, before = [], set(threading.enumerate())

    def cancel(fraction):
        if fraction > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        list(Threads(1).run([endless, endless, started.append], cancel))
    assert not started
    assert set(threading.enumerate()) <= before


def test_a_failing_task_stops_the_others():
    with pytest.raises(ZeroDivisionError):
        list(Threads(2).run([endless, lambda _: 1 / 0]))
