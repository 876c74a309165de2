"""`emclab harmonics` measures and judges the mains harmonics in a capture.

The analysis modules load scipy, so they are imported inside the functions to keep `--help` quick.
"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from emclab.analysis.judgement import Judgement
from emclab.cli import sampled
from emclab.cli.options import with_option_groups
from emclab.cli.output import JsonFlag, print_line, print_table
from emclab.errors import InputError
from emclab.results import Cell, Column
from emclab.rulebook.limits.tables import Distortion, HarmonicCurrents, HarmonicRatios
from emclab.units import parse_quantity

if TYPE_CHECKING:
    from emclab.analysis.mains.harmonics import Harmonics

_CLASS_A = "rra2023/13/harmonics/up-to-16a"
_UNBALANCED = "rra2023/13/harmonics/unbalanced"


@with_option_groups
def command(
    file: sampled.CaptureFile,
    voltage: sampled.VoltageChannels = None,
    current: Annotated[
        list[str] | None,
        typer.Option(metavar="CH", help="Current channel or channels. Of two, the second unless named."),
    ] = None,
    voltage_scale: Annotated[float, typer.Option(help="Volts for each unit in the file.")] = 1.0,
    current_scale: Annotated[float, typer.Option(help="Amperes for each unit in the file.")] = 1.0,
    limit: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Judge against this table. An outlet's THD is of the voltage."),
    ] = None,
    equipment_class: Annotated[
        str | None, typer.Option("--class", help="Judge as class A, B, C or D equipment (up to 16 A).")
    ] = None,
    power: Annotated[str | None, typer.Option(help="Declared power, for classes C and D.")] = None,
    r_sce: Annotated[
        float | None, typer.Option(help="Judge at this short-circuit ratio (over 16 A).")
    ] = None,
    reference: Annotated[
        str, typer.Option(help="Over 16 A, refer to: notice, rms or fundamental.")
    ] = "notice",
    observation: Annotated[str, typer.Option(help="The least time that a verdict needs.")] = "10s",
    skip: sampled.Skip = "0s",
    *,
    recorder: sampled.RecorderOptions,
    as_json: JsonFlag = False,
) -> None:
    from emclab.analysis.mains import harmonic_rules as rules
    from emclab.analysis.recording import choose_channels, choose_one_kind, from_capture, naming

    limit = limit or (_CLASS_A if equipment_class else None if r_sce is None else _UNBALANCED)
    table = limit and sampled.find_table(limit, (HarmonicCurrents, HarmonicRatios, Distortion), _CLASS_A)
    if (equipment_class or power) and not isinstance(table, HarmonicCurrents):
        raise InputError(
            "--class and --power are for equipment up to 16 A", remedy="Give --class without --limit."
        )
    if r_sce is not None and not isinstance(table, HarmonicRatios):
        raise InputError(
            "--r-sce is for equipment over 16 A", remedy=f"Use it with a table like {_UNBALANCED}."
        )
    chosen_class = sampled.choose(equipment_class or "A", rules.CLASSES)
    chosen_reference = sampled.choose(reference, rules.REFERENCES)
    needed_s, power_w = parse_quantity(observation, "s"), sampled.quantity(power, "W")

    capture = recorder.open(file)
    of_voltage = isinstance(table, Distortion)
    volts, amperes = (
        (choose_one_kind(capture, sampled.names(voltage), "voltage"), [])
        if of_voltage
        else choose_channels(capture, sampled.names(voltage), sampled.names(current))
    )
    recording = from_capture(
        capture,
        voltage=volts,
        current=amperes,
        voltage_scale=voltage_scale,
        current_scale=current_scale,
        full_scale=recorder.full_scale,
        skip_s=parse_quantity(skip, "s"),
    )
    with naming(file):
        thresholds = rules.short_term_limits(table) if isinstance(table, HarmonicCurrents) else None
        harmonics = recording.voltage_harmonics() if of_voltage else recording.current_harmonics(thresholds)

    judgement = None
    if isinstance(table, HarmonicCurrents):
        judgement = rules.judge_currents(
            harmonics, table, chosen_class, declared_power_w=power_w, needed_s=needed_s
        )
    elif isinstance(table, HarmonicRatios):
        judgement = rules.judge_ratios(harmonics, table, r_sce, reference=chosen_reference, needed_s=needed_s)
    elif isinstance(table, Distortion):
        judgement = rules.judge_distortion(harmonics, table, needed_s=needed_s)

    unit = "V" if of_voltage else "A"
    analysed = [capture.channels[index] for index in amperes or volts]
    document: dict[str, Any] = {"limit": limit, "channels": analysed} | harmonics.to_json(unit.lower())
    if not as_json:
        _print(harmonics, judgement, analysed, unit)
    if judgement:
        sampled.conclude(judgement, document, as_json, table=of_voltage)
    sampled.conclude_unjudged(
        [doubt.en for doubt in rules.reasons_not_to_judge(harmonics, needed_s)], document, as_json
    )


def _print(harmonics: "Harmonics", judgement: Judgement | None, channels: list[str], unit: str) -> None:
    from emclab.analysis.tables import harmonic_tables

    figure = sampled.figure
    print_line(f"{harmonics.frequency_hz:.3f} Hz, {figure(harmonics.duration_s, 's')} analysed")
    for channel, phase, table in zip(
        channels, harmonics.phases, harmonic_tables(harmonics, judgement, unit), strict=True
    ):
        summary = f"{channel}: {figure(phase.rms, unit)} r.m.s., THD {figure(phase.thd_percent, '%')}"
        summary += f", PWHD {figure(phase.pwhd_percent, '%')}"
        if phase.power_w > 0:
            summary += (
                f", {phase.voltage_v:.4g} V, {phase.power_w:.4g} W, power factor {phase.power_factor:.3f}"
            )
        print_line(summary)
        headings = [
            f"{column.heading} ({column.unit})" if column.unit else column.heading.en
            for column in table.columns
        ]
        rows = ([_cell_text(*pair) for pair in zip(row, table.columns, strict=True)] for row in table.rows)
        print_table("", headings, rows)


def _cell_text(cell: Cell, column: Column) -> str:
    if isinstance(cell, float):
        return f"{cell:.{column.decimals}f}"
    return "" if cell is None else str(cell)
