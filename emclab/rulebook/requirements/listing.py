"""Describes requirements in words, lists them level by level, and searches them."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from emclab.rulebook.facts import joined_by_or
from emclab.rulebook.requirements.requirement import Band, Requirement
from emclab.rulebook.requirements.values import REMAINING_METHODS
from emclab.text import Text, tr, tr_in
from emclab.units import format_quantity

_SIGNED = ("9610-4-2", "9610-4-4", "9610-4-5", "aircraft-lightning-induced")

# (field, unit) -> the words around its printed value.
_PHRASES: dict[tuple[str, str], Callable[[str], Text]] = {
    ("supply_v", "V"): lambda v: tr("{voltage} system", voltage=v),
    ("supply_hz", "Hz"): lambda v: tr("{frequency} supply", frequency=v),
    ("current_a", "A"): lambda v: Text(v, v),
    ("subsequent_v", "V"): lambda v: tr("later strokes {voltage}", voltage=v),
    ("subsequent_a", "A"): lambda v: tr("and {current}", current=v),
    ("frequency_percent", "%"): lambda v: tr("frequency at {percent}", percent=v),
    ("rate_percent_per_s", "%/s"): lambda v: tr("changing by {rate}", rate=v),
    ("ripple_percent", "%"): lambda v: tr("ripple {percent}", percent=v),
    ("area_percent_deg", "%·°"): lambda v: tr("area {area}", area=v),
    ("fall_s", "s"): lambda v: tr("fall {time}", time=v),
    ("duration_s", "s"): lambda v: tr("for {time}", time=v),
    ("longest_s", "s"): lambda v: tr("up to {time}", time=v),
    ("rise_s", "s"): lambda v: tr("rise {time}", time=v),
    ("count", ""): lambda v: tr("{count} times", count=v),
    ("within_s", "s"): lambda v: tr("within {time}", time=v),
    ("interval_s", "s"): lambda v: tr("every {time}", time=v),
    ("points", ""): lambda v: tr("{count} points or more", count=v),
    ("step_percent", "%"): lambda v: tr("steps up to {percent}", percent=v),
    ("step_time_s", "s"): lambda v: tr("{time} a step", time=v),
    ("dwell_s", "s"): lambda v: tr("dwell {time}", time=v),
    ("source_ohm", "Ω"): lambda v: tr("source {impedance}", impedance=v),
    ("capacitor_f", "F"): lambda v: tr("through {capacitance}", capacitance=v),
    ("clamp_level_v", "V"): lambda v: tr("{voltage} if by clamp", voltage=v),
    ("distance_m", "m"): lambda v: tr("distance {distance}", distance=v),
    ("charge_c", "C"): lambda v: tr("charge {charge}", charge=v),
    ("action_a2s", ""): lambda v: tr("action integral {integral} A²s", integral=v),
    ("supply_multiple", ""): lambda v: tr("or {factor} × the line voltage if less", factor=v),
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
        return tr("{percent} remaining", percent=f"< {shown}" if requirement.below else shown)
    if requirement.method == "supply-variation":
        return tr("voltage at {percent}", percent=shown)
    both = "±" if requirement.method in _SIGNED else ""
    return Text({"positive": "+", "negative": "-", "both": both}[requirement.polarity] + shown)


def _shape(requirement: Requirement) -> Iterator[Text | str]:
    if requirement.cycles is not None:
        cycles = "/".join(f"{n:g}" for n in dict.fromkeys((requirement.cycles_50hz, requirement.cycles)))
        yield (tr_in("requirement", "1 cycle") if cycles == "1" else tr("{count} cycles", count=cycles))
    if requirement.frequency_hz is not None:
        yield _show(requirement.frequency_hz, "Hz") if requirement.frequency_hz else tr("d.c.")
    if requirement.method.startswith("aircraft-lightning"):
        yield tr("waveform {waveform}", waveform=requirement.waveform)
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
        )
    elif positive:
        yield tr("at {angles}", angles=positive)
    if requirement.minimum_level and requirement.band_share_percent:
        share, least = requirement.band_share_percent, _level(requirement.minimum_level, requirement.unit)
        yield tr("over {percent:g} % of the band, never under {level}", percent=share, level=least)
    for start, stop in requirement.excluded_hz:
        yield tr("except {band}", band=f"{_show(start, 'Hz')}–{_show(stop, 'Hz')}")
    if declared := requirement.declared:
        most = _show(declared.most, "s" if declared.field == "duration_s" else "")
        yield tr("or up to {length} as the maker declares", length=most)
    if requirement.lower_levels is False:
        yield tr("no lower levels")
    if requirement.primary_protection:
        yield tr("with primary protection")
    if requirement.only_if_affected:
        yield tr("only if affected at the higher level")
