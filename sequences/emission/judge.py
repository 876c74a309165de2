"""Turns finals into a verdict. Each limit is judged by its own detector: a peak can clear it but not fail it."""

import math
from dataclasses import dataclass

import numpy as np

from emclab.text import Text, tr
from emclab.units import format_quantity
from emclab.verdict import Detector, Verdict

from .finals import Final
from .peaks import Suspect
from .prescan import coverage_gaps
from .search import Search

DETECTOR_NAMES: dict[Detector, Text] = {
    "peak": tr("peak"),
    "qp": tr("quasi-peak"),
    "av": tr("average"),
    "rms_av": tr("RMS-average"),
}
# An excess is the EUT's own only if the ambient is this far under the reading, and under the limit.
_AMBIENT_UNDER_READING_DB = 6.0
_AMBIENT_UNDER_LIMIT_DB = 4.8
_FLOOR_UNDER_LIMIT_DB = 6.0
_MOST_REASONS = 3

_AMBIENT = tr("the ambient is too high to blame the EUT")
_NOISE = tr("the receiver's own noise is too high to blame the EUT")
_LOST = tr("the prescan saw more than the limit allows, and it did not come again")
NOTHING_MEASURED = tr("nothing was measured")
_INVALID = tr("the reading is invalid")


@dataclass(frozen=True)
class Emission:
    """An emission is one final, compared with one limit line."""

    position: str
    frequency_hz: float
    detector: Detector
    reading_dbuv: float
    correction_db: float
    limit: float
    margin_db: float
    is_steady: bool
    doubt: Text | None = None  # why it neither passes nor fails
    added_db: float = 0.0  # the lab's uncertainty beyond U_cispr
    remark: Text | str = ""

    @property
    def level(self) -> float:
        return self.reading_dbuv + self.correction_db + self.added_db

    @property
    def verdict(self) -> Verdict:
        if self.doubt:
            return Verdict.INCONCLUSIVE
        return Verdict.FAIL if self.margin_db < 0 else Verdict.PASS

    @property
    def place(self) -> Text:
        frequency = format_quantity(self.frequency_hz, "Hz", 6)
        return Text.join([frequency, self.position, DETECTOR_NAMES[self.detector]], ", ")


def emissions_of(search: Search) -> list[Emission]:
    """The search's emissions, the least margin first, and each of them once for each detector."""
    target, emissions = search.target, []
    for suspect, final in search.finals:
        frequency_hz = final.reading.frequency_hz
        if any(low_hz <= frequency_hz <= high_hz for low_hz, high_hz in search.retested):
            continue
        for detector, line in target.lines.items():
            if (limit := line.level_at(frequency_hz)) is None:
                continue
            reading = final.reading.levels[detector]
            margin_db = float(target.margin_db(detector, frequency_hz, reading))
            # A detector that did not pick this frequency was not waited for, so it only counts if it is over.
            if detector in suspect.margins_db or margin_db < 0:
                emission = Emission(
                    search.position,
                    frequency_hz,
                    detector,
                    reading,
                    float(target.path.correction_db(frequency_hz)),
                    limit,
                    margin_db,
                    final.is_steady,
                    _doubt(search, suspect, final, detector, margin_db),
                    target.added_db,
                    _remark(search, suspect, final, detector),
                )
                emissions.append(emission)
    distinct: list[Emission] = []
    for emission in by_margin(emissions):
        if not any(_is_same(emission, kept, target.bandwidth_hz) for kept in distinct):
            distinct.append(emission)
    return distinct


def _stand_in(search: Search, detector: Detector) -> Detector | None:
    return search.prescan.stand_ins.get(detector) if search.prescan else None


def _remark(search: Search, suspect: Suspect, final: Final, detector: Detector) -> Text:
    parts = [Text(search.remark_on(suspect))]
    if stand_in := _stand_in(search, detector):
        name = DETECTOR_NAMES[stand_in]
        parts.append(tr("at most: read as {detector}", detector=name))
    if not (final.is_found_again or final.is_from_prescan):
        parts.append(tr("lower than in the prescan"))
    return Text.join(parts, ", ")


def _is_same(one: Emission, other: Emission, bandwidth_hz: float) -> bool:
    is_near = abs(one.frequency_hz - other.frequency_hz) < bandwidth_hz / 2
    return is_near and one.detector == other.detector and one.verdict == other.verdict


def by_margin(emissions: list[Emission]) -> list[Emission]:
    return sorted(emissions, key=lambda one: -math.inf if math.isnan(one.margin_db) else one.margin_db)


