"""Reads traces from a receiver's or an analyser's export, or from a plain table."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from emclab import korean_input
from emclab.errors import InputError
from emclab.files.arrays import Floats
from emclab.files.tables import formats
from emclab.files.tables import settings as names
from emclab.files.tables.formats import Contents, read_contents
from emclab.files.tables.series import Origin, Series, not_read, require_frequency_unit
from emclab.files.traces.trace import Trace
from emclab.files.vocabulary import detector_in, detectors_in, parse_detector, parse_unit, tidy
from emclab.text import Text, tr
from emclab.units import format_quantity, parse_quantity

# Instruments fill unused points with -200, -893, -2147, 9.91e37 and the like. No real level is near these.
_LOWEST_DB, _HIGHEST = -199.0, 1e30
_NOT_MEASURED = re.compile(rf"limit(?!er|ed)|\blim\b|\blmt\b|grenzwert|{korean_input.LIMIT}")
_STANDARD = re.compile(
    rf"class ?[ab]\b|\b(cispr|en|kn|iec|ks ?c) ?\d|\b(fcc|vcci|spec|mask|threshold)\b|{korean_input.STANDARD}"
)
_WITHOUT_EUT = re.compile(rf"ambient|noise ?floor|background|{korean_input.AMBIENT}")
_BANDWIDTH_IN_HEADING = re.compile(r"\b(?:r|if ?)?bw[ :=]*(\d+(?:\.\d+)?) ?([km]?hz)")
_CORRECTION_COLUMN = re.compile(rf"corr|factor|transd|\bloss\b|\bgain\b|{korean_input.CORRECTION}")
_UNSET = re.compile(r"[- ]*|off|none", re.IGNORECASE)


def read_traces(
    path: Path | str,
    *,
    unit: str | None = None,
    detector: str | None = None,
    bandwidth_hz: float | None = None,
    frequency_unit: str | None = None,
) -> list[Trace]:
    """The file's traces, in its own level unit. The options supply what it does not state."""
    contents = read_contents(path, frequency_unit)
    for series in contents.series:
        require_frequency_unit(contents.file, series, "--frequency-unit MHz")
    traces, _ = traces_in(contents)
    if not traces:
        raise InputError("every trace in it is blank", file=path, remedy="Finish a sweep, then export again.")
    return with_options(contents.file, traces, unit, detector, bandwidth_hz)


def traces_in(contents: Contents) -> tuple[list[Trace], list[str]]:
    """The traces, and the names of those that hold no reading."""
    measured = [series for series in contents.series if _is_measured(series)]
    others = [series.heading for series in contents.series if measured and not _is_measured(series)]
    traces, blank = [], []
    for series in measured or contents.series:
        trace = _trace(contents, replace(series, notes=[*series.notes, *not_read(others)]))
        hidden = _mode(contents.format, series).lower() == "blank"
        if hidden or np.isnan(trace.level).all():
            blank.append(trace.name)
        else:
            traces.append(trace)
    return traces, blank


def _is_measured(series: Series) -> bool:
    """A result table also lists the limit, the ambient and the correction, none of which may clear a peak."""
    heading = tidy(series.heading).replace("_", " ")
    if _STANDARD.search(heading) and 2 * np.count_nonzero(np.diff(series.values) == 0) >= len(series.values):
        return False  # a measurement may be named after its standard too, but is not flat
    if _WITHOUT_EUT.search(heading) and not re.search(r"[ed]ut(?! off)|\+", heading):
        return False
    is_correction = series.unit in (None, "dB", "dB/m") and "corrected" not in heading
    return not (_NOT_MEASURED.search(heading) or (is_correction and _CORRECTION_COLUMN.search(heading)))


def with_options(
    file: Path, traces: list[Trace], unit: str | None, detector: str | None, bandwidth_hz: float | None
) -> list[Trace]:
    """Fills in what the file leaves open. An option that only contradicts the file is an error."""
    if bandwidth_hz is not None and not 0 < bandwidth_hz < math.inf:
        raise InputError("the bandwidth must be above zero", remedy="Write it like --bandwidth 9kHz.")
    options = (
        ("unit", "--unit", parse_unit(unit) if unit else None),
        ("detector", "--detector", parse_detector(detector) if detector else None),
        ("bandwidth_hz", "--bandwidth", bandwidth_hz),
    )
    for attribute, option, given in options:
        if given is None:
            continue
        stated = [_stated(trace, attribute) for trace in traces]
        if not any(value is None or np.all(value == given) for value in stated):
            said = stated[0]
            if not isinstance(said, str):
                said = format_quantity(np.nanmax(np.array(said, float)), "Hz")
            cause = f"{option} contradicts the file, which says {said}"
            remedy = f"Leave out {option}: it supplies only what is not stated."
            raise InputError(cause, file=file, remedy=remedy)
        changes: dict[str, str | float] = {attribute: given}
        traces = [
            replace(trace, **changes) if value is None else trace  # type: ignore[arg-type]
            for trace, value in zip(traces, stated, strict=True)
        ]
    return traces


