"""The EUT's own serial or TCP port, and any meter that answers a query with a number."""

from contextlib import suppress
from functools import cached_property
from typing import Any, Literal

from emclab.errors import LinkError

from ..base import LinkedDriver, LinkOptions

_LINE_ENDS = {"lf": "\n", "cr": "\r", "crlf": "\r\n"}
_MOST_LINES = 10_000
_ECHO_WAIT_S = 0.02


class EutConsolePort(LinkedDriver):
    """The driver for the EUT's own port, which carries lines of text."""

    driver = "eut-console"
    roles = ("eut_console",)
    rests_on = "No commands of its own: the session's heartbeat monitor gives the lines."
    needs_calibration = False

    class Options(LinkOptions):
        line_end: Literal["lf", "cr", "crlf"] = "lf"
        echo: bool = False  # it repeats each line before it answers

    @cached_property
    def _unread(self) -> list[str]:
        return []

    def link_settings(self) -> dict[str, Any]:
        end = _LINE_ENDS[self.options.line_end]
        return {"write_termination": end, "read_termination": end[-1], "unsolicited": True}

    def open(self) -> None:
        """Tries to connect. An EUT that is off or hung is no bench fault, so the monitor reports it."""
        self.identity = "the EUT's own port"
        with suppress(LinkError):
            self.link.open()

    def ask(self, line: str) -> str:
        self.heard()  # a start-up banner, or an answer that came too late
        try:
            reply = self.link.query(line)
            if self.options.echo and reply.endswith(line):  # a prompt may stand before it
                reply = self.link.read()
        except LinkError:
            self.close()  # opening afresh does not wait for a reply that a hung EUT will never send
            raise
        return reply

    def tell(self, line: str) -> None:
        self._connect()
        self.link.write(line)
        with suppress(LinkError):  # a restart may well drop the connection
            self.heard(_ECHO_WAIT_S)

    def heard(self, wait_s: float = 0.0) -> list[str]:
        self._connect()
        lines = self._unread  # they outlast a link that drops, as it may just after the EUT's last words
        while len(lines) < _MOST_LINES and (line := self.link.poll(0.0 if lines else wait_s)) is not None:
            lines.append(line.decode("ascii", "replace").strip())
        self._unread = []
        return [line for line in lines if line]

    def _connect(self) -> None:
        if not self.link.is_open:
            self.link.open()


class EutMeter(LinkedDriver):
    """The driver for any meter that answers a query with a number."""

    driver = "eut-meter"
    roles = ("eut_meter",)
    rests_on = "IEEE 488.2's *IDN?; the bench file gives any set-up commands, and the session the query."

    class Options(LinkOptions):
        setup: tuple[str, ...] = ()

    def initialise(self) -> None:
        if self.options.setup:
            self.link.query("*IDN?", after=self.options.setup)

    def read(self, query: str) -> float:
        return self.link.query_number(query)
