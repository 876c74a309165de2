"""Runs the search on one line or at one position, as recorded steps: prescan, peak search, finals."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from emclab.roles.receiver import RECEIVER
from emclab.sequence_api import Context
from emclab.text import Text, tr
from emclab.units import format_quantity

from .finals import Final, take_final
from .meter import Meter, stand_ins_for
from .peaks import Suspect, find_suspects
from .prescan import Prescan, take_prescan
from .settings import SearchSettings
from .target import Target

_SKIRT_BANDWIDTHS = 2.5


@dataclass
class Search:
    """A search measures one target at one position, and holds what it has found."""

    position: str
    target: Target
    connect: Callable[[], None]  # puts this position on the receiver
    ambient: Prescan | None = None
    prescan: Prescan | None = None
    finals: list[tuple[Suspect, Final]] = field(default_factory=list)
    unresolved: list[Text] = field(default_factory=list)  # what may be over the limit and got no final
    retested: list[tuple[float, float]] = field(default_factory=list)  # where another limit decides
    label: str = ""  # tells apart the steps of two searches of one position and range

    def scan_ambient(self, context: Context, settings: SearchSettings) -> None:
        action = partial(self._prescan, context, settings)
        self.ambient = context.attempt(f"{self.key}: ambient", Prescan, action, eut_on=False)

    def scan_and_measure(self, context: Context, settings: SearchSettings) -> None:
        action = partial(self._prescan, context, settings)
        self.prescan = context.attempt(f"{self.key}: prescan", Prescan, action)
        self.measure(context, settings)

    def measure(self, context: Context, settings: SearchSettings) -> None:
        if self.prescan is None:
            return
        for suspect in self._in_order(self._suspects(self.prescan, settings)):
            key = f"{self.key}: final near {suspect.frequency_hz:.0f} Hz, {suspect.detector}"
            action = partial(self._final, context, settings, suspect, self.prescan.attenuation_db)
            if final := context.attempt(key, Final, action):
                self.finals.append((suspect, final))
        self.unresolved += self._unchecked_peaks(self.prescan)

    def remark_on(self, suspect: Suspect) -> str:
        """A remark for the table, on where the suspect's final was taken."""
        return ""

    def _in_order(self, suspects: list[Suspect]) -> list[Suspect]:
        return sorted(suspects, key=lambda suspect: suspect.frequency_hz)

    def _suspects(self, prescan: Prescan, settings: SearchSettings) -> list[Suspect]:
        suspects = find_suspects(prescan, self.target, settings)
        if (left := len(suspects) - settings.most_finals) > 0:
            reason = tr(
                "{count} peaks near the limit got no final: lower the noise floor, or raise most_finals",
                count=left,
            )
            self.unresolved.append(reason)
        return sorted(suspects, key=lambda one: one.margins_db[one.detector])[: settings.most_finals]

    def _unchecked_peaks(self, prescan: Prescan) -> list[Text]:
        """Finds where the peak is over a limit, and no slow scan or final read the limit's own detector.

        The peak does not show where a weighted reading is highest, so one final cannot clear a whole stretch.
        """
        frequency_hz, skirt_hz = prescan.frequency_hz, _SKIRT_BANDWIDTHS * self.target.bandwidth_hz
        is_open = np.zeros(frequency_hz.shape, bool)
        for detector in self.target.lines.keys() - set(prescan.detectors):
            is_over = self.target.margin_db(detector, frequency_hz, prescan.held("peak")) < 0
            is_open |= is_over & np.isnan(prescan.slow_reading(detector))
        open_hz = frequency_hz[is_open]
        for suspect, final in self.finals:
            scanned_hz = final.scans[-1].frequency_hz
            is_scanned = (open_hz >= scanned_hz[0]) & (open_hz <= scanned_hz[-1])
            open_hz = open_hz[~is_scanned & (np.abs(open_hz - suspect.frequency_hz) > skirt_hz)]
        if not len(open_hz):
            return []
        reason = tr(
            "the peak is over the limit at {frequency}, and the limit's own detector did not see the same",
            frequency=format_quantity(float(open_hz[0]), "Hz", 6),
        )
        return [reason]

    @property
    def key(self) -> str:
        return ", ".join(filter(None, (self.label, self.position, self.target.path.name, self.target.name)))

    def meter(self, context: Context, attenuation_db: float, preamplifier: bool) -> Meter:
        self.connect()
        receiver = context.bench.get(RECEIVER, self.target.path)
        stand_ins = stand_ins_for(receiver, self.target.detectors)
        return Meter(receiver, self.target.bandwidth_hz, attenuation_db, preamplifier, stand_ins)

    def _prescan(self, context: Context, settings: SearchSettings) -> Prescan:
        meter = self.meter(context, settings.attenuation, settings.preamplifier)
        return take_prescan(meter, self.target, settings)

    def _final(
        self, context: Context, settings: SearchSettings, suspect: Suspect, attenuation_db: float
    ) -> Final:
        meter = self.meter(context, attenuation_db, settings.preamplifier)
        return take_final(meter, self.target, suspect, settings)
