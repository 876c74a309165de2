"""Describes a file for `emclab inspect`: what it says, in its own units and signs, and what it leaves out."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from emclab.files.captures.capture import Capture
from emclab.files.corrections.correction import UNITS
from emclab.files.corrections.reader import stated_interpolation, stated_kind, stated_unit
from emclab.files.tables import formats
from emclab.files.tables.formats import Contents, read_contents
from emclab.files.tables.series import Series
from emclab.files.traces.reader import traces_in, with_options
from emclab.files.traces.trace import Trace
from emclab.files.vocabulary import tidy

Document = dict[str, Any]

_CORRECTION_FORMATS = (formats.NETWORK_ANALYSER, formats.TOUCHSTONE, formats.MPYLAB)


def describe_table(
    path: Path | str,
    *,
    unit: str | None = None,
    detector: str | None = None,
    bandwidth_hz: float | None = None,
    frequency_unit: str | None = None,
) -> Document:
    """A trace, correction or limit file."""
    contents = read_contents(path, frequency_unit)
    traces, blank = traces_in(contents)
    traces = with_options(contents.file, traces, unit, detector, bandwidth_hz) if traces else []
    by_name = {series.name: series for series in contents.series}
    content = _content(contents, traces)
    entries, unstated = [], []
    for trace in traces:
        series = by_name[trace.name]
        entry = _trace_entry(trace)
        if content == "correction":
            entry |= _as_correction(contents, series, trace)
        entries.append(entry)
        unstated += _unstated(content, series, entry)
    return {
        "file": str(path),
        "format": contents.format,
        "content": content,
        "traces": entries,
        "blank": blank,
        "not_stated": [{"what": what, "option": option} for what, option in dict.fromkeys(unstated)],
        "notes": list(
            dict.fromkeys(note.en for trace in traces for note in (*trace.notes, *trace.reads_low))
        ),
    }


def _content(contents: Contents, traces: list[Trace]) -> str:
    """Trace, correction or limit; or just a table, where nothing tells."""
    first = contents.series[0]
    unit = stated_unit(contents, first)
    if contents.format in _CORRECTION_FORMATS or unit in (*UNITS, "dBOhm"):
        return "correction"
    if unit is None and stated_kind(contents, first, unit):
        return "correction"
    headed = all("limit" in tidy(series.heading) for series in contents.series)
    titled = any(tidy(line).startswith("limit") for line in contents.words[:2])
    if headed or titled or "limit" in contents.format:
        return "limit"
    known = any(trace.unit or trace.detector for trace in traces) or not contents.format.endswith("table")
    return "trace" if known else "table"


def _trace_entry(trace: Trace) -> Document:
    highest = int(np.nanargmax(trace.level))
    bandwidths_hz = np.unique(np.array(trace.bandwidth_hz, float))
    bandwidths_hz = bandwidths_hz[np.isfinite(bandwidths_hz)].tolist()
    return {
        "name": trace.name,
        "unit": trace.unit,
        "detector": trace.detector,
        "points": len(trace.level),
        "start_hz": trace.start_hz,
        "stop_hz": trace.stop_hz,
        "max": float(trace.level[highest]),
        "max_hz": float(trace.frequency_hz[highest]),
        "min": float(np.nanmin(trace.level)),
        "invalid_points": int(np.isnan(trace.level).sum()),
        "detector_name": trace.detector_name or None,
        "bandwidth_hz": bandwidths_hz[0] if len(bandwidths_hz) == 1 else None,
        "bandwidths_hz": bandwidths_hz,
        "transducers": list(trace.transducers),
    }


def _as_correction(contents: Contents, series: Series, trace: Trace) -> Document:
    unit = stated_unit(contents, replace(series, unit=trace.unit))
    kind = stated_kind(contents, series, unit)
    implied = {"antenna": "dB/m", "transfer-impedance": "dBOhm"}.get(kind or "", "dB" if kind else None)
    return {
        "unit": unit or implied,
        "unit_stated": unit is not None,
        "kind": kind,
        "interpolation": stated_interpolation(series),
    }


def _unstated(content: str, series: Series, entry: Document) -> list[tuple[str, str]]:
    """What is missing, each with the option that supplies it."""
    suffix = {"correction": "--correction FILE,", "limit": "--limit FILE,"}.get(content)
    missing = []
    if series.frequency_unit is None:
        option = f"{suffix}frequency_unit=MHz" if suffix else "--frequency-unit MHz"
        option += " for a trace, --correction FILE,frequency_unit=MHz for a correction" * (content == "table")
        missing.append(("frequency unit (shown here as if it were MHz)", option))
    if not entry["unit"] or entry.get("unit_stated") is False:
        what = f"unit ({entry['unit']} is implied by its wording)" if entry["unit"] else "unit"
        example = entry["unit"] or ("dB" if content == "correction" else "dBuV")
        missing.append((what, f"{suffix}unit={example}" if suffix else "--unit dBuV or --unit dBm"))
    if content in ("correction", "table") and not entry.get("kind"):
        option = "--correction FILE,kind=loss (or gain, transmission, factor, antenna, transfer-impedance)"
        missing.append(("kind and sign" + " (if it is a correction)" * (content == "table"), option))
    if content != "correction" and not (entry["detector"] or entry["detector_name"]):
        missing.append(
            ("detector", f"{suffix}detector=qp" if suffix else "--detector peak (or qp, av, rms_av)")
        )
    if content == "trace" and not entry["bandwidths_hz"]:
        missing.append(("bandwidth", "--bandwidth 9kHz"))
    return missing


def describe_capture(capture: Capture) -> Document:
    """Reads every sample once. The least and greatest of complex samples are magnitudes."""
    unstated = []
    if capture.sample_rate_hz is None:
        unstated.append(("sample rate", "--rate 3MHz"))
    if capture.is_complex and capture.center_hz is None:
        unstated.append(("centre frequency", "--center 100MHz"))
    if not all(capture.units):
        unstated.append(("unit (the samples are taken as volts)", "--scale K, the volts for a sample of 1"))
    return {
        "file": str(capture.file),
        "format": capture.format,
        "content": "capture",
        "channels": [_channel_entry(capture, index) for index in range(len(capture.channels))],
        "not_stated": [{"what": what, "option": option} for what, option in unstated],
        "notes": [note.en for note in capture.notes]
        + [capture.uneven] * (capture.sample_rate_hz is None and bool(capture.uneven)),
    }


def _channel_entry(capture: Capture, index: int) -> Document:
    least, greatest, invalid = math.inf, -math.inf, 0
    for chunk in capture.chunks(index):
        with np.errstate(all="ignore"):
            values = np.abs(chunk) if capture.is_complex else chunk
        finite = values[np.isfinite(values)]
        invalid += len(values) - len(finite)
        least, greatest = float(finite.min(initial=least)), float(finite.max(initial=greatest))
    return {
        "name": capture.channels[index],
        "samples": capture.samples,
        "sample_rate_hz": capture.sample_rate_hz,
        "min": least if invalid < capture.samples else None,
        "max": greatest if invalid < capture.samples else None,
        "unit": capture.units[index],
        "complex": capture.is_complex,
        "center_hz": capture.center_hz,
        "start_s": capture.start_s,
        "invalid_samples": invalid,
    }
