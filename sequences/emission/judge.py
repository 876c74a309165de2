"""From finals to a verdict. Each limit is judged by its own detector, and a peak can clear it but not fail it."""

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
    "peak": tr("peak", ko="첨두값"),
    "qp": tr("quasi-peak", ko="준첨두값"),
    "av": tr("average", ko="평균값"),
    "rms_av": tr("RMS-average", ko="실효-평균값"),
}
# An excess is the EUT's own only if the ambient is this far under the reading, and under the limit.
_AMBIENT_UNDER_READING_DB = 6.0
_AMBIENT_UNDER_LIMIT_DB = 4.8
_FLOOR_UNDER_LIMIT_DB = 6.0
_MOST_REASONS = 3

_AMBIENT = tr(
    "the ambient is too high to blame the EUT", ko="주변 잡음이 높아 시험기자재의 방출인지 판단할 수 없음"
)
_NOISE = tr(
    "the receiver's own noise is too high to blame the EUT",
    ko="수신기 잡음이 높아 시험기자재의 방출인지 판단할 수 없음",
)
_LOST = tr(
    "the prescan saw more than the limit allows, and it did not come again",
    ko="사전 측정에서 허용기준을 넘었으나 재현되지 않음",
)
_INVALID = tr("the reading is invalid", ko="측정값이 유효하지 않음")


@dataclass(frozen=True)
class Emission:
    """One final against one limit line."""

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
        frequency, name = format_quantity(self.frequency_hz, "Hz", 6), DETECTOR_NAMES[self.detector]
        return tr(
            "{frequency}, {position}, {name}",
            frequency=frequency,
            position=self.position,
            name=name,
            ko="{frequency}, {position}, {name}",
        )


def emissions_of(search: Search) -> list[Emission]:
    """The least margin first, and each emission once for each detector."""
    target, emissions = search.target, []
    for suspect, final in search.finals:
        frequency_hz = final.reading.frequency_hz
        if any(low_hz <= frequency_hz <= high_hz for low_hz, high_hz in search.retested):
            continue
        for detector, line in target.lines.items():
            if (limit := line.level_at(frequency_hz)) is not None:
                reading = final.reading.levels[detector]
                margin_db = float(target.margin_db(detector, frequency_hz, reading))
                correction_db = float(target.path.correction_db(frequency_hz))
                doubt = _doubt(search, suspect, final, detector, margin_db)
                # A detector that did not pick this frequency was not waited for, so it only counts if it is over.
                if detector in suspect.margins_db or margin_db < 0:
                    emissions.append(
                        Emission(
                            search.position,
                            frequency_hz,
                            detector,
                            reading,
                            correction_db,
                            limit,
                            margin_db,
                            final.is_steady,
                            doubt,
                            target.added_db,
                            Text.join(
                                [search.remark_on(suspect), _read_with(search, detector), _missed(final)],
                                ", ",
                            ),
                        )
                    )
    distinct: list[Emission] = []
    for emission in by_margin(emissions):
        if not any(_is_same(emission, kept, target.bandwidth_hz) for kept in distinct):
            distinct.append(emission)
    return distinct


def _stand_in(search: Search, detector: Detector) -> Detector | None:
    return search.prescan.stand_ins.get(detector) if search.prescan else None


def _missed(final: Final) -> Text:
    is_missed = not (final.is_found_again or final.is_from_prescan)
    return tr("lower than in the prescan", ko="사전 측정보다 낮음") if is_missed else Text("")


def _read_with(search: Search, detector: Detector) -> Text:
    if not (stand_in := _stand_in(search, detector)):
        return Text("")
    return tr(
        "at most: read as {detector_names}",
        detector_names=DETECTOR_NAMES[stand_in],
        ko="상한 ({detector_names} 측정)",
    )


def _is_same(one: Emission, other: Emission, bandwidth_hz: float) -> bool:
    is_near = abs(one.frequency_hz - other.frequency_hz) < bandwidth_hz / 2
    return is_near and one.detector == other.detector and one.verdict == other.verdict


def by_margin(emissions: list[Emission]) -> list[Emission]:
    return sorted(
        emissions, key=lambda emission: -math.inf if math.isnan(emission.margin_db) else emission.margin_db
    )


