"""`emclab flicker` measures and judges flicker and voltage changes in a capture.

The analysis modules load scipy, so they are imported inside the functions to keep `--help` quick.
"""

from typing import TYPE_CHECKING, Annotated

import typer

from emclab.analysis.judgement import too_short
from emclab.cli import sampled
from emclab.cli.options import with_option_groups
from emclab.cli.output import JsonFlag, print_line, print_table
from emclab.rulebook.limits.tables import Flicker
from emclab.units import format_duration, parse_quantity

if TYPE_CHECKING:
    from emclab.analysis.mains.flicker import FlickerReading

_USUAL_LIMIT = "rra2023/13/flicker/dmax-4"


@with_option_groups
def command(
    file: sampled.CaptureFile,
    voltage: sampled.VoltageChannels = None,
    voltage_scale: Annotated[
        float, typer.Option("--voltage-scale", "--scale", help="Volts for each unit in the file.")
    ] = 1.0,
    nominal: Annotated[
        str | None, typer.Option(help="Nominal voltage, such as 220V. Otherwise the voltage at the start.")
    ] = None,
    lamp: Annotated[int | None, typer.Option(help="230 or 120. Otherwise chosen by the voltage.")] = None,
    limit: Annotated[
        str | None, typer.Option(metavar="ID", help=f"Judge against this table, such as {_USUAL_LIMIT}.")
    ] = None,
    plt: Annotated[bool, typer.Option(help="With --no-plt, ten minutes are enough for a verdict.")] = True,
    skip: sampled.Skip = "0s",
    *,
    recorder: sampled.RecorderOptions,
    as_json: JsonFlag = False,
) -> None:
    from emclab.analysis.mains.flicker import judge_flicker
    from emclab.analysis.mains.flickermeter import PST_PERIOD_S
    from emclab.analysis.recording import choose_one_kind, from_capture, naming

    table = sampled.find_table(limit, (Flicker,), _USUAL_LIMIT) if limit else None
    nominal_v = sampled.quantity(nominal, "V")
    capture = recorder.open(file)
    volts = choose_one_kind(capture, sampled.names(voltage), "voltage")
    recording = from_capture(
        capture,
        voltage=volts,
        voltage_scale=voltage_scale,
        full_scale=recorder.full_scale,
        skip_s=parse_quantity(skip, "s"),
    )
    with naming(file):
        threshold_percent = table.dt_percent if table else 3.3
        phases = recording.flicker(nominal_v=nominal_v, lamp_v=lamp, threshold_percent=threshold_percent)

    analysed = [capture.channels[index] for index in volts]
    document = {"limit": limit, "channels": analysed, "phases": [phase.to_json() for phase in phases]}
    if not as_json:
        _print(phases, analysed)
    if table:
        sampled.conclude(judge_flicker(phases, table, long_term=plt, nominal_v=nominal_v), document, as_json)
    doubts = [doubt for phase in phases for doubt in phase.doubts]
    doubts += [] if phases[0].pst else [too_short(phases[0].duration_s, PST_PERIOD_S)]
    sampled.conclude_unjudged([doubt.en for doubt in dict.fromkeys(doubts)], document, as_json)


def _print(phases: list["FlickerReading"], channels: list[str]) -> None:
    first, figure = phases[0], sampled.figure
    print_line(
        f"{format_duration(first.duration_s)} of {first.frequency_hz:.0f} Hz mains, {first.lamp_v} V lamp"
    )
    headings = ["Channel", "Voltage", "Highest P_inst", "Plt", "d_c", "d_max"]
    rows = [
        [
            channel,
            figure(phase.voltage_v, "V"),
            *(figure(round(value, 3)) for value in (phase.highest_sensation, phase.plt)),
            *(figure(round(value, 2), "%") for value in (phase.dc_percent, phase.dmax_percent)),
            figure(phase.time_above_s, "s"),
            " ".join(f"{pst:.3f}" for pst in phase.pst) or "-",
        ]
        for channel, phase in zip(channels, phases, strict=True)
    ]
    print_table("", [*headings, f"Time above {first.threshold_percent:g} %", "Pst"], rows)
