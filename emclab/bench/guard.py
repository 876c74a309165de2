"""The guard is a second process that turns outputs off if this one is killed. Its code is guard_process.py."""

import json
import os
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from emclab.bench.file import BenchFile
from emclab.clock import Clock
from emclab.errors import BenchError

_START_S = 60.0
_END_S = 5.0


class Guard:
    """A Guard starts the guard process, sends it messages and dismisses it."""

    def __init__(self, bench: BenchFile, signals: socket.socket | None) -> None:
        self._bench = bench
        self._signals = signals if sys.platform != "win32" else None
        self._process: subprocess.Popen[bytes] | None = None
        self._record: Path | None = None
        self._starting = threading.Lock()

    def ensure(self, clock: Clock) -> None:
        """Returns once a guard is ready to act. One that has died is replaced."""
        with self._starting:
            if self._process and self._process.poll() is None:
                return
            self.dismiss()
            try:
                self._start(clock)
            except BaseException:
                if self._process:
                    self._process.kill()
                self.dismiss()
                raise

    def report_to(self, record: Path | None) -> None:
        self._record = record and record.absolute()
        self._tell(record=str(self._record or ""))

    def signal_was_heard(self) -> None:
        self._tell(heard=True)

    def dismiss(self) -> None:
        self._tell(dismissed=True)
        process, self._process = self._process, None
        if process and process.stdin and process.stdout:
            with suppress(OSError):
                process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_END_S)
            process.stdout.close()

    def _start(self, clock: Clock) -> None:
        try:
            process = self._process = self._spawn()
        except OSError as error:
            raise _no_guard(str(error)) from None
        instruments = {
            name: {"role": e.role, "driver": e.driver, "address": e.address, "options": dict(e.options)}
            for name, e in self._bench.instruments.items()
        }
        self._tell(
            file=str(self._bench.file.absolute()),
            visa_library=self._bench.lab.visa_library,
            instruments=instruments,
            signals=self._signals and self._signals.fileno(),
            parent=os.getpid(),
        )
        is_ready = threading.Event()
        waiting = threading.Thread(target=_await_ready, args=(process, is_ready), daemon=True)
        waiting.start()
        deadline_s = clock.now() + _START_S
        while waiting.is_alive() and clock.now() < deadline_s:
            clock.check()
            waiting.join(0.05)
        if not is_ready.is_set():
            raise _no_guard("it never said that it was ready")
        self._tell(on_duty=True, record=str(self._record or ""))

    def _spawn(self) -> "subprocess.Popen[bytes]":
        """Starts it outside this process's group, console and job, so that it survives when those are killed."""
        command = [sys.executable, "-P", "-m", "emclab.bench.guard_process"]
        path = os.pathsep.join(str(Path(one).absolute()) for one in sys.path)
        environment = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
        options: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": environment}
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
            with suppress(PermissionError):  # a job may forbid leaving it
                return subprocess.Popen(
                    command, creationflags=flags | subprocess.CREATE_BREAKAWAY_FROM_JOB, **options
                )
            return subprocess.Popen(command, creationflags=flags, **options)
        shared = [self._signals.fileno()] if self._signals else []
        return subprocess.Popen(command, start_new_session=True, pass_fds=shared, **options)

    def _tell(self, **message: Any) -> None:
        process = self._process
        if process and process.stdin:
            with suppress(OSError, ValueError):  # it has died, which `ensure` finds out
                process.stdin.write(json.dumps(message, default=str).encode() + b"\n")
                process.stdin.flush()


def _await_ready(process: "subprocess.Popen[bytes]", is_ready: threading.Event) -> None:
    with suppress(OSError, ValueError):
        if any(line.strip() == b"ready" for line in process.stdout or ()):  # a plug-in may print before it
            is_ready.set()


def _no_guard(cause: str) -> BenchError:
    return BenchError(
        f"the guard process did not start ({cause}), so no output is switched on. "
        f"Check that `{sys.executable} -m emclab --help` works."
    )