def _doubt(
    search: Search, suspect: Suspect, final: Final, detector: Detector, margin_db: float
) -> Text | None:
    if not math.isfinite(margin_db):
        return _INVALID
    if margin_db >= 0:
        return _LOST if not final.is_found_again and suspect.margins_db.get(detector, 0) < 0 else None
    if stand_in := _stand_in(search, detector):
        return tr(
            "the receiver has no {detector} detector, and the {stand_in} does not clear the limit",
            detector=DETECTOR_NAMES[detector],
            stand_in=DETECTOR_NAMES[stand_in],
        )
    if final.is_from_prescan:
        return _LOST
    reading = final.reading.levels[detector]
    if search.ambient:
        apart_hz = np.abs(search.ambient.frequency_hz - final.reading.frequency_hz)
        ambient = np.max(search.ambient.ceiling(detector)[apart_hz <= search.target.bandwidth_hz / 2])
        allowed = min(reading - _AMBIENT_UNDER_READING_DB, reading + margin_db - _AMBIENT_UNDER_LIMIT_DB)
        if not ambient <= allowed:  # also if it is NaN
            return _AMBIENT
    return _NOISE if margin_db + _noise_rise_db(search, final, detector) >= 0 else None


def _noise_rise_db(search: Search, final: Final, detector: Detector) -> float:
    """How much of a reading is the receiver's noise, which alone grows with the attenuation."""
    reading = final.reading.levels[detector]
    if final.noise_check:
        growth = 10 ** ((final.noise_check.attenuation_db - final.reading.attenuation_db) / 10) - 1
        noise_share = (10 ** ((final.noise_check.levels[detector] - reading) / 10) - 1) / growth
    else:
        noise_share = 10 ** ((_floor_dbuv(search, detector) - reading) / 10)
    # Noise scatters from one reading to the next, so a share of over half counts as all.
    return math.inf if noise_share > 0.5 else -10 * math.log10(1 - max(noise_share, 0))


def _floor_dbuv(search: Search, detector: Detector) -> float:
    scan = search.ambient or search.prescan
    return float(np.nanmedian(scan.ceiling(detector))) if scan else math.nan


def gaps_of(search: Search) -> list[Text]:
    """Why the search cannot pass, whatever its finals say."""
    if search.prescan is None:
        return [tr("{position} was not scanned", position=search.position)]
    gaps = [*coverage_gaps(search.prescan, search.target), *search.unresolved]
    return [Text.join([search.position, gap], ": ") for gap in gaps]


def notes_of(search: Search) -> list[Text]:
    """What a reader should know about the floor under the results."""
    notes, target, ambient, prescan = [], search.target, search.ambient, search.prescan
    for detector in target.lines:
        if ambient:
            margin_db = target.margin_db(detector, ambient.frequency_hz, ambient.ceiling(detector))
            if np.any(margin_db < _FLOOR_UNDER_LIMIT_DB):
                note = tr(
                    "{position}: the ambient is less than 6 dB under the limit, most of all at {frequency}.",
                    position=search.position,
                    frequency=format_quantity(float(ambient.frequency_hz[np.nanargmin(margin_db)]), "Hz", 5),
                )
                notes.append(note)
        if prescan and np.isfinite(prescan.ceiling(detector)).any():
            floor_dbuv = np.nanpercentile(prescan.ceiling(detector), 10)
            if np.any(target.margin_db(detector, prescan.frequency_hz, floor_dbuv) < _FLOOR_UNDER_LIMIT_DB):
                note = tr(
                    "{position}: the noise floor is less than 6 dB under the limit in {span}.",
                    position=search.position,
                    span=target.name,
                )
                notes.append(note)
    return list(dict.fromkeys(notes))


def decide(emissions: list[Emission], gaps: list[Text]) -> tuple[Verdict, Text]:
    ranked = by_margin(emissions)
    if over := [emission for emission in ranked if emission.verdict == Verdict.FAIL]:
        return Verdict.FAIL, tr(
            "{excess} over the limit at {place}", excess=f"{-over[0].margin_db:.2f} dB", place=over[0].place
        )
    doubts = [*gaps, *(Text.join([one.place, one.doubt], ": ") for one in ranked if one.doubt)]
    if doubts or not ranked:
        more = [f"+{len(doubts) - _MOST_REASONS}"] if len(doubts) > _MOST_REASONS else []
        return Verdict.INCONCLUSIVE, Text.join([*doubts[:_MOST_REASONS], *more]) or NOTHING_MEASURED
    margin, place = f"{ranked[0].margin_db:.2f} dB", ranked[0].place
    return Verdict.PASS, tr("least margin {margin} at {place}", margin=margin, place=place)
