"""`emclab verify`: an oscilloscope record of a generator's pulse, or an EUT's, against its bounds."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emclab.cli import sampled
from emclab.cli.output import JsonFlag
from emclab.errors import InputError, suggest
from emclab.units import parse_quantity

if TYPE_CHECKING:
    from emclab.analysis.pulses.generators import Tolerances, Waveform
    from emclab.analysis.recording import Recording

command = typer.Typer(
    help="Verify a generator's waveform, or an EUT's ripple or transients, from an oscilloscope capture.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Level = Annotated[
    str, typer.Option(help="The generator's setting, such as 4kV. With a sign, the polarity is checked too.")
]
Channel = Annotated[str | None, typer.Option(help="The channel's name or number, if there are several.")]
Scale = Annotated[float, typer.Option(help="Volts or amperes for each unit in the file.")]
Tolerance = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="Replaces a default, as in peak=10% or rise=0.7ns..1ns."),
]
Only = Annotated[
    list[str] | None, typer.Option(metavar="KEY", help="Verify only these figures, as in peak,front.")
]
LimitId = Annotated[str, typer.Option(metavar="ID", help="The limit, as `emclab limits` lists it.")]


@command.command()
def esd(
    file: sampled.CaptureFile,
    level: Level,
    channel: Channel = None,
    scale: Scale = 1.0,
    tolerance: Tolerance = None,
    only: Only = None,
    rate: sampled.Rate = None,
    dtype: sampled.Dtype = None,
    channels: sampled.Channels = None,
    full_scale: sampled.FullScale = None,
    as_json: JsonFlag = False,
) -> None:
    """The contact discharge current of an ESD generator (IEC 61000-4-2)."""
    from emclab.analysis.pulses import generators as waveforms

    waveform = waveforms.esd(_level_v(level))
    recording = _open(file, channel, scale, rate, dtype, channels, full_scale)
    _verify(file, recording, waveform, level, tolerance, only, as_json)


@command.command()
def burst(
    file: sampled.CaptureFile,
    level: Level,
    load: Annotated[str, typer.Option(help="50Ohm or 1kOhm.")] = "50Ohm",
    channel: Channel = None,
    scale: Scale = 1.0,
    tolerance: Tolerance = None,
    only: Only = None,
    rate: sampled.Rate = None,
    dtype: sampled.Dtype = None,
    channels: sampled.Channels = None,
    full_scale: sampled.FullScale = None,
    as_json: JsonFlag = False,
) -> None:
    """One pulse of a burst generator (IEC 61000-4-4). See also burst-timing."""
    from emclab.analysis.pulses import generators as waveforms

    waveform = waveforms.burst(_level_v(level), parse_quantity(load, "Ohm"))
    recording = _open(file, channel, scale, rate, dtype, channels, full_scale)
    _verify(file, recording, waveform, level, tolerance, only, as_json)


@command.command()
def burst_timing(
    file: sampled.CaptureFile,
    repetition: Annotated[str, typer.Option(help="The generator's setting: 5kHz or 100kHz.")] = "5kHz",
    channel: Channel = None,
    tolerance: Tolerance = None,
    rate: sampled.Rate = None,
    dtype: sampled.Dtype = None,
    channels: sampled.Channels = None,
    as_json: JsonFlag = False,
) -> None:
    """The repetition frequency, burst duration and burst period of a burst generator."""
    from emclab.analysis.pulses.burst_timing import verify_burst_timing

    repetition_hz = parse_quantity(repetition, "Hz", unit_required=True)
    tolerances = _tolerances(tolerance, {"repetition": "Hz", "duration": "s", "period": "s"})
    recording = _open(file, channel, 1.0, rate, dtype, channels, None)
    judgement = verify_burst_timing(
        recording.voltage, recording.sample_rate_hz, repetition_hz, tolerances=tolerances
    )
    sampled.conclude(judgement, {}, as_json)


@command.command()
def surge(
    file: sampled.CaptureFile,
    level: Level,
    wave: Annotated[str, typer.Option(help="Voltage 1.2/50 or 10/700; current 8/20 or 5/320.")] = "1.2/50",
    source: Annotated[
        str | None,
        typer.Option(help="Source impedance behind a current, if not 2Ohm (8/20) or 40Ohm (5/320)."),
    ] = None,
    channel: Channel = None,
    scale: Scale = 1.0,
    tolerance: Tolerance = None,
    only: Only = None,
    rate: sampled.Rate = None,
    dtype: sampled.Dtype = None,
    channels: sampled.Channels = None,
    full_scale: sampled.FullScale = None,
    as_json: JsonFlag = False,
) -> None:
    """The open-circuit voltage or short-circuit current of a surge generator (IEC 61000-4-5)."""
    from emclab.analysis.pulses import generators as waveforms

    waveform = waveforms.surge(_level_v(level), wave, sampled.quantity(source, "Ohm"))
    recording = _open(file, channel, scale, rate, dtype, channels, full_scale)
    _verify(file, recording, waveform, level, tolerance, only, as_json)


@command.command()
def ripple(
    file: sampled.CaptureFile,
    limit: LimitId = "rra2023/3/welder-ripple",
    channel: Channel = None,
    scale: Scale = 1.0,
    rate: sampled.Rate = None,
    dtype: sampled.Dtype = None,
    channels: sampled.Channels = None,
    full_scale: sampled.FullScale = None,
    as_json: JsonFlag = False,
) -> None:
    """The output current ripple of an arc welder."""
    from dataclasses import asdict

    from emclab.analysis.recording import naming
    from emclab.analysis.ripple import measure_ripple
    from emclab.rulebook.limits.lookup import find_limit

    line = find_limit(limit).line("peak")
    recording = _open(file, channel, scale, rate, dtype, channels, full_scale)
    with naming(file):
        found, judgement = measure_ripple(
            recording.voltage(), recording.sample_rate_hz, line, full_scale=recording.voltage_range_v
        )
    sampled.conclude(judgement, {"limit": limit, "ripple": asdict(found) if found else None}, as_json)


@command.command()
def transient(
    file: sampled.CaptureFile,
    limit: LimitId,
    origin: Annotated[
        str, typer.Option(help="Count amplitudes from: stricter, supply or zero.")
    ] = "stricter",
    lowest_rate: Annotated[str, typer.Option(help="The sample rate that a pass needs.")] = "100MHz",
    channel: Channel = None,
    scale: Scale = 1.0,
    rate: sampled.Rate = None,
    dtype: sampled.Dtype = None,
    channels: sampled.Channels = None,
    full_scale: sampled.FullScale = None,
    as_json: JsonFlag = False,
) -> None:
    """The pulses that a vehicle's component puts on its supply."""
    from emclab.analysis.pulses.transients import ORIGINS, measure_transient
    from emclab.analysis.recording import naming
    from emclab.rulebook.limits.tables import Transients

    table = sampled.find_table(limit, (Transients,), "rra2023/4/transients/12v")
    chosen, lowest_rate_hz = sampled.choose(origin, ORIGINS), parse_quantity(lowest_rate, "Hz")
    recording = _open(file, channel, scale, rate, dtype, channels, full_scale)
    with naming(file):
        found, judgement = measure_transient(
            recording.voltage(),
            recording.sample_rate_hz,
            table,
            origin=chosen,
            lowest_rate_hz=lowest_rate_hz,
            full_scale=recording.voltage_range_v,
        )
    figures = {"supply_v": found.supply_v, "highest_v": found.highest_v, "lowest_v": found.lowest_v}
    sampled.conclude(judgement, {"limit": limit} | figures, as_json)


