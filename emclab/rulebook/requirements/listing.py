"""Describes requirements in words, lists them level by level, and searches them."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from emclab.rulebook.facts import joined_by_or
from emclab.rulebook.requirements.requirement import Band, Requirement
from emclab.rulebook.requirements.values import REMAINING_METHODS
from emclab.text import Text, tr
from emclab.units import format_quantity

_SIGNED = ("9610-4-2", "9610-4-4", "9610-4-5", "aircraft-lightning-induced")

# (field, unit) -> the words around its printed value.
_PHRASES: dict[tuple[str, str], Callable[[str], Text]] = {
    ("supply_v", "V"): lambda v: tr("{voltage} system", voltage=v, ko="{voltage} 계통"),
    ("supply_hz", "Hz"): lambda v: tr("{frequency} supply", frequency=v, ko="{frequency} 전원"),
    ("current_a", "A"): lambda v: Text(v, v),
    ("subsequent_v", "V"): lambda v: tr("later strokes {voltage}", voltage=v, ko="순차 타격 {voltage}"),
    ("subsequent_a", "A"): lambda v: tr("and {current}", current=v, ko="및 {current}"),
    ("frequency_percent", "%"): lambda v: tr("frequency at {percent}", percent=v, ko="주파수 {percent}"),
    ("rate_percent_per_s", "%/s"): lambda v: tr("changing by {rate}", rate=v, ko="변동률 {rate}"),
    ("ripple_percent", "%"): lambda v: tr("ripple {percent}", percent=v, ko="리플 {percent}"),
    ("area_percent_deg", "%·°"): lambda v: tr("area {area}", area=v, ko="면적 {area}"),
    ("fall_s", "s"): lambda v: tr("fall {time}", time=v, ko="하강 {time}"),
    ("duration_s", "s"): lambda v: tr("for {time}", time=v, ko="{time} 동안"),
    ("longest_s", "s"): lambda v: tr("up to {time}", time=v, ko="최대 {time}"),
    ("rise_s", "s"): lambda v: tr("rise {time}", time=v, ko="상승 {time}"),
    ("count", ""): lambda v: tr("{count} times", count=v, ko="{count}회"),
    ("within_s", "s"): lambda v: tr("within {time}", time=v, ko="{time} 이내"),
    ("interval_s", "s"): lambda v: tr("every {time}", time=v, ko="{time} 간격"),
    ("points", ""): lambda v: tr("{count} points or more", count=v, ko="{count}개 지점 이상"),
    ("step_percent", "%"): lambda v: tr("steps up to {percent}", percent=v, ko="스텝 {percent} 이하"),
    ("step_time_s", "s"): lambda v: tr("{time} a step", time=v, ko="스텝당 {time}"),
    ("dwell_s", "s"): lambda v: tr("dwell {time}", time=v, ko="체재시간 {time}"),
    ("source_ohm", "Ω"): lambda v: tr("source {impedance}", impedance=v, ko="임피던스 {impedance}"),
    ("capacitor_f", "F"): lambda v: tr("through {capacitance}", capacitance=v, ko="결합 {capacitance}"),
    ("clamp_level_v", "V"): lambda v: tr("{voltage} if by clamp", voltage=v, ko="클램프 사용 시 {voltage}"),
    ("distance_m", "m"): lambda v: tr("distance {distance}", distance=v, ko="거리 {distance}"),
    ("charge_c", "C"): lambda v: tr("charge {charge}", charge=v, ko="전하 {charge}"),
    ("action_a2s", ""): lambda v: tr(
        "action integral {integral} A²s", integral=v, ko="작용적분 {integral} A²s"
    ),
    ("supply_multiple", ""): lambda v: tr(
        "or {factor} × the line voltage if less", factor=v, ko="또는 선간전압의 {factor}배 중 작은 값"
    ),
}


def describe(requirement: Requirement) -> Text:
    """`±1 kV, 5/50 ns, 5 kHz`"""
    if reason := requirement.waived or requirement.unavailable:
        return reason
    phrases = (
        phrase(_show(value, unit))
        for (name, unit), phrase in _PHRASES.items()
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
        return tr(
            "{percent} remaining",
            percent=f"< {shown}" if requirement.below else shown,
            ko="잔여 전압 {percent}",
        )
    if requirement.method == "supply-variation":
        return tr("voltage at {percent}", percent=shown, ko="전압 {percent}")
    both = "±" if requirement.method in _SIGNED else ""
    return Text({"positive": "+", "negative": "-", "both": both}[requirement.polarity] + shown)


def _shape(requirement: Requirement) -> Iterator[Text | str]:
    if requirement.cycles is not None:
        cycles = "/".join(f"{n:g}" for n in dict.fromkeys((requirement.cycles_50hz, requirement.cycles)))
        yield (
            tr("1 cycle", ko="1주기")
            if cycles == "1"
            else tr("{count} cycles", count=cycles, ko="{count}주기")
        )
    if requirement.frequency_hz is not None:
        yield _show(requirement.frequency_hz, "Hz") if requirement.frequency_hz else tr("d.c.", ko="직류")
    if requirement.method.startswith("aircraft-lightning"):
        yield tr("waveform {waveform}", waveform=requirement.waveform, ko="파형 {waveform}")
    else:
        yield requirement.waveform
    yield joined_by_or(_show(rate, "Hz") for rate in requirement.repetition_hz)
    yield str(requirement.modulation or "")


def _options(requirement: Requirement) -> Iterator[Text]:
    positive, negative = (
        "/".join(f"{angle:g}°" for angle in angles)
        for angles in (requirement.phase_deg, requirement.negative_phase_deg)
    )
    if negative:
        yield tr(
            "+ at {positive_angles}, - at {negative_angles}",
            positive_angles=positive,
            negative_angles=negative,
            ko="양극성 {positive_angles}, 음극성 {negative_angles}",
        )
    elif positive:
        yield tr("at {angles}", angles=positive, ko="위상 {angles}")
    if requirement.minimum_level and requirement.band_share_percent:
        share, least = requirement.band_share_percent, _level(requirement.minimum_level, requirement.unit)
        yield tr(
            "over {percent:g} % of the band, never under {level}",
            percent=share,
            level=least,
            ko="대역의 {percent:g} % 이상, 최소 {level}",
        )
    for start, stop in requirement.excluded_hz:
        yield tr("except {band}", band=f"{_show(start, 'Hz')}–{_show(stop, 'Hz')}", ko="{band} 제외")
    if declared := requirement.declared:
        most = _show(declared.most, "s" if declared.field == "duration_s" else "")
        yield tr(
            "or up to {length} as the maker declares", length=most, ko="제조사 선언에 따라 최대 {length}"
        )
    if requirement.lower_levels is False:
        yield tr("no lower levels", ko="낮은 레벨 생략")
    if requirement.primary_protection:
        yield tr("with primary protection", ko="1차 보호 사용")
    if requirement.only_if_affected:
        yield tr("only if affected at the higher level", ko="높은 레벨에서 이상이 있을 때만")
