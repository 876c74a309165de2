"""`emclab detect` passes a capture through the software receiver."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer
from rich.progress import Progress

from emclab.analysis.traces.capture import evaluate_readings
from emclab.cli.evaluate import print_evaluation
from emclab.cli.options import CenterOption, CorrectionsOption, DistanceOption, optional_quantity
from emclab.cli.output import JsonFlag, console, print_json, print_line, print_table, say
from emclab.cli.plots import check_plot_file, plot_levels
from emclab.detector.readings import Readings
from emclab.errors import InputError
from emclab.files import Capture, CorrectionEntry, corrected_unit, open_capture, total_correction_db
from emclab.rulebook.limits.lookup import find_limit
from emclab.text import tr
from emclab.units import format_quantity

if TYPE_CHECKING:
    from emclab.detector import Receiver

_DECIMALS = 3
_OTHER_CHANNELS = tr("only the first of the capture's channels was read: choose each in turn with --channel")


def command(
    file: Annotated[Path, typer.Argument(help=".npy, raw binary, WAV, SigMF, iq.tar or oscilloscope CSV.")],
    band: Annotated[str, typer.Option(help="The CISPR band: A, B, C, D, C/D or E.", show_default=False)],
    rate: Annotated[str | None, typer.Option(help="The sample rate, if not stated: 64MHz ...")] = None,
    scale: Annotated[float | None, typer.Option(help="Volts at the 50 ohm input for a value of 1.")] = None,
    center: CenterOption = None,
    dtype: Annotated[
        str | None, typer.Option(help="The type of raw samples: int16, float32, ci16 ...")
    ] = None,
    channels: Annotated[int | None, typer.Option(help="How many channels a raw file interleaves.")] = None,
    channel: Annotated[str | None, typer.Option(help="The channel, by name or counted from 1.")] = None,
    full_scale: Annotated[str | None, typer.Option(help="Volts, after --scale, at which it clips.")] = None,
    periodic: Annotated[bool, typer.Option("--periodic", help="The capture is one period: loop it.")] = False,
    start: Annotated[str | None, typer.Option(help="Measure only from this frequency.")] = None,
    stop: Annotated[str | None, typer.Option(help="Measure only up to this frequency.")] = None,
    correction: CorrectionsOption = None,
    limit: Annotated[
        str | None, typer.Option(help="An id from `emclab limits`, or a file of your own.")
    ] = None,
    partial: Annotated[
        bool, typer.Option("--partial", help="Judge only the part of the limit that was measured.")
    ] = False,
    distance: DistanceOption = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the levels into this PNG, SVG or PDF file.")] = None,
    as_json: JsonFlag = False,
) -> None:
    from emclab.detector import Receiver  # loads numba

    # All input is checked before the detection, which takes long.
    chosen_limit = find_limit(limit) if limit else None
    corrections = [CorrectionEntry.from_argument(argument).load() for argument in correction or ()]
    unit, distance_m = corrected_unit("dBuV", corrections), optional_quantity(distance, "m", "--distance")
    if plot:
        check_plot_file(plot)
    rate_hz, center_hz = optional_quantity(rate, "Hz", "--rate"), optional_quantity(center, "Hz", "--center")
    capture = open_capture(file, rate=rate_hz, scale=scale, dtype=dtype, center=center_hz, channels=channels)
    index = 0 if channel is None else capture.channel_index(channel)
    full_scale_v = optional_quantity(full_scale, "V", "--full-scale")
    receiver = Receiver(
        band,
        capture.require_rate(),
        _center_hz(capture),
        start=optional_quantity(start, "Hz", "--start"),
        stop=optional_quantity(stop, "Hz", "--stop"),
        full_scale=capture.full_scale if full_scale_v is None else full_scale_v,
        periodic=periodic,
    )
    notes = [note.en for note in capture.notes]
    notes += _channel_notes(capture, index, is_chosen=channel is not None)
    if not chosen_limit:  # otherwise the evaluation has these notes
        notes += [f"{each.name}: {note.en}" for each in corrections for note in each.notes]
    for note in notes:
        say(f"Note: {note.rstrip('.')}.")

    readings = _measure(receiver, capture, index)
    for warning in readings.warnings:
        say(f"Warning: {warning.en}.", "yellow")
    if not readings.settled:
        say("Take a longer capture or, if this one is a whole period of the signal, add --periodic.")
    added_db = total_correction_db(corrections, readings.frequency_hz)
    levels = {name: readings.level(name) + added_db for name in ("peak", "qp", "av", "rms_av")}
    evaluation = None
    if chosen_limit:
        doubts = [_OTHER_CHANNELS] if channel is None and len(capture.channels) > 1 else []
        evaluation = evaluate_readings(
            readings, chosen_limit, corrections, partial=partial, distance_m=distance_m, doubts=doubts
        )
    if as_json:
        judged: dict[str, Any] = evaluation.to_json() if evaluation else {"verdict": None, "notes": []}
        print_json(judged | {"notes": notes + judged["notes"]} | _document(readings, levels, unit))
    else:
        _print_levels(readings, levels, unit)
        if evaluation:
            print_evaluation(evaluation)
    if plot:
        plot_levels(plot, file.name, readings, levels, unit, evaluation)
    raise typer.Exit(evaluation.verdict.exit_status if evaluation else 0)


def _center_hz(capture: Capture) -> float | None:
    if capture.is_complex and capture.center_hz is None:
        cause = "the samples are complex, and their centre frequency is not stated"
        raise InputError(cause, file=capture.file, remedy="Give it with --center, such as --center 100MHz.")
    if not capture.is_complex and capture.center_hz:
        cause = (
            f"the samples are real, but have a centre frequency of {format_quantity(capture.center_hz, 'Hz')}"
        )
        remedy = "If they are I and Q, say so with --dtype; if they are plain volts, add --center 0."
        raise InputError(cause, file=capture.file, remedy=remedy)
    return capture.center_hz if capture.is_complex else None


def _channel_notes(capture: Capture, index: int, *, is_chosen: bool) -> list[str]:
    notes = []
    if len(capture.channels) > 1 and not is_chosen:
        notes.append(
            f"reading {capture.channels[0]}, the first of {len(capture.channels)} channels (see --channel)"
        )
    if (unit := capture.units[index] if capture.units else None) not in (None, "V"):
        notes.append(f"the channel is in {unit}, and is read as volts (see --scale)")
    return notes


def _measure(receiver: "Receiver", capture: Capture, channel: int) -> Readings:
    errors = console(stderr=True)
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task("Detecting", total=capture.samples)
        for chunk in capture.chunks(channel):
            receiver.feed(chunk)
            bar.advance(task, len(chunk))
        bar.remove_task(task)
        bar.add_task("Settling", total=None)
        return receiver.readings()


def _document(readings: Readings, levels: dict[str, Any], unit: str) -> dict[str, Any]:
    return {
        "band": readings.band.name,
        "bandwidth_hz": readings.band.bandwidth_hz,
        "unit": unit,
        "duration_s": readings.duration_s,
        "looped": readings.looped,
        "settled": readings.settled,
        "seam_jump": readings.seam_jump,
        "clipped_samples": readings.clipped_samples,
        "invalid_samples": readings.invalid_samples,
        "warnings": [warning.en for warning in readings.warnings],
        "frequency_hz": readings.frequency_hz.round(_DECIMALS),
        **{name: level.round(_DECIMALS) for name, level in levels.items()},
    }


def _print_levels(readings: Readings, levels: dict[str, Any], unit: str) -> None:
    frequency_hz = readings.frequency_hz
    span = " to ".join(format_quantity(hz, "Hz") for hz in frequency_hz[[0, -1]])
    length = format_quantity(readings.duration_s, "s", 4) + ", looped" * readings.looped
    print_line(f"Band {readings.band.name}, {span}, {len(frequency_hz)} frequencies, {length}")
    if missing := int(np.isnan(levels["peak"]).sum()):
        print_line(f"The corrections do not reach {missing} of them, which have no level.")
    tops = {int(np.nanargmax(levels[name])) for name in readings.detectors if missing < len(frequency_hz)}
    rows = [
        [format_quantity(frequency_hz[at], "Hz"), *(f"{levels[name][at]:.2f}" for name in readings.detectors)]
        for at in sorted(tops)
    ]
    print_table(f"Where each detector reads highest, {unit}", ["Frequency", *readings.detectors], rows)