def _level_v(level: str) -> float:
    return parse_quantity(level, "V", unit_required=True)


def _open(
    file: Path,
    channel: str | None,
    scale: float,
    rate: str | None,
    dtype: str | None,
    channels: int | None,
    full_scale: float | None,
) -> "Recording":
    """The one channel, which goes by the name of voltage whatever it stands for."""
    from emclab.analysis.recording import choose_one_kind, from_capture

    capture = sampled.open_file(file, rate, dtype, channels)
    chosen = choose_one_kind(capture, [channel] if channel else [], "waveform")
    return from_capture(capture, voltage=chosen, voltage_scale=scale, full_scale=full_scale)


def _verify(
    file: Path,
    recording: "Recording",
    waveform: "Waveform",
    level: str,
    typed: list[str] | None,
    only: list[str] | None,
    as_json: bool,
) -> None:
    from emclab.analysis.pulses.generators import verify_waveform
    from emclab.analysis.recording import naming

    if only:
        waveform = waveform.only([key.lower() for key in sampled.names(only)])
    tolerances = _tolerances(typed, {figure.key: figure.unit for figure in waveform.figures})
    with naming(file):
        judgement = verify_waveform(
            recording.voltage,
            recording.sample_rate_hz,
            waveform,
            polarity=-1 if _level_v(level) < 0 else 1 if level.strip().startswith("+") else None,
            tolerances=tolerances,
            full_scale=recording.voltage_range_v,
        )
    sampled.conclude(judgement, {"level_v": _level_v(level)}, as_json)


def _tolerances(typed: list[str] | None, units: dict[str, str]) -> "Tolerances":
    tolerances: dict[str, float | tuple[float, float]] = {}
    for text in typed or ():
        key, _, value = (part.strip() for part in text.partition("="))
        if (key := key.lower()) not in units:
            raise InputError(f"this waveform has no figure '{key}'", remedy=suggest(key, units))
        low, is_range, high = value.partition("..")
        bounds = [parse_quantity(end, units[key], unit_required=True) for end in (low, high) if is_range]
        tolerances[key] = (bounds[0], bounds[1]) if is_range else parse_quantity(value, "%")
    return tolerances
