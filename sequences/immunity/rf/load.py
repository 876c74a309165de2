"""This module compares the power that a path's load reflects with the calibration's."""

import math
from dataclasses import dataclass

import numpy as np

from emclab.bench.paths.rf import RfPath
from emclab.calibration import Calibration
from emclab.roles.rf import Envelope

from .chain import Chain

MATCHED_DB = 4.0  # of return loss. A load that is worse cannot be told from an open cable
_OPEN_DB = 1.5
# What an EUT may do to the reflection coefficient at one frequency, before `match_tolerance` is added. A CDN's
# rises by half when its port is open, and halves when it is earthed. As ratios they hold behind any cable or pad.
_MOST_RISE, _MOST_FALL = 1.3, 1.7
# What it may add where the load is so well matched that a ratio means nothing: in a field, and on a cable.
_ADDED_IN_A_FIELD, _ADDED_ON_A_CABLE = 0.1, 0.04
_NULLS_MOVE = 1.05  # in frequency, when a cable is laid another way
_LEAKAGE = 0.01  # a reflection coefficient under this is the coupler's own
_LEAST_CHANGE = 0.003  # in a null of the reflection, a cable that sways makes decibels of less than this
_CLEAR_OF_FLOOR_DB = 6.0  # so that a fall can be seen, and a sensor's noise is none
_AS_BEFORE_DB = 1.0  # less than the 1.2 dB that 80 % AM adds

_CHECK_LOAD = "Check the cable to the antenna, network or clamp."
_OR_THE_EUT = "If the EUT is the cause, raise the path's match_tolerance."


@dataclass(frozen=True)
class _Reading:
    frequency_hz: float
    drive_dbm: float
    envelope: Envelope
    change_db: float


