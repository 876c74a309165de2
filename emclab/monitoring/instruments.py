"""These monitors use an instrument of the bench: the EUT's own port, or a meter."""

import math
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import cast

from emclab.bench import Bench
from emclab.errors import LinkError
from emclab.monitoring.entries import HeartbeatEntry, InstrumentEntry, ReadingEntry
from emclab.monitoring.monitor import AWAITED, NORMAL, Monitor, MonitorBlind, MonitorFailed, Sign
from emclab.monitoring.steadiness import Steadiness
from emclab.roles.eut import EutConsole, EutMeter
from emclab.text import tr

# Real time. A beat that was sent in time may still be in the operating system's hands.
_FIRST_GRACE_S, _GRACE_S = 1.0, 0.02
_PROMPTS = ">#$ "  # what a console may put before its echo
_SILENT = Sign("degraded", "no heartbeat")
_LOST = Sign("degraded", "one answer lost", is_doubtful=True)


def _instrument(entry: InstrumentEntry, bench: Bench) -> object:
    return bench.instrument(entry.instrument) if entry.instrument else bench.get(entry.role)


def _matches(line: str, pattern: str) -> bool:
    """Only * is special, since a status line may well hold brackets and question marks."""
    return bool(pattern) and fnmatchcase(line, pattern.replace("[", "[[]").replace("?", "[?]"))


class HeartbeatMonitor(Monitor):
    """This monitor reads the EUT's port. A missing or unexpected line means that the EUT is degraded."""

    def __init__(self, entry: HeartbeatEntry, bench: Bench) -> None:
        super().__init__(entry, tuple(entry.effects), can_reset=bool(entry.reset))
        self._entry, self._bench = entry, bench
        self._started_s = self._last_beat_s = -math.inf
        self._latest = NORMAL
        self.lag_s = 0.0 if entry.send else entry.silence + entry.interval

    @property
    def _console(self) -> EutConsole:
        return cast(EutConsole, _instrument(self._entry, self._bench))

    def start(self) -> list[Sign]:
        if self._entry.send:
            return []
        self._started_s, self._last_beat_s, self._latest = self._bench.clock.now(), -math.inf, _SILENT
        with suppress(LinkError):
            return [self._meaning(line) for line in self._console.heard()]
        return []

    def look(self) -> Sign:
        return self._ask() if self._entry.send else self._listen()

    def reset_eut(self) -> None:
        self._tell(self._entry.reset)

    def stop_eut(self) -> None:
        self._tell(self._entry.stop)

    def start_eut(self) -> None:
        self._tell(self._entry.start or self._entry.reset)

    def _tell(self, line: str) -> None:
        for _ in range(2):  # the first try may only find out that the link has dropped
            with suppress(LinkError):
                self._console.tell(line)
                return

    def _ask(self) -> Sign:
        with suppress(LinkError):
            return self._answer()
        self.record(_LOST)  # the second try may take as long as the first
        try:
            again = self._answer()
        except LinkError:
            return Sign("degraded", "no answer")
        return again if again.state == "degraded" else _LOST

    def _answer(self) -> Sign:
        entry = self._entry
        sign = self._meaning(line := self._console.ask(entry.send))
        if not sign.is_degraded and entry.prove is None and line.lstrip(_PROMPTS) == entry.send:
            cause = tr(
                "only hears its own line '{line}', as it would from a loop-back or a hung EUT. Set echo = true for "
                "the console, or prove = true if the echo is the EUT's own work",
                line=entry.send,
            )
            raise MonitorBlind.because(self.name, cause)
        return sign

    def _listen(self) -> Sign:
        now_s = self._bench.clock.now()
        is_first = self._last_beat_s == -math.inf
        is_overdue = now_s - self._last_beat_s > self._entry.silence
        grace_s = _GRACE_S if self._latest is _SILENT else _FIRST_GRACE_S
        try:
            signs = [self._meaning(line) for line in self._console.heard(grace_s * is_overdue)]
        except LinkError:
            return Sign("degraded", "connection lost", is_doubtful=not is_overdue)
        if not signs:
            self._latest = _SILENT if is_overdue else self._latest
            return AWAITED if is_first and now_s - self._started_s <= self._entry.silence else self._latest
        self._last_beat_s, self._latest = self._bench.clock.now(), signs[-1]
        if is_overdue and not is_first and self._last_beat_s - now_s > 2 * _GRACE_S:  # not sent in time
            signs.append(_SILENT)
        worst = max(signs, key=lambda sign: (sign.state == "degraded", sign.state == "changed"))
        return Sign(worst.state, worst.note, {effect for sign in signs for effect in sign.effects})

    def _meaning(self, line: str) -> Sign:
        entry = self._entry
        effects = [effect for effect, pattern in entry.effects.items() if _matches(line, pattern)]
        if not effects and _matches(line, entry.changed):
            return Sign("changed", line[:80])
        if not effects and _matches(line, entry.expect):
            return NORMAL
        return Sign("degraded", line[:80], effects)


class MeterMonitor(Monitor):
    """This monitor reads a meter. A reading outside the range means that the EUT is degraded."""

    def __init__(self, entry: ReadingEntry, bench: Bench) -> None:
        super().__init__(entry, (), can_reset=False)
        self._entry, self._bench = entry, bench
        self._steadiness = Steadiness()

    @property
    def may_be_frozen(self) -> bool:
        return self._steadiness.is_in_doubt

    def look(self) -> Sign:
        entry = self._entry
        value = cast(EutMeter, _instrument(entry, self._bench)).read(entry.query)
        if math.isnan(value):
            raise MonitorFailed.because(self.name, tr("has no valid reading"))
        low = -math.inf if entry.low is None else entry.low
        high = math.inf if entry.high is None else entry.high
        if not (math.isfinite(value) and low <= value <= high):
            self._steadiness = Steadiness()
            return Sign("degraded", f"{value:.4g} {entry.unit}".strip())
        if not entry.steady:
            self._steadiness.add(value, self._bench.clock.now())
        if self._steadiness.has_frozen:
            cause = tr(
                "seems frozen: its reading stayed the same to the last digit. Take the meter out of hold, "
                "or set steady = true if that is its nature"
            )
            raise MonitorBlind.because(self.name, cause)
        return NORMAL
