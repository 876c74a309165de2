"""This is the guard process. It reads JSON lines from the run, and turns outputs off if the run dies or freezes.

It holds the bench's lock until the outputs are off or its time is up, and ignores the signals that stop a run.
"""

import json
import math
import os
import re
import signal
import socket
import sys
import threading
from collections.abc import Callable, Collection
from contextlib import closing, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from emclab.bench.connections import Borrower
from emclab.bench.file import BenchFile, Lab
from emclab.bench.liveness import LAPSE_S
from emclab.bench.lock import BenchLock
from emclab.bench.outputs import Outputs
from emclab.bench.safety import RETRY_S, unsafe_error
from emclab.bench.served_world import has_ended
from emclab.bench.signals import STOP_SIGNALS, SUSPEND_SIGNALS
from emclab.clock import Clock
from emclab.errors import EmclabError
from emclab.record.writer import RecordWriter
from emclab.roles.instrument import InstrumentEntry

_POLL_S = 0.2
_UNHEARD_POLLS = 3
# Polls are counted, not seconds, so that a guard that was held up itself does not blame the run.
_SILENT_POLLS = math.ceil(LAPSE_S / _POLL_S) + 1
_SECOND_TRY_S = 0.5  # an instrument that takes one client may need a moment to let go of the last one
_PRINTING_S = 0.5  # a blocked terminal must not hold the guard up
_PORT_IS_HELD = re.compile(r"cannot be opened \(.*(busy|PermissionError|access.{1,4}denied)", re.IGNORECASE)