def _stated(trace: Trace, attribute: str) -> "str | float | Floats | None":
    if attribute == "bandwidth_hz":
        return trace.bandwidth_hz
    return trace.unit if attribute == "unit" else trace.detector or trace.detector_name or None


def _trace(contents: Contents, series: Series) -> Trace:
    valid = (series.values > _LOWEST_DB) & (series.values < _HIGHEST)
    level = np.where(valid, series.values, np.nan)
    trace = Trace(series.name, series.frequency_hz, level, series.unit, notes=tuple(series.notes))
    if not (origin := series.origin):
        return trace
    words = _detector_words(contents.format, series, origin)
    bandwidth_hz = _own_bandwidth(series)
    if bandwidth_hz is None:
        bandwidth_hz = _bandwidth(contents.format, origin, trace.frequency_hz)
    impedance = re.match(r"(50|75)(?!\d)", origin.general("impedance", "inputimpedance", "rfinput", "inputz"))
    return replace(
        trace,
        detector=detector_in(words),
        detector_name=words,
        bandwidth_hz=bandwidth_hz,
        reads_low=tuple(_reads_low(contents.format, series, origin, words, bandwidth_hz)),
        transducers=_transducers(origin),
        impedance_ohm=float(impedance[1]) if impedance else 50.0,
    )


def _detector_words(format_name: str, series: Series, origin: Origin) -> str:
    if format_name == formats.TEKTRONIX_RSA:
        return _tektronix_detector(series.name, origin)
    is_final = "final" in series.name.lower()
    stated = (is_final and origin.own(names.FINAL_DETECTOR)) or origin.own(*names.DETECTOR) or origin.label
    stated = "" if _UNSET.fullmatch(stated) else stated
    if re.fullmatch(r"auto ?peak", stated.lower()):
        second = origin.siblings == 2 and origin.position == 1 and not series.heading
        return "Auto Peak minimum" if second or "min" in series.heading.lower() else stated
    if stated.lower() in ("average", "aver", "avg"):
        # Keysight's Average detector averages whatever "Average Type" says; CISPR's averages voltage.
        scale = origin.general("averagetype").lower()
        if re.search(r"rms|power|pwr|log", scale):
            return "Sample, log-averaged" if "log" in scale else "RMS"
    # The FieldFox heads its columns with trace modes, so its "Average" is no detector.
    heading_counts = not stated or origin.siblings > 1 or len(detectors_in(stated)) > 1
    if heading_counts and format_name != formats.FIELDFOX and detector_in(series.heading):
        return series.name if detector_in(series.name) else series.heading
    return stated if len(detectors_in(stated)) < 2 else ""


def _tektronix_detector(name: str, origin: Origin) -> str:
    if scan := re.fullmatch(r"(?i)scan ?(\d)", name):
        start = origin.settings.last(f"scandetector{scan[1]}enabled")
        return origin.settings.text("detectortype", after=start.line, before=start.line + 3) if start else ""
    return _tektronix_setting(name, origin, "detection")


def _tektronix_setting(name: str, origin: Origin, *keys: str) -> str:
    """From the [Trace Parameters] section that opens with the trace's name."""
    rows = origin.table.words
    sections = [row.line for row in rows if row.cells[0].startswith("[")]
    for row in rows:
        if row.cells == [name]:
            end = next((line for line in sections if line > row.line), origin.before)
            return origin.settings.text(*keys, after=row.line, before=end)
    return ""


def _own_bandwidth(series: Series) -> float | Floats | None:
    """From a column of bandwidths, or from the trace's heading."""
    if series.bandwidth_hz is not None:
        each = series.bandwidth_hz[np.argsort(series.frequency_hz, kind="stable")]
        return float(each[0]) if (each == each[0]).all() else each
    found = _BANDWIDTH_IN_HEADING.search(tidy(series.heading))
    return parse_quantity(found[1] + found[2], "Hz") or None if found else None


