"""This is the guard process. It reads JSON lines from the run, and turns outputs off if the run dies.

It holds the bench's lock until the outputs are off, and ignores the signals that stop a run.
"""

import json
import os
import signal
import socket
import sys
import threading
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from emclab.bench.file import BenchFile, Lab
from emclab.bench.lock import BenchLock
from emclab.bench.outputs import Outputs
from emclab.bench.safety import alert, unsafe_error
from emclab.bench.signals import STOP_SIGNALS, SUSPEND_SIGNALS
from emclab.clock import Clock
from emclab.errors import EmclabError
from emclab.record.writer import RecordWriter
from emclab.roles.instrument import InstrumentEntry

_POLL_S = 0.2
_UNHEARD_POLLS = 3
_SECOND_TRY_S = 1.0  # an instrument that takes one client may need a moment to let go of the dead one


class _GuardProcess:
    def __init__(self, orders: dict[str, Any]) -> None:
        file = Path(orders["file"])
        entries = {
            name: InstrumentEntry(name, **keys, file=file) for name, keys in orders["instruments"].items()
        }
        bench = BenchFile(file, Lab(visa_library=orders["visa_library"]), entries, {})
        self.orders, self.lock, self._outputs = orders, BenchLock(bench), Outputs(bench)
        self._signals = None if orders["signals"] is None else socket.socket(fileno=orders["signals"])
        self._has_ended = threading.Event()

    def watch(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        unheard = 0
        while not self._has_ended.wait(_POLL_S) and not self._is_orphan():
            unheard = unheard + 1 if self._signal_is_waiting() else 0
            if unheard == _UNHEARD_POLLS:
                self._turn_off("The run did not react to a stop signal")
        if not self.orders.get("dismissed"):
            self._turn_off("The run's process died")

    def _listen(self) -> None:
        with suppress(OSError, ValueError):
            for line in sys.stdin.buffer:
                self.orders |= json.loads(line)
                if self.orders.get("dismissed"):
                    break
        self._has_ended.set()

    def _is_orphan(self) -> bool:
        """A forked child of the run would keep the pipe open."""
        return sys.platform != "win32" and os.getppid() != int(self.orders["parent"])

    def _signal_is_waiting(self) -> bool:
        if sys.platform == "win32" or not self._signals or self.orders.get("heard"):
            return False
        try:
            waiting = self._signals.recv(4096, socket.MSG_PEEK | socket.MSG_DONTWAIT)
        except OSError:
            return False
        return any(number in waiting for number in STOP_SIGNALS + SUSPEND_SIGNALS)

    def _turn_off(self, why: str) -> None:
        if not self.orders.get("on_duty"):  # nothing was switched on, and another run may have the bench now
            return
        if unconfirmed := self._outputs.turn_off():
            Clock().sleep(_SECOND_TRY_S)
            unconfirmed = self._outputs.turn_off()
        result = unsafe_error(unconfirmed) if unconfirmed else "Its guard turned the outputs off."
        message = f"{why}. {result}"
        if record := self.orders.get("record"):
            with suppress(EmclabError), closing(RecordWriter(Path(record), wait_s=2.0)) as writer:
                writer.add_event("unsafe" if unconfirmed else "stop", message)
                if unconfirmed:
                    writer.set_facts(bench_error=message)
        alert(message)


def main() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    if not (line := sys.stdin.buffer.readline()).endswith(b"\n"):
        return
    guard = _GuardProcess(json.loads(line))
    try:
        if guard.lock.take_as_guard():
            with suppress(OSError):
                print("\nready", flush=True)
            guard.watch()
    finally:
        guard.lock.release()
    os._exit(0)  # a thread may still be reading from the pipe


if __name__ == "__main__":
    main()
