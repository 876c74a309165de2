"""`emclab inspect` shows what is read from a trace, correction, limit or capture file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from emclab.cli.evaluate import TraceOptions
from emclab.cli.options import CenterOption, optional_quantity, with_option_groups
from emclab.cli.output import JsonFlag, print_json, print_line, print_table
from emclab.errors import InputError
from emclab.files.captures.reader import is_capture, open_capture
from emclab.files.inspection import describe_capture, describe_table
from emclab.units import format_quantity


@with_option_groups
def command(
    file: Annotated[Path, typer.Argument(help="Its format is recognised from its content.")],
    stated: TraceOptions,
    rate: Annotated[str | None, typer.Option(help="A capture's sample rate, such as 3MHz.")] = None,
    scale: Annotated[float | None, typer.Option(help="What to multiply a capture's samples by.")] = None,
    center: CenterOption = None,
    dtype: Annotated[
        str | None, typer.Option(help="Raw binary samples: int16, float32, ci16, cu8 ...")
    ] = None,
    channels: Annotated[int | None, typer.Option(help="Interleaved channels in raw binary samples.")] = None,
    as_json: JsonFlag = False,
) -> None:
    for_capture = any(option is not None for option in (rate, scale, center, dtype, channels))
    for_table = stated != TraceOptions()
    if for_capture and for_table:
        raise InputError(
            "these options are partly for a trace and partly for a capture", remedy="See --help."
        )
    if for_capture or (not for_table and is_capture(file)):
        rate_hz = optional_quantity(rate, "Hz", "--rate")
        center_hz = optional_quantity(center, "Hz", "--center")
        document = describe_capture(
            open_capture(file, rate=rate_hz, scale=scale, dtype=dtype, center=center_hz, channels=channels)
        )
    else:
        document = describe_table(file, **stated.reader_arguments())
    if as_json:
        print_json(document)
    else:
        _print(document)


def _print(document: dict[str, Any]) -> None:
    print_line(f"{document['file']}: {document['content']} ({document['format']})", "bold")
    if "channels" in document:
        headings = ["Channel", "Samples", "Rate", "Min", "Max", "Unit", "Invalid"]
        print_table("", headings, map(_channel_row, document["channels"]))
    else:
        detail = (
            ("Kind", "Interpolation") if document["content"] == "correction" else ("Detector", "Bandwidth")
        )
        headings = ["Trace", "Unit", *detail, "Points", "Range", "Min", "Max"]
        print_table("", headings, map(_trace_row, document["traces"]))
    if document.get("blank"):
        print_line(f"Blank: {', '.join(document['blank'])}")
    for note in document["notes"]:
        print_line(f"Note: {note}.")
    for missing in document["not_stated"]:
        print_line(f"Not stated: {missing['what']}. Give it with {missing['option']}", "yellow")


def _hertz(frequency_hz: float) -> str:
    return format_quantity(frequency_hz, "Hz")


def _trace_row(trace: dict[str, Any]) -> list[str]:
    if "kind" in trace:
        detail = [trace["kind"] or "?", trace["interpolation"] or "-"]
    else:
        bandwidths = ", ".join(map(_hertz, trace["bandwidths_hz"]))
        detail = [trace["detector"] or trace["detector_name"] or "?", bandwidths or "?"]
    return [
        trace["name"],
        trace["unit"] or "?",
        *detail,
        str(trace["points"]) + (f" ({trace['invalid_points']} invalid)" if trace["invalid_points"] else ""),
        f"{_hertz(trace['start_hz'])} – {_hertz(trace['stop_hz'])}",
        f"{trace['min']:.5g}",
        f"{trace['max']:.5g} at {_hertz(trace['max_hz'])}",
    ]


def _channel_row(channel: dict[str, Any]) -> list[str]:
    rate_hz, center_hz = channel["sample_rate_hz"], channel["center_hz"]
    return [
        channel["name"] + (" (complex: magnitudes)" if channel["complex"] else ""),
        str(channel["samples"]),
        (format_quantity(rate_hz, "Sa/s") if rate_hz else "?")
        + (f" at {_hertz(center_hz)}" if center_hz else ""),
        *("-" if channel[key] is None else f"{channel[key]:.6g}" for key in ("min", "max")),
        channel["unit"] or "?",
        str(channel["invalid_samples"]),
    ]
