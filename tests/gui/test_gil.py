"""The GUI thread gets Python's lock before the pool's threads do."""

import ctypes
import sys

import pytest

from ecosim_gui.jobs import gil
from ecosim_gui.jobs.pools import Jobs

PR_GET_TIMERSLACK = 30


def slack(_progress=None):
    return ctypes.CDLL(None).prctl(PR_GET_TIMERSLACK, 0, 0, 0, 0)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has timers that may run late")
def test_a_job_is_slower_to_take_the_lock_than_the_window_is(qtbot):
    jobs, answers, before = Jobs(), [], slack()
    jobs.submit("slack", slack, answers.append, answers.append)
    qtbot.waitUntil(lambda: bool(answers))
    assert (answers, slack()) == ([gil.WORKER_SLACK_NS], before)