def _doubt(
    search: Search, suspect: Suspect, final: Final, detector: Detector, margin_db: float
) -> Text | None:
    if not math.isfinite(margin_db):
        return _INVALID
    if margin_db >= 0:
        return _LOST if not final.is_found_again and suspect.margins_db.get(detector, 0) < 0 else None
    if stand_in := _stand_in(search, detector):
        lacked, higher = DETECTOR_NAMES[detector], DETECTOR_NAMES[stand_in]
        return tr(
            "the receiver has no {lacked} detector, and the {higher} does not clear the limit",
            lacked=lacked,
            higher=higher,
            ko="수신기에 {lacked} 검파기가 없고 {higher}은 허용기준을 넘음",
        )
    if final.is_from_prescan:
        return _LOST
    reading = final.reading.levels[detector]
    if search.ambient:
        is_near = (
            np.abs(search.ambient.frequency_hz - final.reading.frequency_hz) <= search.target.bandwidth_hz / 2
        )
        ambient = np.max(search.ambient.ceiling(detector)[is_near])
        if not ambient <= min(
            reading - _AMBIENT_UNDER_READING_DB, reading + margin_db - _AMBIENT_UNDER_LIMIT_DB
        ):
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
    # Noise scatters from one look to the next, so half is as good as all.
    return math.inf if noise_share > 0.5 else -10 * math.log10(1 - max(noise_share, 0))


def _floor_dbuv(search: Search, detector: Detector) -> float:
    scan = search.ambient or search.prescan
    return float(np.nanmedian(scan.ceiling(detector))) if scan else math.nan


def gaps_of(search: Search) -> list[Text]:
    """Why the search cannot pass, whatever its finals say."""
    if search.prescan is None:
        return [tr("{position} was not scanned", position=search.position, ko="{position} 스캔 안 됨")]
    gaps = [*coverage_gaps(search.prescan, search.target), *search.loose_ends]
    return [Text.join([search.position, gap], ": ") for gap in gaps]


def notes_of(search: Search) -> list[Text]:
    """What a reader should know about the floor under the results."""
    notes, target = [], search.target
    for detector in target.lines:
        if search.ambient:
            margin_db = target.margin_db(
                detector, search.ambient.frequency_hz, search.ambient.ceiling(detector)
            )
            if np.any(margin_db < _FLOOR_UNDER_LIMIT_DB):
                at = format_quantity(float(search.ambient.frequency_hz[np.nanargmin(margin_db)]), "Hz", 5)
                notes.append(tr("{position}: the ambient is less than 6 dB under the limit, most of all at {at}.", position=search.position, at=at, ko="{position}: 주변 잡음과 허용기준의 차이가 6 dB 미만임 (최대 {at})."))  # fmt: skip
        if search.prescan and np.isfinite(search.prescan.ceiling(detector)).any():
            floor_dbuv = np.nanpercentile(search.prescan.ceiling(detector), 10)
            if np.any(
                target.margin_db(detector, search.prescan.frequency_hz, floor_dbuv) < _FLOOR_UNDER_LIMIT_DB
            ):
                notes.append(tr("{position}: the noise floor is less than 6 dB under the limit in {target}.", position=search.position, target=target.name, ko="{position}: {target}에서 잡음 바닥과 허용기준의 차이가 6 dB 미만임."))  # fmt: skip
    return list(dict.fromkeys(notes))


def decide(emissions: list[Emission], gaps: list[Text]) -> tuple[Verdict, Text]:
    ranked = by_margin(emissions)
    if over := [emission for emission in ranked if emission.verdict == Verdict.FAIL]:
        excess, place = f"{-over[0].margin_db:.2f} dB", over[0].place
        return Verdict.FAIL, tr(
            "{excess} over the limit at {place}",
            excess=excess,
            place=place,
            ko="허용기준 {excess} 초과 ({place})",
        )
    doubts = [
        *gaps,
        *(Text.join([emission.place, emission.doubt], ": ") for emission in ranked if emission.doubt),
    ]
    if doubts or not ranked:
        more = [f"+{len(doubts) - _MOST_REASONS}"] if len(doubts) > _MOST_REASONS else []
        reason = Text.join([*doubts[:_MOST_REASONS], *more]) or tr(
            "nothing was measured", ko="측정된 값 없음"
        )
        return Verdict.INCONCLUSIVE, reason
    margin, place = f"{ranked[0].margin_db:.2f} dB", ranked[0].place
    return Verdict.PASS, tr(
        "least margin {margin} at {place}", margin=margin, place=place, ko="최소 마진 {margin} ({place})"
    )
