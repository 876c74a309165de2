"""This module applies the dwells of an RF sweep through one path."""

import math
from dataclasses import dataclass

from emclab.errors import Inconclusive, InstrumentFault
from emclab.monitoring import Watch
from emclab.roles.positioner import TURNTABLE
from emclab.roles.rf import CW, Envelope
from emclab.text import Text, tr, tr_in

from ..stress import Applied, Rig, Stress
from .chain import DBM_TO_DBV, POLARISATION_NAMES
from .levelling import Demand, Leveller, Reached

FACE_ANGLES_DEG = {"front": 0.0, "right": 90.0, "back": 180.0, "left": 270.0}
FACE_NAMES = {
    "front": tr_in("face", "front"),
    "right": tr_in("face", "right"),
    "back": tr_in("face", "back"),
    "left": tr_in("face", "left"),
    "top": tr("top"),
    "bottom": tr("bottom"),
}
LEVEL_READING = "Level reached"
CURRENT_READING = "Limited current (mA)"
# These are recorded with each dwell as evidence of the bench, in dB. The drift is there only if RF came on for it.
MATCH_CHANGE, LOAD_JUMP, GAIN_CHANGE, GAIN_DRIFT = "match change", "load jump", "gain change", "gain drift"
CURRENT_OVER_FLOOR = "current over floor"

_DWELLS_PER_CHECK = 5
_MODULATION_TOLERANCE_DB = 1.0  # AM that is clipped as far as the saturation check allows reads this much low
_CURRENT_STEP_DB = 1.0  # between two steps: more than that, and the load is looked at
_SOURCE_OHM = 150.0


@dataclass(frozen=True)
class Signal:
    """A Signal is the modulation at one frequency. Each envelope is applied in turn, for one dwell."""

    envelopes: tuple[Envelope, ...]
    level_is_crest: bool = False  # the carrier is turned down for AM, so that its crest is the level
    levelled_with: Envelope = CW  # short pulses must never be levelled as a carrier

    @property
    def crest_db(self) -> float:
        return 0.0 if self.level_is_crest else max(envelope.crest_db for envelope in self.envelopes)


@dataclass(frozen=True)
class Placement:
    """A Placement says how the EUT and the antenna are arranged for one sweep."""

    instruction: Text
    port: str
    polarisation: str = ""
    face: str = ""
    is_confirmed_by_eye: bool = False


@dataclass(frozen=True, slots=True)
class Dwell:
    """A Dwell is a signal and the time for which it is held."""

    signal: Signal
    seconds: float


