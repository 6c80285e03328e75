"""Kernels: hot loops, written for numba, that are compiled once and serve every model.

A kernel takes one record (`records` has an example), runs without the GIL, and neither allocates
nor raises. It returns every few milliseconds, so that its work can be cancelled. Its source, and
any constant that it uses, belongs in a package's `kernel` folder, where the cache notices edits.

Numba runs in a process of its own and only its machine code is kept. Loading numba's own cache
would add a second to every launch, and compiling here would hold up the window.
"""

import atexit
import ctypes
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, Generic, TypeVar

from ecosim_core.errors import ComputationError
from ecosim_core.native.cache import in_bundle, keep_kernel, read_kernel
from ecosim_core.native.machine import MachineCode
from ecosim_core.native.records import ENTRY, Shared

KERNELS: list["Kernel[Any]"] = []  # those of the modules imported so far

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
_POLL = 0.03  # seconds between chances to cancel while compiling

_Record = TypeVar("_Record", bound=Shared)


class Kernel(Generic[_Record]):
    """Decorates a function from a record to a status, and stands for its machine code."""

    def __init__(self, function: Callable[[_Record], int]) -> None:
        KERNELS.append(self)
        self.function = function
        self._starting = threading.Lock()
        self._code: Future[MachineCode] | None = None
        self._awaited = False
        self._address = 0

    def prepare(self) -> Future[MachineCode]:
        """Start compiling in the background, unless the cache has the code."""
        with self._starting:
            if self._code is None:
                self._code = Future()
                if cached := read_kernel(self.function.__name__):
                    self._code.set_result(MachineCode(object_file=cached))
                else:
                    threading.Thread(target=self._compile, args=[self._code], daemon=True).start()
            return self._code

    @property
    def holds_up_work(self) -> bool:
        """Whether it has been needed, and is still being compiled."""
        return self._awaited and not self.prepare().done()

    def __call__(self, record: _Record, waiting: Callable[[], None]) -> int:
        """Run on `record`. If it must wait for the compiler it calls `waiting`, which may raise."""
        return int(_SIGNATURE(self.address(waiting))(ctypes.addressof(record)))

    def address(self, waiting: Callable[[], None]) -> int:
        """The address of the machine code, for another kernel to pass to `run_kernel`."""
        if not self._address:
            code = self.prepare()
            while not wait([code], _POLL).done:
                self._awaited = True
                waiting()
            self._address = code.result().address(ENTRY)
        return self._address

    def object_file(self) -> bytes:
        """Compile the kernel afresh, which takes seconds."""
        if in_bundle():
            raise ComputationError("A file of EcoSim's solver is damaged. Install EcoSim again.")
        return self._compile_apart() or self._compile_here()

    def _compile(self, code: Future[MachineCode]) -> None:
        try:
            object_file = self.object_file()
            keep_kernel(self.function.__name__, object_file)
            code.set_result(MachineCode(object_file=object_file))
        except Exception as error:
            code.set_exception(error)

    def _compile_apart(self) -> bytes | None:
        """None where there is no Python to start, or it fails; compiling here then shows why."""
        names = [self.function.__module__, self.function.__name__]
        try:
            compiler = subprocess.Popen(
                [sys.executable, "-P", "-m", "ecosim_core.native.kernel_compiler", *names],
                # The code is optimised once, as a whole, instead of routine by routine.
                env=os.environ | {"NUMBA_OPT": "0", "PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.PIPE,  # which closes even if this program is killed
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError:
            return None
        atexit.register(compiler.kill)
        with compiler:
            printed = compiler.stdout.read().split() if compiler.stdout else []
            compiler.wait()
        return bytes.fromhex(printed[-1].decode()) if compiler.returncode == 0 and printed else None

    def _compile_here(self) -> bytes:
        if not threading.main_thread().is_alive():
            raise RuntimeError("the program is ending")
        from ecosim_core.native.kernel_compiler import compile_kernel

        return compile_kernel(self.function)
