"""These tables show the limits and test levels that a test was planned with."""

from functools import reduce
from typing import Any

from emclab.report.contents.general import CLAUSE
from emclab.report.contents.source import Result, citation
from emclab.report.contents.wording import Value, Wording, text_of
from emclab.report.document import Block
from emclab.text import Text, tr, tr_in
from emclab.units import format_quantity, printed_unit

DETECTORS = {
    "peak": tr("peak"),
    "qp": tr("quasi-peak"),
    "av": tr("average"),
    "rms_av": tr_in("limit table", "RMS-average"),
}
_PARAMETERS = (
    ("frequency_hz", "Hz", Text("")),
    ("frequency_percent", "%", tr("supply frequency")),
    ("ripple_percent", "%", tr("ripple")),
    ("current_a", "A", Text("")),
    ("source_ohm", "Ω", Text("")),
    ("duration_s", "s", Text("")),
    ("longest_s", "s", tr("up to")),
    ("dwell_s", "s", tr("dwell")),
)


def limits_and_levels(result: Result, say: Wording) -> list[Block]:
    blocks: list[Block] = []
    plan, options = result.plan, result.limits
    for number, option in enumerate(options, 1):
        title = tr("Limits")
        if len(options) > 1:
            title = tr(
                "Limits, alternative {number} of {count} (any one is enough)",
                number=number,
                count=len(options),
            )
        blocks += [_limit(limit, title, say) for limit in option if limit["lines"]]
    if plan.get("requirements"):
        blocks.append(_requirements(plan["requirements"], say))
    return blocks


def _span(start_hz: float, stop_hz: float) -> str:
    return " – ".join(dict.fromkeys(format_quantity(edge, "Hz") for edge in (start_hz, stop_hz)))


def _limit(limit: dict[str, Any], title: Text, say: Wording) -> Block:
    """A row for each frequency range and a column for each detector, as the regulation prints it."""
    lines = limit["lines"]
    levels: dict[tuple[float, float], list[Value]] = {}
    for index, line in enumerate(lines):
        for segment in line["segments"]:
            ends = dict.fromkeys(f"{round(segment[end], 2):g}" for end in ("start_level", "stop_level"))
            row = levels.setdefault((segment["start_hz"], segment["stop_hz"]), [None] * len(lines))
            row[index] = " → ".join(ends)
    columns = [tr("Frequency range"), *map(_line_heading, lines)]
    rows = [[_span(*span), *row] for span, row in sorted(levels.items())]
    name = text_of(limit["name"])
    if margin_db := limit.get("margin_db"):
        margin = tr("with the lab's margin of {margin_db:g} dB", margin_db=margin_db)
        name = Text.join([name, margin], ", ")
    return say.grid(columns, rows, Text.join([title, name], ": "))


def _line_heading(line: dict[str, Any]) -> Text:
    name = DETECTORS.get(line["detector"], Text(line["detector"]))
    rest = (f", {line['distance_m']:g} m" if line["distance_m"] else "") + f" ({printed_unit(line['unit'])})"
    return Text(name.en[:1].upper() + name.en[1:] + rest, name.to("ko") + rest)


def _requirements(requirements: list[dict[str, Any]], say: Wording) -> Block:
    columns = [
        *(tr("Requirement"), tr_in("test level", "Level"), tr("Conditions")),
        *(tr("Criterion"), CLAUSE),
    ]
    rows: list[list[Value]] = [
        [text_of(one["name"]), _level(one), _conditions(one) or None, one["criterion"], citation(one)]
        for one in requirements
    ]
    return say.grid(columns, rows, tr("Test levels required"))


def _level(requirement: dict[str, Any]) -> Text | None:
    if requirement["level"] is None:
        return None
    levels = _band_levels(requirement) or [requirement["level"]]
    shown = " – ".join(
        format_quantity(one, requirement["unit"], 4) for one in sorted({min(levels), max(levels)})
    )
    if requirement["unit"] == "%" and requirement["method"] in ("9610-4-11", "9610-4-29", "9610-4-34"):
        shown = "< " * bool(requirement.get("below")) + shown
        return tr("{voltage} remaining", voltage=shown)
    return Text(shown)


def _band_levels(requirement: dict[str, Any]) -> list[float]:
    return [band[end] for band in requirement.get("bands", []) for end in ("level", "stop_level")]


def _bands(requirement: dict[str, Any]) -> str:
    """Lists the frequency bands, each with its level unless the levels are all the same."""
    bands = requirement.get("bands", [])
    spans = [_span(band["start_hz"], band["stop_hz"]) for band in bands]
    if len(set(_band_levels(requirement))) < 2:
        return ", ".join(spans)
    levels = (
        dict.fromkeys(format_quantity(band[end], requirement["unit"], 4) for end in ("level", "stop_level"))
        for band in bands
    )
    return "\n".join(f"{span}: {' → '.join(ends)}" for span, ends in zip(spans, levels, strict=True))


def _either(first: Text, second: Text) -> Text:
    return tr("{first} or {second}", first=first, second=second)


def _conditions(requirement: dict[str, Any]) -> Text:
    get = requirement.get
    parts: list[Text | str] = [_bands(requirement)]
    parts += [format_quantity(spot, "Hz") for spot in get("spots_hz", [])]
    parts.append(get("waveform", ""))
    if rates := [format_quantity(rate, "Hz") for rate in get("repetition_hz", [])]:
        parts.append(reduce(_either, map(Text, rates)))
    if cycles := get("cycles"):
        at_50_hz = get("cycles_50hz")
        other = f"(50 Hz: {at_50_hz:g})" if at_50_hz and at_50_hz != cycles else ""
        several = tr("{cycles:g} cycles", cycles=cycles)
        parts.append(Text.join([tr("1 cycle") if cycles == 1 else several, other], " "))
    for key, unit, name in _PARAMETERS:
        if get(key):
            parts.append(Text.join([name, format_quantity(requirement[key], unit)], " "))
    return Text.join(parts, ", ")