class SweepRig(Rig):
    """This rig levels each frequency, holds it for the dwell, and checks that the power lasted."""

    def __init__(self, leveller: Leveller, placement: Placement) -> None:
        self._leveller, self._chain, self._placement = leveller, leveller.chain, placement
        self._unchecked_dwells = 0
        self._checks_every_dwell = False
        self._expected_dbm = 0.0
        self._current_db = -math.inf
        self._was_looked_at = False

    def prepare(self, stress: Stress) -> None:
        placement, self._unchecked_dwells = self._placement, 0
        self._chain.connect(placement.instruction, placement.port, placement.polarisation)
        if placement.face:
            self._turn_to(placement.face)
        if placement.is_confirmed_by_eye and not self._was_looked_at:
            self._ask_for_a_look()

    def apply(self, stress: Stress, watch: Watch) -> Applied:
        frequency_hz = stress.frequency_hz
        assert frequency_hz
        chain, leveller, signal = self._chain, self._leveller, stress.details.signal
        has_limit = chain.path.current_sensor and stress.requirement.unit == "V"
        most_current_a = stress.level / _SOURCE_OHM if has_limit else None
        demand = Demand(frequency_hz, stress.level, signal.levelled_with, signal.crest_db, most_current_a)
        if not leveller.can_measure(demand):
            self.off()
            return Applied(tr("too weak for the forward sensor"))
        is_next_step = leveller.is_next_step(frequency_hz)
        if not is_next_step:
            self._check_earlier_dwells()
        reached = leveller.reach(demand)
        readings = _readings(reached) | ({} if is_next_step else {GAIN_DRIFT: round(reached.drift_db, 2)})
        if reached.forward_dbm + signal.crest_db > chain.max_reflected_dbm:
            readings[LOAD_JUMP] = leveller.load.check_for_jump(reached.forward_dbm)
        self._unchecked_dwells += 1
        is_due = self._checks_every_dwell or not is_next_step or self._unchecked_dwells >= _DWELLS_PER_CHECK
        if reached.current_a:  # it is read at every step, and stands in for the reflected power
            before_db, self._current_db = self._current_db, 20 * math.log10(reached.current_a)
            is_due |= abs(self._current_db - before_db) > _CURRENT_STEP_DB
            floor_db = chain.floor_dbm("current", frequency_hz) + DBM_TO_DBV
            readings[CURRENT_OVER_FLOOR] = round(self._current_db - floor_db, 2)
        self._dwell(stress.details, reached, watch, is_due=is_due)
        shortfall = _level_shortfall(stress, reached)
        if is_due or not (reached.current_a or leveller.load.is_as_before(self._expected_dbm)):
            error_db, jump_db = self._check_dwells(can_be_blamed=1)
            shortfall = shortfall or _modulation_shortfall(error_db)
            if jump_db and not watch.is_degraded:  # an EUT that is upset may well change its impedance
                readings[LOAD_JUMP] = jump_db
        if (change_db := leveller.load.change_db) is not None:
            readings[MATCH_CHANGE] = round(change_db, 2)
        return Applied(shortfall, readings)

    def off(self) -> None:
        self._check_earlier_dwells()
        self._chain.off()

    def _dwell(self, dwell: Dwell, reached: Reached, watch: Watch, *, is_due: bool) -> None:
        chain, drive_dbm = self._chain, self._chain.drive_dbm
        for envelope in dwell.signal.envelopes:
            down_db = envelope.crest_db if dwell.signal.level_is_crest else 0.0
            carrier_dbm = reached.forward_dbm - down_db
            if down_db and is_due:  # it is less compressed down there, which would hide a dead modulator
                chain.drive(chain.frequency_hz, drive_dbm - down_db)
                carrier_dbm = self._leveller.check_held(carrier_dbm)
            chain.drive(chain.frequency_hz, drive_dbm - down_db, envelope)
            self._expected_dbm = carrier_dbm + (envelope.average_db if envelope.kind == "am" else 0)
            watch.wait(dwell.seconds)
            chain.confirm_settings()

    def _check_earlier_dwells(self) -> None:
        if self._unchecked_dwells and self._chain.is_on:
            self._check_dwells(can_be_blamed=0)

    def _check_dwells(self, can_be_blamed: int) -> tuple[float, float]:
        """Returns the error of the modulated power, and any jump of the load, in dB.

        If more dwells are in doubt than the caller can put the blame on, all are repeated under closer watch.
        """
        in_doubt, self._unchecked_dwells = self._unchecked_dwells, 0
        forward_dbm = self._leveller.check_held(self._expected_dbm)
        error_db, jump_db = forward_dbm - self._expected_dbm, self._leveller.load.check_for_jump(forward_dbm)
        is_off = abs(error_db) > _MODULATION_TOLERANCE_DB
        self._checks_every_dwell |= is_off or bool(jump_db)
        if (is_off and not jump_db and in_doubt > can_be_blamed) or (jump_db and not can_be_blamed):
            self._chain.off()
            what = "reflected" if jump_db else "modulated forward"
            raise InstrumentFault(f"the {what} power on {self._chain.path.name} changed during a dwell")
        return error_db, jump_db

    def _ask_for_a_look(self) -> None:
        face, polarisation = self._placement.face, self._placement.polarisation
        names = {"face": FACE_NAMES[face], "polarisation": POLARISATION_NAMES[polarisation]}
        question = tr("Is the EUT's {face} towards the antenna, and is the antenna {polarisation}?", **names)
        details = {"path": self._chain.path.name, "face": face, "polarisation": polarisation}
        if self._chain.bench.operator.ask(question, ("yes", "no"), topic="rf-position", **details) != "yes":
            raise Inconclusive(
                tr(
                    "the turntable or the mast is not where it says ({face}, {polarisation}): check its drive",
                    **names,
                )
            )
        self._was_looked_at = True

    def _turn_to(self, face: str) -> None:
        bench, path = self._chain.bench, self._chain.path
        table = bench.get(TURNTABLE, path) if TURNTABLE.name in path.instruments else None
        if table is None or not table.is_motorised:
            bench.operator.arrange(_facing(face), face=face)
            return
        by_hand = "front" if face in FACE_ANGLES_DEG else face
        if bench.operator.setup.get("face", "front") != by_hand:
            table.move_to(_within(table.travel, 0.0))
            bench.operator.arrange(_facing(by_hand), face=by_hand)
        table.move_to(_within(table.travel, FACE_ANGLES_DEG.get(face, 0.0)))


def _within(travel: tuple[float, float], angle_deg: float) -> float:
    turns = (angle_deg, angle_deg - 360, angle_deg + 360)
    return next((turn for turn in turns if travel[0] <= turn <= travel[1]), angle_deg)


def _facing(face: str) -> Text:
    return tr("Turn the EUT so that its {face} faces the antenna.", face=FACE_NAMES[face])


def _readings(reached: Reached) -> dict[str, float]:
    readings = {"Forward power (dBm)": reached.forward_dbm, LEVEL_READING: reached.level}
    readings[GAIN_CHANGE] = round(reached.gain_change_db, 2)
    if reached.is_current_limited and reached.current_a:
        readings[CURRENT_READING] = reached.current_a * 1e3
    return readings


def _modulation_shortfall(error_db: float) -> Text:
    if abs(error_db) <= _MODULATION_TOLERANCE_DB:
        return Text("")
    return tr(
        "the modulation is clipped or missing: its mean power is {error_db:+.1f} dB off", error_db=error_db
    )


def _level_shortfall(stress: Stress, reached: Reached) -> Text:
    """Where the annex asks for the level over only a share of the band, its minimum is enough here."""
    requirement = stress.requirement
    has_minimum = requirement.band_share_percent and requirement.minimum_level and stress.required is None
    least = min(requirement.minimum_level or 0, stress.level) if has_minimum else stress.level
    if reached.level >= least or reached.is_current_limited:
        return Text("")
    shown = stress.shown(reached.level)
    return tr("the level was not reached: {level}", level=shown)
