"""This module applies the dwells of an RF sweep through one path."""

from dataclasses import dataclass

from emclab.monitoring import Watch
from emclab.roles.positioner import TURNTABLE
from emclab.roles.rf import CW, Envelope
from emclab.text import Text, tr, tr_in

from ..stress import Applied, Rig, Stress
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

_DWELLS_PER_CHECK = 5
_MODULATION_TOLERANCE_DB = 1.0  # AM that is clipped as far as the saturation check allows reads this much low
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
        self._expected_dbm = 0.0

    def prepare(self, stress: Stress) -> None:
        placement, self._unchecked_dwells = self._placement, 0
        self._chain.connect(placement.instruction, placement.port, placement.polarisation)
        if placement.face:
            self._turn_to(placement.face)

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
            self._check_last_dwell()
        reached = leveller.reach(demand)
        readings = _readings(reached)
        if reached.forward_dbm + signal.crest_db > chain.max_reflected_dbm:
            leveller.check_load(reached.forward_dbm)
        shortfall = _level_shortfall(stress, reached)
        self._unchecked_dwells += 1
        is_due = not is_next_step or self._unchecked_dwells >= _DWELLS_PER_CHECK
        drive_dbm = chain.drive_dbm
        for envelope in signal.envelopes:
            down_db = envelope.crest_db if signal.level_is_crest else 0.0
            chain.drive(frequency_hz, drive_dbm - down_db, envelope)
            am_db = envelope.average_db if envelope.kind == "am" else 0
            self._expected_dbm = reached.forward_dbm - down_db + am_db
            watch.wait(stress.details.seconds)
        if is_due and abs(error_db := self._check_last_dwell()) > _MODULATION_TOLERANCE_DB:
            shortfall = shortfall or tr(
                "the modulation is clipped or missing: its mean power is {error_db:+.1f} dB off",
                error_db=error_db,
            )
            self._unchecked_dwells = _DWELLS_PER_CHECK  # to find how far it goes
        return Applied(shortfall, readings)

    def off(self) -> None:
        self._check_last_dwell()
        self._chain.off()

    def _check_last_dwell(self) -> float:
        """Between checks, levelling the next step shows that the power lasted. Returns the error in dB."""
        if not (self._unchecked_dwells and self._chain.is_on):
            return 0.0
        self._unchecked_dwells = 0
        forward_dbm = self._leveller.check_held(self._expected_dbm)
        self._leveller.check_load(forward_dbm)
        return forward_dbm - self._expected_dbm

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
    if reached.is_current_limited and reached.current_a:
        readings[CURRENT_READING] = reached.current_a * 1e3
    return readings


def _level_shortfall(stress: Stress, reached: Reached) -> Text:
    """Where the annex asks for the level over only a share of the band, its minimum is enough here."""
    requirement = stress.requirement
    has_minimum = requirement.band_share_percent and requirement.minimum_level and stress.required is None
    least = min(requirement.minimum_level or 0, stress.level) if has_minimum else stress.level
    if reached.level >= least or reached.is_current_limited:
        return Text("")
    shown = stress.shown(reached.level)
    return tr("the level was not reached: {level}", level=shown)
