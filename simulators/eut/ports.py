"""The EUT's console, and a meter on its output. Both behave as the session's monitors say that they do."""

import math
from typing import TypeVar

from emclab.monitoring.entries import HeartbeatEntry, InstrumentEntry, ReadingEntry, monitor_entries
from emclab.roles.instrument import SIMULATED_MARK
from emclab.rulebook.criteria import Effect

from ..instrument import Simulator
from ..world.eut.state import Condition, SimulatedEut
from ..world.mishaps import Kind
from ..world.world import World

Entry = TypeVar("Entry", bound=InstrumentEntry)

# What the console speaks where no session describes it. The example sessions use the same.
_USUAL = {"kind": "heartbeat", "send": "STATUS?", "expect": "OK", "changed": "CHANGED", "reset": "RESET"}
_LOOP_BACK = "loopback"
_NOISE = 1e-4  # of the window's width, r.m.s.


def _described(kind: type[Entry], name: str, world: World) -> list[Entry]:
    entries = monitor_entries(world.session) if world.session else []
    return [entry for entry in entries if isinstance(entry, kind) and entry.instrument in ("", name)]


class ConsoleSimulator(Simulator):
    """The EUT's console. Its status reports any upset since the last status, like a sticky error flag."""

    drivers = ("eut-console",)

    def set_up(self) -> None:
        line_end = str(self.entry.options.get("line_end", "")).lower()
        self.terminator = self.reply_terminator = {"cr": b"\r", "crlf": b"\r\n"}.get(line_end, b"\n")
        usual = HeartbeatEntry.model_validate(_USUAL | {"effects": [effect.value for effect in Effect]})
        self._protocols = [*_described(HeartbeatEntry, self.name, self.world), usual]
        self._beat = next((protocol for protocol in self._protocols if not protocol.send), None)
        self.speaks_first = self._beat is not None
        self._last_beat_s = -math.inf
        self._eut = self.world.part(SimulatedEut)
        self._eut.report_to(self.name)
        self._last_status: dict[str, str | None] = {}  # by the line that asks
        self._other_is_halted = False  # the device that stands in the EUT's place

    def handle(self, message: bytes) -> str | None:
        line = message.decode("latin-1").strip()
        if self._stand_in == _LOOP_BACK:
            return line or None
        for protocol in self._protocols if line else []:
            if line == protocol.send:
                return self._status(protocol)
            if line in (protocol.stop, protocol.start, protocol.reset):
                self._obey(halt=line == protocol.stop)
                return None
        return None

    def reject(self, message: bytes) -> str:
        return "\xff"

    def unsolicited(self) -> list[bytes]:
        if self._beat is None or self.clock.now() - self._last_beat_s < self._beat.silence / 4:
            return []
        self._last_beat_s = self.clock.now()
        status = self._status(self._beat)
        return [status.encode()] if status else []

    def _has(self, kind: Kind) -> bool:
        return bool(self.world.mishaps.active(kind, self.name))

    @property
    def _stand_in(self) -> str:
        return next((one.other.casefold() for one in self.world.mishaps.active("swap", self.name)), "")

    def _obey(self, *, halt: bool) -> None:
        if self._has("unplug") or self._has("freeze"):
            return
        if self._stand_in:
            self._other_is_halted = halt
        elif halt:
            self._eut.is_halted = True
        else:
            self._eut.reset()

    def _status(self, protocol: HeartbeatEntry) -> str | None:
        if self._has("unplug") or self._stand_in == _LOOP_BACK:
            return None
        if self._has("freeze"):
            return self._last_status.get(protocol.send, _line(Condition("normal"), protocol))
        if self._stand_in:
            return _line(Condition("degraded" if self._other_is_halted else "normal"), protocol)
        is_silent = self._eut.scene.silent and not self._eut.is_working()
        status = None if is_silent else _line(self._eut.report_to(self.name), protocol)
        self._last_status[protocol.send] = status
        return status


def _line(condition: Condition, protocol: HeartbeatEntry) -> str:
    return _pattern(condition, protocol).replace("*", " ").strip() or "."


def _pattern(condition: Condition, protocol: HeartbeatEntry) -> str:
    if condition.state != "degraded":
        return (condition.state == "changed" and protocol.changed) or protocol.expect.replace("*", "1")
    patterns = [pattern for effect, pattern in protocol.effects.items() if effect in condition.effects]
    return "".join(patterns) or "FAULT"


class MeterSimulator(Simulator):
    """A meter that reads inside the session's window while the EUT works, and outside it otherwise."""

    drivers = ("eut-meter",)

    def set_up(self) -> None:
        self._windows = {one.query.upper(): one for one in _described(ReadingEntry, self.name, self.world)}
        self._noise = self.world.random("eut meter", self.name)
        self._last: dict[str, float] = {}

    def handle(self, message: bytes) -> str | None:
        query = message.decode("latin-1").strip().upper()
        if query == "*IDN?":
            return f"emclab,Meter,{self.serial},{SIMULATED_MARK}"
        if "?" not in query:
            return None
        if query not in self._last or not self.world.mishaps.active("freeze", self.name):
            self._last[query] = self._reading(self._windows.get(query))
        return f"{self._last[query]:.9E}"

    def _reading(self, window: ReadingEntry | None) -> float:
        low, high = (window.low, window.high) if window else (4.5, 5.5)
        mishaps = self.world.mishaps
        is_healthy = mishaps.active("swap", self.name) or self.world.part(SimulatedEut).is_working()
        if low is None:
            value, width = (high or 0) + (-1 if is_healthy else 1), 1.0
        else:
            high = low + 2 if high is None else high
            value, width = (low + high) / 2 if is_healthy else 2 * low - high, high - low
        noise = float(self._noise.normal(0, _NOISE * width))
        return noise if mishaps.active("unplug", self.name) else value + noise

    def reject(self, message: bytes) -> str | None:
        return "ERROR" if b"?" in message else None
