"""The guard is a second process that turns outputs off if this one cannot. Its code is guard_process.py."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from emclab.bench.connections import Lender
from emclab.bench.file import BenchFile
from emclab.bench.liveness import LAPSE_S, HoldUps, StoppedAnswering
from emclab.bench.safety import alert
from emclab.clock import Clock
from emclab.errors import BenchError

BEAT_S = 0.2
_START_S = 60.0
_END_S = 5.0
_STAND_BACK_S = 15.0  # more than the guard's longest attempt to turn outputs off


class Guard:
    """A Guard starts the guard process, shows it that this one is alive, and dismisses it.

    `on_lapse` is called, in any thread, when this process has stood still while an output may have been on.
    """

    def __init__(
        self, bench: BenchFile, signals: socket.socket | None, on_lapse: Callable[[StoppedAnswering], None]
    ) -> None:
        self.may_be_on: frozenset[str] = frozenset()  # outputs used since they were last confirmed off
        self.uses = 0
        self._bench, self._on_lapse = bench, on_lapse
        self._signals = signals if sys.platform != "win32" else None
        self._process: subprocess.Popen[bytes] | None = None
        self._pid = 0  # on Windows `_process` may be only a launcher
        self._lender: Lender | None = None
        self._record: Path | None = None
        self._starting, self._telling = threading.Lock(), threading.RLock()
        self._told_s = time.monotonic()
        self._hold_ups = HoldUps()
        self._is_idle = threading.Event()  # clear while the guard may be turning outputs off
        self._is_idle.set()

    def ensure(self, clock: Clock) -> None:
        """Returns once a guard is ready to act. One that has died is replaced."""
        with self._starting:
            if self._process and self._process.poll() is None:
                return
            self._let_go()
            try:
                self._start(clock)
            except BaseException:
                if self._process:
                    self._process.kill()
                self._let_go()
                raise

    def report_to(self, record: Path | None) -> None:
        self._record = record and record.absolute()
        self._tell(record=str(self._record or ""))

    def signal_was_heard(self) -> None:
        self._tell(heard=True)

    def before_use(self, outputs: Collection[str], link: str, sockets: Sequence[socket.socket]) -> None:
        """Call it before each message on a link that could switch these outputs on."""
        with self._telling:
            self.uses += bool(outputs)
            lent = self._lender.lend(link, sockets, self._pid) if self._lender and self._pid else {}
            if lent or not self.may_be_on.issuperset(outputs):
                self._tell(may_be_on=sorted(self.may_be_on.union(outputs)), **lent)

    def confirmed_off(self, outputs: Collection[str], uses_before: int) -> None:
        """It counts only if nothing has been used since `uses_before`, when turning off began."""
        with self._telling:
            if self.uses == uses_before and self.may_be_on.intersection(outputs):
                self._tell(may_be_on=sorted(self.may_be_on.difference(outputs)))

    def look_for_lapse(self) -> None:
        """The guard waits longer than LAPSE_S, so a run that wakes knows by its own clock, before it acts."""
        if self.may_be_on and time.monotonic() - self._told_s > LAPSE_S:
            self._tell()

    def await_idle(self) -> None:
        """After a lapse: a late "off" from the guard must not land in the step that is repeated."""
        process = self._process
        if process and not self._is_idle.is_set():
            self._tell(stand_back=True)
            if process.poll() is None and not self._is_idle.wait(_STAND_BACK_S):
                process.kill()
                process.wait()
            self._is_idle.set()

    def dismiss(self) -> None:
        """A guard stays on, without this process, for any output that has not been confirmed off."""
        lab, process = self._bench.lab, self._process
        stays = bool(self.may_be_on and lab.keep_trying_time and process and process.poll() is None)
        self._tell(dismissed=True, stays=stays)
        self._let_go(wait_s=0 if stays else _END_S)
        if stays:
            alert(
                f"The guard goes on trying to turn off {', '.join(sorted(self.may_be_on))} for "
                f"{lab.keep_trying_time:g} s, and keeps the bench locked until then."
            )

    def _let_go(self, wait_s: float = _END_S) -> None:
        with self._telling:
            process, lender = self._process, self._lender
            self._process, self._lender, self._pid = None, None, 0
        if lender:
            lender.close()
        if process and process.stdin:
            with suppress(OSError):
                process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                process.wait(wait_s)

    def _start(self, clock: Clock) -> None:
        try:
            lender = self._lender = Lender()
            process = self._process = self._spawn(lender.ends[1:])
        except OSError as error:
            raise _no_guard(str(error)) from None
        instruments = {
            name: {"role": e.role, "driver": e.driver, "address": e.address, "options": dict(e.options)}
            for name, e in self._bench.instruments.items()
        }
        self._tell(
            file=str(self._bench.file.absolute()),
            lab=self._bench.lab.model_dump(include={"visa_library", "keep_trying_time", "simulated_world"}),
            instruments=instruments,
            signals=self._signals and self._signals.fileno(),
            lender=lender.ends[1].fileno() if lender.ends else None,
            parent=os.getpid(),
        )
        has_spoken = threading.Event()
        threading.Thread(target=self._listen, args=(process, has_spoken), daemon=True).start()
        threading.Thread(target=self._beat, args=(process,), name="emclab-heartbeat", daemon=True).start()
        deadline_s = clock.now() + _START_S
        while not has_spoken.wait(0.05) and clock.now() < deadline_s:
            clock.check()
        if not self._pid:
            raise _no_guard("it never said that it was ready")
        self._tell(on_duty=True, record=str(self._record or ""), may_be_on=sorted(self.may_be_on))

    def _spawn(self, lent: Sequence[socket.socket]) -> "subprocess.Popen[bytes]":
        """Starts it outside this process's group, console and job, so that it survives when those are killed."""
        command = [sys.executable, "-P", "-m", "emclab.bench.guard_process"]
        path = os.pathsep.join(str(Path(one).absolute()) for one in sys.path)
        environment = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
        options: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": environment}
        if sys.platform == "win32":
            options["stderr"] = subprocess.DEVNULL  # a virtual environment's launcher would keep a pipe open
            flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
            with suppress(PermissionError):  # a job may forbid leaving it
                return subprocess.Popen(
                    command, creationflags=flags | subprocess.CREATE_BREAKAWAY_FROM_JOB, **options
                )
            return subprocess.Popen(command, creationflags=flags, **options)
        shared = [one.fileno() for one in (self._signals, *lent) if one]
        return subprocess.Popen(command, start_new_session=True, pass_fds=shared, **options)

    def _beat(self, process: "subprocess.Popen[bytes]") -> None:
        clock = Clock()
        while self._process is process:
            self._tell()
            if not self.may_be_on:
                self._hold_ups.forget()
            elif how := self._hold_ups.lasting():
                self._hold_ups.forget()
                self._on_lapse(StoppedAnswering(how))
            clock.pause(BEAT_S)

    def _listen(self, process: "subprocess.Popen[bytes]", has_spoken: threading.Event) -> None:
        assert process.stdout
        with suppress(OSError, ValueError), process.stdout:
            for line in process.stdout:  # a plug-in may print too
                match line.split():
                    case [b"ready", pid] if pid.isdigit():
                        self._pid = int(pid)
                        has_spoken.set()
                    case [b"acting"]:
                        self._lapse("its guard heard nothing from it")
                    case [b"idle"]:
                        self._is_idle.set()
        has_spoken.set()
        self._is_idle.set()
        process.wait()

    def _lapse(self, how: str) -> None:
        self._is_idle.clear()
        self._on_lapse(StoppedAnswering(how))

    def _tell(self, **message: Any) -> None:
        """Any message is a sign of life."""
        with self._telling:
            process, now_s = self._process, time.monotonic()
            if self.may_be_on and process and (silent_s := now_s - self._told_s) > LAPSE_S:
                self._lapse(f"it stood still for {silent_s:.0f} s")
            self._told_s = now_s
            self.may_be_on = frozenset(message.get("may_be_on", self.may_be_on))
            if process and process.stdin:
                with suppress(OSError, ValueError):  # it has died, which `ensure` finds out
                    process.stdin.write(json.dumps(message, default=str).encode() + b"\n")
                    process.stdin.flush()


def _no_guard(cause: str) -> BenchError:
    return BenchError(
        f"the guard process did not start ({cause}), so no output is switched on. "
        f"Check that `{sys.executable} -m emclab --help` works."
    )
