"""The meter wraps a receiver, and repeats an overloaded reading with more attenuation."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from emclab.errors import Inconclusive
from emclab.roles.receiver import Reading, Receiver, ReceiverSettings, Scan, abilities_of
from emclab.text import tr
from emclab.verdict import Detector

Result = TypeVar("Result", Scan, Reading)

ATTENUATION_STEP_DB = 10.0
_LONGEST_DWELL_S = 100.0


def stand_ins_for(receiver: Receiver, detectors: tuple[Detector, ...]) -> dict[Detector, Detector]:
    """For each detector that the receiver lacks, the nearest one that never reads lower."""
    own = abilities_of(receiver).detectors
    has_quasi_peak = "qp" in own and "qp" in detectors
    return {one: "qp" if one == "av" and has_quasi_peak else "peak" for one in detectors if one not in own}


class Meter:
    """A meter reads the receiver at one bandwidth, and never returns an overloaded reading.

    A detector in `stand_ins` gets the other detector's reading, which can clear its limit but not fail it.
    """

    def __init__(
        self,
        receiver: Receiver,
        bandwidth_hz: float,
        attenuation_db: float,
        preamplifier: bool,
        stand_ins: dict[Detector, Detector] | None = None,
    ) -> None:
        self.stand_ins = stand_ins or {}
        self.reads_together = abilities_of(receiver).reads_together
        self.receiver = receiver
        self.bandwidth_hz = bandwidth_hz
        self.attenuation_db = attenuation_db
        self.preamplifier = preamplifier

    def scan(self, start_hz: float, stop_hz: float, detectors: tuple[Detector, ...], dwell_s: float) -> Scan:
        return self._held(partial(self.receiver.scan, start_hz, stop_hz), detectors, dwell_s)

    def measure(self, frequency_hz: float, detectors: tuple[Detector, ...], dwell_s: float) -> Reading:
        return self._held(partial(self.receiver.measure, frequency_hz), detectors, dwell_s)

    def scan_time_s(
        self, start_hz: float, stop_hz: float, detectors: tuple[Detector, ...], dwell_s: float
    ) -> float:
        return self.receiver.scan_time_s(start_hz, stop_hz, self._settings(detectors, dwell_s))

    def with_more_attenuation(self) -> "Meter | None":
        attenuation_db = self.attenuation_db + ATTENUATION_STEP_DB
        if attenuation_db > self.receiver.max_attenuation_db:
            return None
        return Meter(self.receiver, self.bandwidth_hz, attenuation_db, self.preamplifier, self.stand_ins)

    def _settings(self, detectors: tuple[Detector, ...], dwell_s: float) -> ReceiverSettings:
        real = tuple(dict.fromkeys(self.stand_ins.get(one, one) for one in detectors))
        return ReceiverSettings(self.bandwidth_hz, real, dwell_s, self.attenuation_db, self.preamplifier)

    def _held(
        self, read: Callable[[ReceiverSettings], Result], detectors: tuple[Detector, ...], dwell_s: float
    ) -> Result:
        """A dwell longer than receivers offer is made of several, keeping the maximum."""
        count = math.ceil(dwell_s / _LONGEST_DWELL_S)
        results = [self._without_overload(read, detectors, dwell_s / count) for _ in range(count)]
        levels: Any = {
            one: np.max([result.levels[self.stand_ins.get(one, one)] for result in results], axis=0)
            for one in detectors
        }
        return replace(results[-1], levels=levels)

    def _without_overload(
        self, read: Callable[[ReceiverSettings], Result], detectors: tuple[Detector, ...], dwell_s: float
    ) -> Result:
        while (result := read(self._settings(detectors, dwell_s))).overloaded:
            if self.preamplifier:
                self.preamplifier = False
            elif self.attenuation_db < (most_db := self.receiver.max_attenuation_db):
                self.attenuation_db = min(self.attenuation_db + ATTENUATION_STEP_DB, most_db)
            else:
                raise Inconclusive(
                    tr(
                        "the receiver is overloaded even with {attenuation_db:g} dB of attenuation",
                        attenuation_db=self.attenuation_db,
                    )
                )
        return result
