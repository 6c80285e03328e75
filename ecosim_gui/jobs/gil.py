"""Who gets Python's lock first. The GUI thread needs it each time that Qt calls back.

A thread that wants the lock waits for one switch interval, and then takes it. Python has one
interval for all threads, but Linux lets each thread's timers run late by an amount of its own.
"""

import ctypes
import os
import sys
from contextlib import suppress
from functools import cache

SWITCH_SECONDS = 1e-4
LINUX_SWITCH_SECONDS = 1e-5
WINDOW_SLACK_NS = 1_000
WORKER_SLACK_NS = 3_000_000
PR_SET_TIMERSLACK = 29  # from Linux's prctl.h


def put_this_thread_first() -> None:
    sys.setswitchinterval(LINUX_SWITCH_SECONDS if _set_slack(WINDOW_SLACK_NS) else SWITCH_SECONDS)


def let_others_go_first() -> None:
    """This thread will still get a free lock at once, but is slow to take it from another.

    Nor does it push the GUI thread off its core on waking.
    """
    _set_slack(WORKER_SLACK_NS)
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))  # 0 is this thread


def _set_slack(nanoseconds: int) -> bool:
    if sys.platform != "linux":
        return False
    return bool(_c_library().prctl(PR_SET_TIMERSLACK, ctypes.c_ulong(nanoseconds), 0, 0, 0) == 0)


@cache
def _c_library() -> ctypes.PyDLL:
    return ctypes.PyDLL(None)  # this program, called with the lock held