class Load:
    """A Load is what a chain drives, as the reflected power shows it."""

    def __init__(self, chain: Chain, calibration: Calibration) -> None:
        assert calibration.amplifier
        self._chain = chain
        self._log_hz = np.log(calibration.frequency_hz)
        self._return_loss_db = np.array(calibration.amplifier.return_loss_db or [])
        self._last: _Reading | None = None

    @property
    def is_calibrated(self) -> bool:
        return bool(self._return_loss_db.size)

    @property
    def change_db(self) -> float | None:
        """The last reflection over the calibration's, unless it was too weak to read."""
        return self._last.change_db if self._last else None

    def return_loss_at(self, frequency_hz: float) -> float:
        """In calibration, or 0 if it was not measured."""
        if not self.is_calibrated:
            return 0.0
        return float(np.interp(math.log(frequency_hz), self._log_hz, self._return_loss_db))

    def check(self, forward_dbm: float, rise_db: float = 0.0) -> None:
        """Stops if no EUT could explain the reflected power. The power is about to be raised by `rise_db`."""
        chain = self._chain
        if not chain.path.reflected_sensor:
            return
        reflected_dbm = chain.read("reflected")
        if trouble := self._trouble(forward_dbm, reflected_dbm):
            chain.stop(*trouble)
        if reflected_dbm >= self._floor_dbm and reflected_dbm + rise_db > chain.max_reflected_dbm:
            chain.stop("the reflected power would pass max_reflected", _CHECK_LOAD)
        self._last = self._reading(forward_dbm, reflected_dbm)

    def is_as_before(self, forward_dbm: float) -> bool:
        """If it is, the forward power is what the caller takes it to be, and need not be read."""
        if not (self._chain.path.reflected_sensor and self.is_calibrated):
            return True
        reflected_dbm = self._chain.read("reflected")
        before, now = self._last, self._reading(forward_dbm, reflected_dbm)
        has_moved = before and now and abs(now.change_db - before.change_db) > _AS_BEFORE_DB
        if has_moved or self._trouble(forward_dbm, reflected_dbm):
            return False
        self._last = now
        return True

    def check_for_jump(self, forward_dbm: float) -> float:
        """As `check`. Returns by how many dB the load itself has changed since the last reading, or 0.

        An EUT's resonance also makes a jump, but then the last frequency still reads as it did.
        """
        chain, before = self._chain, self._last
        self.check(forward_dbm)
        if not (before and (now := self._last) and self._differ(before, now)):
            return 0.0
        chain.drive(before.frequency_hz, before.drive_dbm, before.envelope)
        again = self._reading(chain.read("forward"), chain.read("reflected"))
        chain.drive(now.frequency_hz, now.drive_dbm, now.envelope)
        if again and self._differ(before, again):
            return again.change_db - before.change_db
        chain.confirm_settings()
        repeated = self._reading(
            chain.read("forward"), chain.read("reflected")
        )  # the fault may just have gone
        return repeated.change_db - now.change_db if repeated and self._differ(now, repeated) else 0.0

    def _differ(self, one: _Reading, other: _Reading) -> bool:
        was_db = self.return_loss_at(one.frequency_hz)
        change = coefficient(was_db - one.change_db) - coefficient(was_db - other.change_db)
        is_large = abs(one.change_db - other.change_db) > self._chain.path.match_tolerance
        return is_large and abs(change) > _LEAST_CHANGE

    @property
    def _floor_dbm(self) -> float:
        return self._chain.floor_dbm("reflected", self._chain.frequency_hz, self._chain.envelope)

    def _reading(self, forward_dbm: float, reflected_dbm: float) -> _Reading | None:
        chain, return_loss_db = self._chain, self.return_loss_at(self._chain.frequency_hz)
        expected_dbm = forward_dbm - return_loss_db
        is_weak = (
            expected_dbm < self._floor_dbm + _CLEAR_OF_FLOOR_DB or coefficient(return_loss_db) < _LEAKAGE
        )
        if is_weak or not self.is_calibrated:
            return None
        change_db = max(reflected_dbm, self._floor_dbm) - expected_dbm
        return _Reading(chain.frequency_hz, chain.drive_dbm, chain.envelope, change_db)

    def _trouble(self, forward_dbm: float, reflected_dbm: float) -> tuple[str, str] | None:
        """The cause and the remedy."""
        if not self.is_calibrated:
            return None
        path, frequency_hz = self._chain.path, self._chain.frequency_hz
        is_readable, was_db = reflected_dbm >= self._floor_dbm, self.return_loss_at(frequency_hz)
        now_db = forward_dbm - max(reflected_dbm, self._floor_dbm)
        near_db = [
            was_db,
            *self._return_loss_db[abs(self._log_hz - math.log(frequency_hz)) < math.log(_NULLS_MOVE)],
        ]
        slack = 10 ** (path.match_tolerance / 20)
        highest = slack * (_MOST_RISE * coefficient(min(near_db)) + added_by_eut(path))
        lowest = coefficient(max(near_db)) / (slack * _MOST_FALL) - slack * added_by_eut(path)
        figures = f"the return loss is {now_db:.1f} dB, and was {was_db:.1f} dB in calibration"
        if is_readable and was_db > MATCHED_DB and now_db < _OPEN_DB:
            return "nearly all the power is reflected", _CHECK_LOAD
        if is_readable and coefficient(now_db) > highest:
            return f"too much power is reflected: {figures}", f"{_CHECK_LOAD} {_OR_THE_EUT}"
        if coefficient(now_db) >= lowest:
            return None
        if not is_readable:
            return "the reflected power is absent", f"Check {path.reflected_sensor} and its cable."
        remedy = f"Look for a loss after the coupler, and check {path.reflected_sensor}. {_OR_THE_EUT}"
        return f"too little power is reflected: {figures}", remedy


def added_by_eut(path: RfPath) -> float:
    return _ADDED_ON_A_CABLE if path.ends_in.level_per_volt else _ADDED_IN_A_FIELD


def coefficient(return_loss_db: float) -> float:
    return math.pow(10, -return_loss_db / 20)
