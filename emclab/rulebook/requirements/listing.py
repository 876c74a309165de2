"""Requirements as people and scripts read them: in words, one entry for each level, and searched."""

import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any

from emclab.rulebook.requirements.requirement import Band, Requirement
from emclab.rulebook.requirements.values import REMAINING_METHODS
from emclab.text import Text, tr
from emclab.units import format_quantity

__all__ = ["describe", "level_entries", "matches"]

_SIGNED = ("9610-4-2", "9610-4-4", "9610-4-5", "aircraft-lightning-induced")

# Field, unit, and its words in English and Korean.
_PHRASES = (
    ("supply_v", "V", "{} system", "{} 계통"),
    ("supply_hz", "Hz", "{} supply", "{} 전원"),
    ("current_a", "A", "{}", "{}"),
    ("subsequent_v", "V", "later strokes {}", "순차 타격 {}"),
    ("subsequent_a", "A", "and {}", "및 {}"),
    ("frequency_percent", "%", "frequency at {}", "주파수 {}"),
    ("rate_percent_per_s", "%/s", "changing by {}", "변동률 {}"),
    ("ripple_percent", "%", "ripple {}", "리플 {}"),
    ("area_percent_deg", "%·°", "area {}", "면적 {}"),
    ("fall_s", "s", "fall {}", "하강 {}"),
    ("duration_s", "s", "for {}", "{} 동안"),
    ("longest_s", "s", "up to {}", "최대 {}"),
    ("rise_s", "s", "rise {}", "상승 {}"),
    ("count", "", "{} times", "{}회"),
    ("within_s", "s", "within {}", "{} 이내"),
    ("interval_s", "s", "every {}", "{} 간격"),
    ("points", "", "{} points or more", "{}개 지점 이상"),
    ("step_percent", "%", "steps up to {}", "스텝 {} 이하"),
    ("step_time_s", "s", "{} a step", "스텝당 {}"),
    ("dwell_s", "s", "dwell {}", "체재시간 {}"),
    ("source_ohm", "Ω", "source {}", "임피던스 {}"),
    ("capacitor_f", "F", "through {}", "결합 {}"),
    ("clamp_level_v", "V", "{} if by clamp", "클램프 사용 시 {}"),
    ("distance_m", "m", "distance {}", "거리 {}"),
    ("charge_c", "C", "charge {}", "전하 {}"),
    ("action_a2s", "", "action integral {} A²s", "작용적분 {} A²s"),
    ("supply_multiple", "", "or {} × the line voltage if less", "또는 선간전압의 {}배 중 작은 값"),
)


def describe(requirement: Requirement) -> Text:
    """`±1 kV, 5/50 ns, 5 kHz`"""
    if reason := requirement.waived or requirement.unavailable:
        return reason
    phrases = (
        _fill(en, ko, _show(value, unit))
        for name, unit, en, ko in _PHRASES
        if (value := getattr(requirement, name)) is not None
    )
    return Text.join([_levels(requirement), *_shape(requirement), *phrases, *_options(requirement)], ", ")


def level_entries(requirement: Requirement) -> Iterator[dict[str, Any]]:
    """One entry for each kind of port and each band, spot frequency or harmonic."""
    shared = requirement.to_json()
    for key in ("bands", "spots_hz", "spot_levels", "harmonics"):
        shared.pop(key, None)
    levels: list[dict[str, Any]] = [
        {"start_hz": band.start_hz, "stop_hz": band.stop_hz, "level": band.level}
        | ({"stop_level": band.stop_level, "slope": band.slope} if band.stop_level != band.level else {})
        | ({"orders": list(band.orders)} if band.orders else {})
        for band in requirement.bands
    ]
    spots = zip(requirement.spots_hz, requirement.spot_levels, strict=True)
    levels += [{"start_hz": spot, "stop_hz": spot, "level": level} for spot, level in spots]
    levels += [{"harmonic": order, "level": level} for order, level in requirement.harmonics.items()]
    for port in requirement.ports:
        for level in levels or [{}]:
            yield shared | {"port": port} | level


def matches(requirement: Requirement, words: Iterable[str]) -> bool:
    """Whether each of `words` is somewhere in it, in either language. Case and spaces do not count."""
    texts = (requirement.name, requirement.table, requirement.citation, requirement.when.text)
    parts = [text.to(language) for text in (*texts, describe(requirement)) for language in ("en", "ko")]
    parts += [requirement.id, requirement.method, requirement.cites, *requirement.ports]
    searched = "|".join(map(_searchable, parts))
    return all(_searchable(word) in searched for word in words)