def _bandwidth(format_name: str, origin: Origin, frequency_hz: Floats) -> float | Floats | None:
    ranges = _tektronix_ranges(origin) if format_name == formats.TEKTRONIX_RSA else _scan_ranges(origin)
    if len({bandwidth for _, _, bandwidth in ranges}) > 1:
        each = np.full(frequency_hz.shape, np.nan)
        for start_hz, stop_hz, bandwidth_hz in ranges:
            each[(frequency_hz >= start_hz) & (frequency_hz <= stop_hz)] = bandwidth_hz
        used = np.unique(each)
        return each if len(used) > 1 else float(used[0]) if np.isfinite(used[0]) else None
    for keys in (names.BANDWIDTH, names.BANDWIDTH_IN_GENERAL):
        for setting in reversed(origin.settings.every(*keys, before=origin.before)[-10:]):
            nearest = origin.settings.last(*keys, before=setting.line + 1, column=origin.column)
            if nearest and (value := nearest.number()) and 0 < value < math.inf:
                return value
    return None


def _scan_ranges(origin: Origin) -> list[tuple[float, float, float]]:
    """R&S lists each range of the scan table as Start, Stop and then RBW."""
    ranges = []
    for setting in origin.settings.every(*names.BANDWIDTH, before=origin.before)[-20:]:
        start, stop = (
            origin.settings.number(*keys, before=setting.line) for keys in (names.START, names.STOP)
        )
        if start is not None and stop is not None and (bandwidth := setting.number()):
            ranges.append((start, stop, bandwidth))
    return ranges


def _tektronix_ranges(origin: Origin) -> list[tuple[float, float, float]]:
    """The EMC table has one column for each range."""
    rows = [origin.settings.last(key) for key in ("startfrequency", "stopfrequency", "rbw")]
    columns = [[row.number(index) for index in range(len(row.values))] if row else [] for row in rows]
    numbers = [[value for value in column if value is not None] for column in columns]
    enabled = origin.settings.last("enabled", before=rows[0].line) if rows[0] else None
    ranges = zip(numbers[0], numbers[1], numbers[2], strict=False)
    return [r for index, r in enumerate(ranges) if not enabled or enabled.text(index).lower() != "false"]


def _mode(format_name: str, series: Series) -> str:
    if format_name == formats.FIELDFOX or not series.origin:
        return series.heading
    if format_name == formats.TEKTRONIX_RSA:
        return _tektronix_setting(series.name, series.origin, "function", "traceprocessingfunction")
    in_heading = re.fullmatch(r"(?i)trace ?\d ?\((\w+)\)", series.heading)  # the N9340's "Trace3(MINH)"
    return in_heading[1] if in_heading else series.origin.own(*names.TRACE_MODE)


def _reads_low(
    format_name: str, series: Series, origin: Origin, detector_words: str, bandwidth_hz: float | Floats | None
) -> Iterator[Text]:
    detector = detector_in(detector_words)
    mode = _mode(format_name, series)
    if re.search(r"min", mode.lower()) or (re.search(r"aver|avg", mode.lower()) and detector != "av"):
        yield tr("the trace mode '{mode}' hides emissions that come and go", mode=mode)
    if not _UNSET.fullmatch(math_mode := origin.own("tracemath")):
        yield tr("trace math ({math_mode}) was on", math_mode=math_mode)
    video_hz = origin.settings.number(*names.VIDEO_BANDWIDTH, before=origin.before)
    if format_name == formats.TEKTRONIX_RSA:
        switch = origin.general("videobandwidthenable", "vbwenable")
        video_hz = video_hz if switch.lower() == "true" else None
    if video_hz and isinstance(bandwidth_hz, float) and video_hz < bandwidth_hz / 2 and detector != "av":
        video = format_quantity(video_hz, "Hz")
        yield tr("the video bandwidth of {bandwidth} is narrow enough to lower pulses", bandwidth=video)
    if origin.own("overload", "ovld").lower() in ("on", "yes", "true", "1"):
        yield tr("the instrument was overloaded")


def _transducers(origin: Origin) -> tuple[str, ...]:
    found = origin.settings.every(
        "transducer", "primarytransducer", "secondarytransducer", before=origin.before
    )
    return tuple(dict.fromkeys(value for row in found for value in row.values if not _UNSET.fullmatch(value)))
