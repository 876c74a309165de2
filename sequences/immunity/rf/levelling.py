"""This module levels the forward power, from below, to what the calibration asks for."""

import math
from dataclasses import dataclass

import numpy as np

from emclab.calibration import Calibration, judge
from emclab.errors import InstrumentFault
from emclab.roles.rf import CW, Envelope

from .chain import DBM_TO_DBV, Chain
from .load import Load

AIM_DB = 0.4  # over the target, so that noise and interpolation leave the level within 0 to +1 dB
_BAND_DB = 0.2
_CEILING_MARGIN_DB = 0.5
_APPROACH_DB = 20.0
_CLEAR_OF_FLOOR_DB = 10.0
NEXT_STEP_RATIO = 1.11
_MOST_READINGS = 8
_LOST_DB = 3.0


@dataclass(frozen=True)
class Demand:
    """A Demand is the level that is wanted at one frequency."""

    frequency_hz: float
    level: float
    envelope: Envelope = CW  # while levelling
    crest_db: float = 0.0  # that the modulation will add
    most_current_a: float | None = None


@dataclass(frozen=True)
class Reached:
    """Reached is the forward power and the level that levelling arrived at."""

    forward_dbm: float
    level: float  # by the calibration
    gain_change_db: float  # since the calibration, with any compression
    drift_db: float  # the same when RF came on, far below compression
    current_a: float | None = None
    is_current_limited: bool = False


@dataclass(frozen=True)
class _Plan:
    target_dbm: float
    aim_dbm: float  # under the target if a ceiling is in the way
    gain_db: float


