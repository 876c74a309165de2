"""The limits and test levels that a test was planned with."""

import re
from typing import Any

from emclab.report.contents.general import CLAUSE
from emclab.report.contents.source import citation
from emclab.report.contents.wording import Value, Wording, text_of
from emclab.report.document import Block
from emclab.text import Text
from emclab.units import format_quantity, printed_unit

DETECTORS = {
    "peak": Text("peak", "첨두값"),
    "qp": Text("quasi-peak", "준첨두값"),
    "av": Text("average", "평균값"),
    "rms_av": Text("RMS-average", "실효 평균값"),
}


def demands(plan: dict[str, Any], setup: str, say: Wording) -> list[Block]:
    """Of alternative limits, those alone are shown that the test's `setup` names, if it names any."""
    blocks: list[Block] = []
    named = set(re.split(r"[\s,;()]+", setup))
    options = plan.get("options", [])
    options = [option for option in options if any(limit["id"] in named for limit in option)] or options
    for number, option in enumerate(options, 1):
        title = Text("Limits", "허용기준")
        if len(options) > 1:
            title = Text(
                f"Limits, alternative {number} of {len(options)} (any one is enough)",
                f"허용기준, 선택 {number}/{len(options)} (하나만 만족하면 됨)",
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
    columns = [Text("Frequency range", "주파수 범위"), *map(_line_heading, lines)]
    rows = [[_span(*span), *row] for span, row in sorted(levels.items())]
    margin_db = limit.get("margin_db")
    margin = (
        Text(f"with the lab's margin of {margin_db:g} dB", f"시험소 마진 {margin_db:g} dB 적용")
        if margin_db
        else ""
    )
    return say.grid(
        columns, rows, Text.join([title, Text.join([text_of(limit["name"]), margin], ", ")], ": ")
    )


def _line_heading(line: dict[str, Any]) -> Text:
    name = DETECTORS.get(line["detector"], Text(line["detector"]))
    rest = (f", {line['distance_m']:g} m" if line["distance_m"] else "") + f" ({printed_unit(line['unit'])})"
    return Text(name.en[:1].upper() + name.en[1:] + rest, name.to("ko") + rest)


def _requirements(requirements: list[dict[str, Any]], say: Wording) -> Block:
    columns = [
        *(Text("Requirement", "항목"), Text("Level", "시험 레벨"), Text("Conditions", "조건")),
        *(Text("Criterion", "성능평가 기준"), CLAUSE),
    ]
    rows: list[list[Value]] = [
        [text_of(one["name"]), _level(one), _conditions(one) or None, one["criterion"], citation(one)]
        for one in requirements
    ]
    return say.grid(columns, rows, Text("Test levels required", "내성 기준"))


def _level(requirement: dict[str, Any]) -> Text | None:
    level, unit = requirement["level"], requirement["unit"]
    if level is None:
        return None
    bands = requirement.get("bands", [])
    ends = [band[end] for band in bands for end in ("level", "stop_level") if band.get(end) is not None]
    shown = " – ".join(
        format_quantity(one, unit, 4) for one in sorted({min(ends or [level]), max(ends or [level])})
    )
    if unit == "%" and requirement["method"] in ("9610-4-11", "9610-4-29", "9610-4-34"):
        shown = "< " * bool(requirement.get("below")) + shown
        return Text(f"{shown} remaining", f"잔류 전압 {shown}")
    return Text(shown)


def _conditions(requirement: dict[str, Any]) -> Text:
    get = requirement.get
    parts: list[Text | str] = [_span(band["start_hz"], band["stop_hz"]) for band in get("bands", [])]
    parts += [format_quantity(spot, "Hz") for spot in get("spots_hz", [])]
    parts.append(get("waveform", ""))
    if rates := [format_quantity(rate, "Hz") for rate in get("repetition_hz", [])]:
        parts.append(Text(" or ".join(rates), " 또는 ".join(rates)))
    if cycles := get("cycles"):
        at_50_hz = get("cycles_50hz")
        other = f" (50 Hz: {at_50_hz:g})" if at_50_hz and at_50_hz != cycles else ""
        parts.append(Text(f"{cycles:g} cycle{'s' * (cycles != 1)}{other}", f"{cycles:g} 주기{other}"))
    parts += [
        format_quantity(requirement[key], unit)
        for key, unit in (("frequency_hz", "Hz"), ("duration_s", "s"))
        if get(key)
    ]
    return Text.join(parts, ", ")