def _searchable(text: str) -> str:
    folded = unicodedata.normalize("NFKC", text).casefold()
    return "".join(folded.split()).replace("μ", "u").replace("61000-", "9610-")


def _show(value: float, unit: str) -> str:
    if unit == "s" and value >= 120 and value % 60 == 0:
        return f"{value / 60:g} min"
    return format_quantity(value, unit, digits=5) if unit else f"{value:.10g}"


def _level(value: float, unit: str) -> str:
    """As EMC tables have them: 0.5 kV but 37 V, and fields never in kV/m."""
    if unit == "V" and 500 <= value < 1000 and value % 500 == 0:
        return f"{value / 1000:g} kV"
    return _show(value, unit) if unit in ("V", "A") else f"{value:.5g} {unit}"


def _fill(en: str, ko: str, value: str) -> Text:
    return Text(en.format(value), ko.format(value))


def _band(band: Band, unit: str) -> str:
    ends = dict.fromkeys(_level(level, unit) for level in (band.level, band.stop_level))
    return f"{_show(band.start_hz, 'Hz')}–{_show(band.stop_hz, 'Hz')} {' → '.join(ends)}"


def _levels(requirement: Requirement) -> Text:
    unit = requirement.unit
    if requirement.bands:
        return Text("; ".join(_band(band, unit) for band in requirement.bands))
    if requirement.spots_hz:
        spots: dict[float, list[str]] = {}
        for spot, level in zip(requirement.spots_hz, requirement.spot_levels, strict=True):
            spots.setdefault(level, []).append(_show(spot, "Hz"))
        return Text(
            "; ".join(f"{', '.join(at)} {_level(float(f'{v:.3g}'), unit)}" for v, at in spots.items())
        )
    if requirement.harmonics:
        return Text("; ".join(f"h{order} {level:g} %" for order, level in requirement.harmonics.items()))
    shown = _level(requirement.level or 0.0, unit)
    if requirement.method in REMAINING_METHODS:
        return _fill("{} remaining", "잔여 전압 {}", f"< {shown}" if requirement.below else shown)
    if requirement.method == "supply-variation":
        return _fill("voltage at {}", "전압 {}", shown)
    both = "±" if requirement.method in _SIGNED else ""
    return Text({"positive": "+", "negative": "-", "both": both}[requirement.polarity] + shown)


def _shape(requirement: Requirement) -> Iterator[Text | str]:
    if requirement.cycles is not None:
        cycles = "/".join(f"{n:g}" for n in dict.fromkeys((requirement.cycles_50hz, requirement.cycles)))
        yield _fill("{} cycle" if cycles == "1" else "{} cycles", "{}주기", cycles)
    if requirement.frequency_hz is not None:
        yield _show(requirement.frequency_hz, "Hz") if requirement.frequency_hz else tr("d.c.", ko="직류")
    if requirement.method.startswith("aircraft-lightning"):
        yield _fill("waveform {}", "파형 {}", requirement.waveform)
    else:
        yield requirement.waveform
    rates = [_show(rate, "Hz") for rate in requirement.repetition_hz]
    yield Text(" or ".join(rates), " 또는 ".join(rates))
    yield str(requirement.modulation or "")


def _options(requirement: Requirement) -> Iterator[Text]:
    positive, negative = (
        "/".join(f"{angle:g}°" for angle in angles)
        for angles in (requirement.phase_deg, requirement.negative_phase_deg)
    )
    if negative:
        yield tr(
            "+ at {positive}, - at {negative}",
            positive=positive,
            negative=negative,
            ko="양극성 {positive}, 음극성 {negative}",
        )
    elif positive:
        yield _fill("at {}", "위상 {}", positive)
    if requirement.minimum_level and requirement.band_share_percent:
        share, least = requirement.band_share_percent, _level(requirement.minimum_level, requirement.unit)
        yield tr(
            "over {share:g} % of the band, never under {least}",
            share=share,
            least=least,
            ko="대역의 {share:g} % 이상, 최소 {least}",
        )
    for start, stop in requirement.excluded_hz:
        yield _fill("except {}", "{} 제외", f"{_show(start, 'Hz')}–{_show(stop, 'Hz')}")
    if declared := requirement.declared:
        most = _show(declared.most, "s" if declared.field == "duration_s" else "")
        yield _fill("or up to {} as the maker declares", "제조사 선언에 따라 최대 {}", most)
    if requirement.lower_levels is False:
        yield tr("no lower levels", ko="낮은 레벨 생략")
    if requirement.primary_protection:
        yield tr("with primary protection", ko="1차 보호 사용")
    if requirement.only_if_affected:
        yield tr("only if affected at the higher level", ko="높은 레벨에서 이상이 있을 때만")