class Leveller:
    """A Leveller sets a chain's drive for each demand, and turns RF off if the power does not respond."""

    def __init__(self, chain: Chain, calibration: Calibration) -> None:
        assert calibration.amplifier
        self.chain = chain
        self._level = calibration.level
        self._log_hz = np.log(calibration.frequency_hz)
        self._forward_dbm = judge(calibration).forward_dbm
        self._gain_db = np.array(calibration.amplifier.gain_db)
        self.load = Load(chain, calibration)
        self._last: _Plan | None = None  # if it was reached
        self._drift_db = 0.0  # of the gain since the calibration, at a low level
        self._error_db = 0.0  # the same at the last level, so with any compression
        self._held_down_db = 0.0  # by the current limit

    def can_measure(self, demand: Demand) -> bool:
        floor_dbm = self.chain.floor_dbm("forward", demand.frequency_hz, demand.envelope)
        return self._plan(demand).aim_dbm >= floor_dbm + _CLEAR_OF_FLOOR_DB / 2

    def is_next_step(self, frequency_hz: float) -> bool:
        """Whether the last step says enough about this one for RF to stay on."""
        is_near = 1 <= frequency_hz / self.chain.frequency_hz <= NEXT_STEP_RATIO
        return self._last is not None and is_near and self.chain.stays_on_at(frequency_hz)

    def reach(self, demand: Demand) -> Reached:
        plan = self._plan(demand)
        if self._last and self.is_next_step(demand.frequency_hz):
            # Compression that held the last level down may be gone at a lower one.
            is_lower = plan.aim_dbm < self._last.aim_dbm - 2 * _BAND_DB
            error_db = max(self._error_db, self._drift_db) if is_lower else self._error_db
            drive_dbm = plan.aim_dbm - self._held_down_db - plan.gain_db - error_db
            if reached := self._settle(demand, plan, drive_dbm):
                return reached
            self.chain.off()
            self.chain.amplifier.check()  # turning it on again must not hide that the last dwell was cut short
            self._approach(demand, plan)  # stops for good if the cause is still there
            raise InstrumentFault(f"the forward power on {self.chain.path.name} changed by itself")
        reached = self._settle(demand, plan, self._approach(demand, plan))
        if reached is None:
            self.chain.stop("the forward power does not follow the drive", _CHECK_FORWARD)
        return reached

    def check_held(self, expected_dbm: float) -> float:
        """The forward power at the end of a dwell."""
        forward_dbm = self.chain.read("forward")
        if forward_dbm < expected_dbm - _LOST_DB:
            self.chain.off()
            self.chain.amplifier.check()
            self.chain.confirm_settings()
            raise InstrumentFault(f"the forward power on {self.chain.path.name} fell away during a dwell")
        return forward_dbm

    def _plan(self, demand: Demand) -> _Plan:
        chain, log_hz = self.chain, math.log(demand.frequency_hz)
        calibrated_dbm = float(np.interp(log_hz, self._log_hz, self._forward_dbm))
        target_dbm = calibrated_dbm + 20 * math.log10(demand.level / self._level)
        ceiling_dbm = chain.max_forward_dbm
        if self.load.is_calibrated:
            return_loss_db = self.load.return_loss_at(demand.frequency_hz)
            ceiling_dbm = min(ceiling_dbm, chain.max_reflected_dbm + return_loss_db)
        aim_dbm = min(target_dbm + AIM_DB, ceiling_dbm - demand.crest_db - _CEILING_MARGIN_DB)
        return _Plan(target_dbm, aim_dbm, float(np.interp(log_hz, self._log_hz, self._gain_db)))

    def _approach(self, demand: Demand, plan: _Plan) -> float:
        """Proves the gain and the load far below the level, and returns the drive to go on with."""
        chain = self.chain
        if chain.is_on:
            chain.off()
        floor_dbm = chain.floor_dbm("forward", demand.frequency_hz, demand.envelope)
        low_dbm = min(max(plan.aim_dbm - _APPROACH_DB, floor_dbm + _CLEAR_OF_FLOOR_DB), plan.aim_dbm - 3)
        chain.drive(demand.frequency_hz, low_dbm - plan.gain_db, demand.envelope)
        forward_dbm = chain.read("forward")
        self._drift_db = forward_dbm - chain.drive_dbm - plan.gain_db
        if abs(self._drift_db) > chain.path.gain_tolerance:
            side = "above" if self._drift_db > 0 else "below"
            cause = f"the forward power is {abs(self._drift_db):.1f} dB {side} what this drive gave in calibration"
            chain.stop(cause, _CHECK_FORWARD)
        self.load.check(forward_dbm, plan.aim_dbm - forward_dbm)
        return chain.drive_dbm - self._excess(demand, plan, forward_dbm)[0]

    def _settle(self, demand: Demand, plan: _Plan, drive_dbm: float) -> Reached | None:
        """None if the power changes as no working amplifier would. The drive stays within the gain tolerance."""
        chain, tolerance_db = self.chain, self.chain.path.gain_tolerance
        top_dbm = min(plan.aim_dbm - plan.gain_db + tolerance_db, chain.max_drive_dbm - demand.crest_db)
        was_next_step, self._last, before_dbm = self.is_next_step(demand.frequency_hz), None, -math.inf
        for _ in range(_MOST_READINGS):
            chain.drive(demand.frequency_hz, min(drive_dbm, top_dbm), demand.envelope)
            forward_dbm = chain.read("forward")
            error_db = forward_dbm - chain.drive_dbm - plan.gain_db
            has_jumped = was_next_step and abs(error_db - self._error_db) > tolerance_db
            if has_jumped or error_db > tolerance_db + _BAND_DB or forward_dbm < before_dbm - 2 * _BAND_DB:
                return None
            excess_db, current_a = self._excess(demand, plan, forward_dbm)
            if abs(excess_db) <= _BAND_DB:
                self._last, self._error_db = plan, error_db
                break
            if excess_db < 0 and (chain.drive_dbm >= top_dbm - 0.01 or error_db < -_LOST_DB - tolerance_db):
                chain.amplifier.check()
                break
            drive_dbm, before_dbm = chain.drive_dbm - excess_db, forward_dbm if excess_db < 0 else -math.inf
        is_limited = self._last is not None and excess_db > forward_dbm - plan.aim_dbm + 1e-6
        self._held_down_db = max(plan.aim_dbm - forward_dbm, 0.0) if is_limited else 0.0
        level = demand.level * math.pow(10, (forward_dbm - plan.target_dbm) / 20)
        return Reached(forward_dbm, level, error_db, self._drift_db, current_a, is_limited)

    def _excess(self, demand: Demand, plan: _Plan, forward_dbm: float) -> tuple[float, float | None]:
        """How far the drive is too high, and the current if it is watched."""
        if demand.most_current_a is None:
            return forward_dbm - plan.aim_dbm, None
        current_db = self.chain.read("current") + DBM_TO_DBV
        over_limit_db = current_db - 20 * math.log10(demand.most_current_a) + _BAND_DB
        return max(forward_dbm - plan.aim_dbm, over_limit_db), math.pow(10, current_db / 20)


_CHECK_FORWARD = "Check the forward sensor's cable and the amplifier's gain. If the gain was changed on purpose, calibrate again."