class _GuardProcess:
    def __init__(self, orders: dict[str, Any]) -> None:
        file = Path(orders["file"])
        entries = {
            name: InstrumentEntry(name, **keys, file=file) for name, keys in orders["instruments"].items()
        }
        bench = self._bench = BenchFile(file, Lab.model_construct(**orders["lab"]), entries, {})
        self.orders, self.lock, self._outputs = orders, BenchLock(bench), Outputs(bench)
        self._signals = None if orders["signals"] is None else socket.socket(fileno=orders["signals"])
        self._borrower = Borrower(orders["lender"])
        self._has_ended = threading.Event()
        self._silent_polls = 0
        self._clock = Clock()

    def watch(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        unheard = 0
        while not self._has_ended.wait(_POLL_S) and not self._is_orphan():
            self._borrower.collect()
            unheard = unheard + 1 if self._signal_is_waiting() else 0
            self._silent_polls += 1
            if unheard == _UNHEARD_POLLS and self.orders.get("on_duty"):
                self._borrower.hang_up()
                self._report("The run did not react to a stop signal", self._turn_off(), "stop")
            elif self._silent_polls == _SILENT_POLLS and self._may_be_on:
                self._stand_in()
            if self.orders.pop("stand_back", False):
                self._outputs.give_up()
                self._outputs = Outputs(self._bench)
                _answer("idle")
        self._borrower.hang_up()
        if self.orders.get("stays"):
            self._stay(self._may_be_on)
        # Before it is on duty nothing was switched on, and another run may have the bench now.
        elif self.orders.get("on_duty") and not self.orders.get("dismissed"):
            unconfirmed = self._turn_off()
            self._report("The run's process died", unconfirmed, "stop")
            self._stay(self._may_be_on & unconfirmed.keys())

    @property
    def _may_be_on(self) -> set[str]:
        return set(self.orders.get("may_be_on", ()))

    def _listen(self) -> None:
        with suppress(OSError, ValueError):
            for line in sys.stdin.buffer:
                message = json.loads(line)
                if "sockets" in message:
                    self._borrower.collect(message["sockets"])
                self._silent_polls = 0
                self.orders.update(message)
                if self.orders.get("dismissed"):
                    _let_go_of_stderr()
                    break
        self._has_ended.set()

    def _is_orphan(self) -> bool:
        """A forked child of the run would keep the pipe open."""
        return sys.platform != "win32" and os.getppid() != int(self.orders["parent"])

    def _is_frozen(self) -> bool:
        return self._silent_polls >= _SILENT_POLLS and not (self._has_ended.is_set() or self._is_orphan())

    def _signal_is_waiting(self) -> bool:
        if sys.platform == "win32" or not self._signals or self.orders.get("heard"):
            return False
        try:
            waiting = self._signals.recv(4096, socket.MSG_PEEK | socket.MSG_DONTWAIT)
        except OSError:
            return False
        return any(number in waiting for number in STOP_SIGNALS + SUSPEND_SIGNALS)

    def _stand_in(self) -> None:
        """The run is frozen. It may wake at any moment, and then waits until the guard is idle."""
        _answer("acting")
        self._borrower.hang_up()
        unconfirmed = self._turn_off(self._may_be_on)
        held = [name for name, reason in unconfirmed.items() if _PORT_IS_HELD.search(reason)]
        if held and self._is_frozen():
            # Nothing else frees a USB device, or a serial port on Windows. The run can be resumed.
            with suppress(OSError):
                os.kill(self.orders["parent"], getattr(signal, "SIGKILL", signal.SIGTERM))
                self._has_ended.wait(_SECOND_TRY_S)
                self._turn_off(held)
                self._note(
                    "stop",
                    f"The run stopped answering and held the port of {held[0]}, so its guard ended it.",
                )
                return
        self._report("The run stopped answering", unconfirmed, "warning")
        if unconfirmed and not self._keep_trying(unconfirmed, self._is_frozen):
            self._note("warning", _confirmed(unconfirmed))

    def _stay(self, names: Collection[str]) -> None:
        """The run is gone, and these may still be on."""
        seconds, listed = self._bench.lab.keep_trying_time, ", ".join(sorted(names))
        if not (names and seconds):
            return
        _let_go_of_stderr()
        until = datetime.now() + timedelta(seconds=seconds)
        self.lock.stay(
            f"since {listed} may still be ON. It goes on trying to turn that off until {until:%H:%M:%S}. "
            "Mend the link, or switch it off by hand and run `emclab safe --release`"
        )
        began_s = self._clock.now()
        left = self._keep_trying(names, lambda: not (self.lock.was_asked_to_stop() or has_ended(self._bench)))
        if left:
            tried_s = self._clock.now() - began_s
            self._note("unsafe", f"The guard stopped trying after {tried_s:.0f} s. {unsafe_error(left)}")
        else:
            self._note("stop", _confirmed(names))

    def _keep_trying(self, names: Collection[str], is_wanted: Callable[[], bool]) -> dict[str, str]:
        left = dict.fromkeys(names, "no answer")
        deadline_s = self._clock.now() + self._bench.lab.keep_trying_time
        while left and self._clock.now() < deadline_s and is_wanted():
            if left := self._outputs.turn_off(left):
                self._clock.sleep(RETRY_S)
        return left

    def _turn_off(self, names: Collection[str] | None = None) -> dict[str, str]:
        if unconfirmed := self._outputs.turn_off(names):
            self._clock.sleep(_SECOND_TRY_S)
            unconfirmed = self._outputs.turn_off(unconfirmed)
        return unconfirmed

    def _report(self, why: str, unconfirmed: dict[str, str], kind: str) -> None:
        message = (
            f"{why}. {unsafe_error(unconfirmed) if unconfirmed else 'Its guard turned the outputs off.'}"
        )
        self._note("unsafe" if unconfirmed else kind, message, ends_run=bool(unconfirmed) and kind == "stop")

    def _note(self, kind: str, message: str, *, ends_run: bool = False) -> None:
        record = Path(self.orders.get("record", ""))
        if record.is_file():
            with suppress(EmclabError), closing(RecordWriter(record, wait_s=2.0)) as writer:
                writer.add_event(kind, message)
                if ends_run:
                    writer.set_facts(bench_error=message)
        printing = threading.Thread(target=_print, args=(message,), daemon=True)
        printing.start()
        printing.join(_PRINTING_S)


def _confirmed(names: Collection[str]) -> str:
    return f"The guard went on trying, and has now confirmed off: {', '.join(sorted(names))}."


def _print(message: str) -> None:
    with suppress(OSError):
        os.write(2, f"emclab: {message}\n".encode(errors="replace"))


def _answer(words: str) -> None:
    with suppress(OSError):
        os.write(1, f"\n{words}\n".encode())


def _let_go_of_stderr() -> None:
    """Whoever started the run may be waiting for the end of its output."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


def main() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    if not (line := sys.stdin.buffer.readline()).endswith(b"\n"):
        return
    guard = _GuardProcess(json.loads(line))
    try:
        if guard.lock.take_as_guard():
            _answer(f"ready {os.getpid()}")
            guard.watch()
    finally:
        guard.lock.release()
    os._exit(0)  # a thread may still be reading from the pipe


if __name__ == "__main__":
    main()
