"""This module tells the world behind served simulators what the operator has done by hand."""

import json
import socket
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from emclab.bench.file import BenchFile
from emclab.errors import BenchError
from emclab.roles.operator import Operator
from emclab.text import Text

_TIMEOUT_S = 30.0  # the world answers only between two of its simulators' computations
_SIMULATORS_ADDRESSES = ("TCPIP::127.0.0.1::", "ASRL/dev/pts/", "ASRL/dev/ttys")


def has_ended(bench: BenchFile) -> bool:
    """Whether the bench was a served one, whose simulators are gone. Their ports may be another program's by now."""
    try:
        if address := _address_of(bench):
            _connect(address).close()
    except OSError as error:
        return isinstance(error, ConnectionRefusedError)
    return False


def _address_of(bench: BenchFile) -> str:
    # A served file that somebody has pointed at real instruments may still have the key.
    is_served = any(one.address.startswith(_SIMULATORS_ADDRESSES) for one in bench.instruments.values())
    return bench.lab.simulated_world if is_served else ""


def _connect(address: str) -> socket.socket:
    host, _, port = address.partition(":")
    return socket.create_connection((host, int(port)), _TIMEOUT_S)


class ServedWorld:
    """A ServedWorld is the line to `[lab] simulated_world`. On a real bench it does nothing."""

    def __init__(self, bench: BenchFile, operator: Operator) -> None:
        self._address = _address_of(bench)
        self._file, self._operator = bench.file, operator
        self._told: dict[str, str] = {}

    def tell_setup(self) -> None:
        """Passes on what is known without asking, such as the session's `[wiring]`."""
        if self._address and (setup := dict(self._operator.setup)) != self._told:
            self._tell("arrange", setup)
            self._told = setup

    @contextmanager
    def following_operator(self) -> Iterator[None]:
        """Passes on each request once the operator has answered it. Every kind of operator answers in `ask`."""
        if not self._address:
            yield
            return
        own = vars(self._operator)
        replaced, ask = own.get("ask"), self._operator.ask
        own["ask"] = self._passing_on(ask)
        try:
            yield
        finally:
            own.pop("ask", None)
            own.update({"ask": replaced} if replaced else {})

    def _passing_on(self, ask: Callable[..., str]) -> Callable[..., str]:
        def asking(question: Text, choices: Sequence[str], *, topic: str, **details: Any) -> str:
            self.tell_setup()
            answer = ask(question, choices, topic=topic, **details)
            self._tell(topic, details)
            return answer

        return asking

    def _tell(self, topic: str, details: Mapping[str, Any]) -> None:
        try:
            with _connect(self._address) as line:
                line.sendall(json.dumps({"topic": topic, "details": details}, default=str).encode() + b"\n")
                with line.makefile("rb") as replies:
                    reply = replies.readline(1000).decode(errors="replace").strip()
        except OSError as error:
            reply = error.strerror or str(error)
        if reply != "ok":
            raise BenchError(
                f"{self._file}, lab.simulated_world: the simulated world at {self._address} was not told what "
                f"is wired up ({reply or 'no reply'}). Start `emclab simulate` again, and use the file that it writes."
            )
