"""`emclab verify` checks an oscilloscope capture of a pulse or of ripple against its tolerances.

The analysis modules load scipy, so they are imported inside the functions to keep `--help` quick.
"""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emclab.analysis.pulses.transients import ORIGINS, measure_transient
from emclab.cli import sampled
from emclab.cli.options import with_option_groups
from emclab.cli.output import JsonFlag
from emclab.errors import InputError, suggest
from emclab.files import Capture
from emclab.rulebook.limits.lookup import find_limit
from emclab.rulebook.limits.tables import Transients
from emclab.units import parse_quantity

if TYPE_CHECKING:
    from emclab.analysis.pulses.generators import Tolerances, Waveform
    from emclab.analysis.recording import Recording

command = typer.Typer(no_args_is_help=True, rich_markup_mode=None)

Level = Annotated[
    str, typer.Option(help="The generator's setting, such as 4kV. With a sign, the polarity is checked too.")
]
Channel = Annotated[str | None, typer.Option(help="The channel's name or number, if there are several.")]
Tolerance = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="Replaces a default, as in peak=10% or rise=0.7ns..1ns."),
]
LimitId = Annotated[str, typer.Option(metavar="ID", help="The limit, as `emclab limits` lists it.")]


@dataclass(frozen=True)
class _SignalOptions:
    channel: Channel = None
    scale: Annotated[float, typer.Option(help="Volts or amperes for each unit in the file.")] = 1.0

    def read(self, capture: Capture, full_scale: float | None = None) -> "Recording":
        """The recording holds the chosen channel as its `voltage`, even if it is a current."""
        from emclab.analysis.recording import choose_one_kind, from_capture

        chosen = choose_one_kind(capture, [self.channel] if self.channel else [], "waveform")
        return from_capture(capture, voltage=chosen, voltage_scale=self.scale, full_scale=full_scale)


@dataclass(frozen=True)
class _PulseOptions(_SignalOptions):
    tolerance: Tolerance = None
    only: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="Verify only these figures, as in peak,front.")
    ] = None


@command.command()
@with_option_groups
def esd(
    file: sampled.CaptureFile,
    level: Level,
    pulse: _PulseOptions,
    recorder: sampled.RecorderOptions,
    as_json: JsonFlag = False,
) -> None:
    """The contact discharge current of an ESD generator (IEC 61000-4-2)."""
    from emclab.analysis.pulses import generators

    waveform = generators.esd(_level_v(level))
    _verify(file, waveform, level, pulse, recorder, as_json)


@command.command()
@with_option_groups
def burst(
    file: sampled.CaptureFile,
    level: Level,
    load: Annotated[str, typer.Option(help="50Ohm or 1kOhm.")] = "50Ohm",
    *,
    pulse: _PulseOptions,
    recorder: sampled.RecorderOptions,
    as_json: JsonFlag = False,
) -> None:
    """One pulse of a burst generator (IEC 61000-4-4). See also burst-timing."""
    from emclab.analysis.pulses import generators

    waveform = generators.burst(_level_v(level), parse_quantity(load, "Ohm"))
    _verify(file, waveform, level, pulse, recorder, as_json)


@command.command()
@with_option_groups
def burst_timing(
    file: sampled.CaptureFile,
    repetition: Annotated[str, typer.Option(help="The generator's setting: 5kHz or 100kHz.")] = "5kHz",
    channel: Channel = None,
    tolerance: Tolerance = None,
    *,
    file_format: sampled.FormatOptions,
    as_json: JsonFlag = False,
) -> None:
    """The repetition frequency, burst duration and burst period of a burst generator."""
    from emclab.analysis.pulses.burst_timing import verify_burst_timing

    repetition_hz = parse_quantity(repetition, "Hz", unit_required=True)
    tolerances = _tolerances(tolerance, {"repetition": "Hz", "duration": "s", "period": "s"})
    recording = _SignalOptions(channel).read(file_format.open(file))
    judgement = verify_burst_timing(
        recording.voltage, recording.sample_rate_hz, repetition_hz, tolerances=tolerances
    )
    sampled.conclude(judgement, {}, as_json)


@command.command()
@with_option_groups
def surge(
    file: sampled.CaptureFile,
    level: Level,
    wave: Annotated[str, typer.Option(help="Voltage 1.2/50 or 10/700; current 8/20 or 5/320.")] = "1.2/50",
    source: Annotated[
        str | None,
        typer.Option(help="Source impedance behind a current, if not 2Ohm (8/20) or 40Ohm (5/320)."),
    ] = None,
    *,
    pulse: _PulseOptions,
    recorder: sampled.RecorderOptions,
    as_json: JsonFlag = False,
) -> None:
    """The open-circuit voltage or short-circuit current of a surge generator (IEC 61000-4-5)."""
    from emclab.analysis.pulses import generators

    waveform = generators.surge(_level_v(level), wave, sampled.quantity(source, "Ohm"))
    _verify(file, waveform, level, pulse, recorder, as_json)


@command.command()
@with_option_groups
def ripple(
    file: sampled.CaptureFile,
    limit: LimitId = "rra2023/3/welder-ripple",
    *,
    signal: _SignalOptions,
    recorder: sampled.RecorderOptions,
    as_json: JsonFlag = False,
) -> None:
    """The output current ripple of an arc welder."""
    from emclab.analysis.recording import naming
    from emclab.analysis.ripple import measure_ripple

    line = find_limit(limit).line("peak")
    recording = signal.read(recorder.open(file), recorder.full_scale)
    with naming(file):
        measured, judgement = measure_ripple(
            recording.voltage(), recording.sample_rate_hz, line, full_scale=recording.voltage_range_v
        )
    sampled.conclude(judgement, {"limit": limit, "ripple": asdict(measured) if measured else None}, as_json)


@command.command()
@with_option_groups
def transient(
    file: sampled.CaptureFile,
    limit: LimitId,
    origin: Annotated[
        str, typer.Option(help="Count amplitudes from: stricter, supply or zero.")
    ] = "stricter",
    lowest_rate: Annotated[str, typer.Option(help="The sample rate that a pass needs.")] = "100MHz",
    *,
    signal: _SignalOptions,
    recorder: sampled.RecorderOptions,
    as_json: JsonFlag = False,
) -> None:
    """The pulses that a vehicle's component puts on its supply."""
    from emclab.analysis.recording import naming

    table = sampled.find_table(limit, (Transients,), "rra2023/4/transients/12v")
    chosen, lowest_rate_hz = sampled.choose(origin, ORIGINS), parse_quantity(lowest_rate, "Hz")
    recording = signal.read(recorder.open(file), recorder.full_scale)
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


def _verify(
    file: Path,
    waveform: "Waveform",
    level: str,
    pulse: _PulseOptions,
    recorder: sampled.RecorderOptions,
    as_json: bool,
) -> None:
    from emclab.analysis.pulses.generators import verify_waveform
    from emclab.analysis.recording import naming

    recording = pulse.read(recorder.open(file), recorder.full_scale)
    if pulse.only:
        waveform = waveform.only([key.lower() for key in sampled.names(pulse.only)])
    tolerances = _tolerances(pulse.tolerance, {figure.key: figure.unit for figure in waveform.figures})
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
