"""`emclab evaluate`: judges a saved trace against a limit."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emclab.cli.output import JsonFlag, print_json, print_line, print_table, print_verdict
from emclab.errors import InputError, suggest
from emclab.units import format_quantity, parse_quantity

if TYPE_CHECKING:
    from emclab.analysis.traces import Evaluation, Point
    from emclab.files import Trace

UnitOption = Annotated[str | None, typer.Option(help="The level unit, if not stated: dBuV, dBm, dBuV/m ...")]
DetectorOption = Annotated[
    str | None, typer.Option(help="The detector, if not stated: peak, qp, av, rms_av.")
]
BandwidthOption = Annotated[
    str | None, typer.Option(help="The resolution bandwidth, if not stated: 9kHz ...")
]
FrequencyUnitOption = Annotated[
    str | None, typer.Option(help="The frequency unit, if not stated: Hz, MHz ...")
]

_POINTS_SHOWN = 10


def command(
    file: Annotated[Path, typer.Argument(help="An instrument's export, or a table of frequency and level.")],
    limit: Annotated[str, typer.Option(help="An id from `emclab limits`, or a file of your own.")],
    correction: Annotated[
        list[str] | None,
        typer.Option(help="A table to add; repeat for more. FILE,kind=loss supplies what it does not state."),
    ] = None,
    trace: Annotated[
        list[str] | None, typer.Option(help="Judge only the trace of this name; repeatable.")
    ] = None,
    unit: UnitOption = None,
    detector: DetectorOption = None,
    bandwidth: BandwidthOption = None,
    frequency_unit: FrequencyUnitOption = None,
    start: Annotated[str | None, typer.Option(help="Judge only from this frequency.")] = None,
    stop: Annotated[str | None, typer.Option(help="Judge only up to this frequency.")] = None,
    distance: Annotated[
        str | None, typer.Option(help="The measuring distance, if not the limit's own.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Judge a saved trace against a limit."""
    from emclab.analysis.traces import evaluate
    from emclab.files import CorrectionEntry, read_traces
    from emclab.rulebook.limits.lookup import find_limit

    bandwidth_hz = optional_quantity(bandwidth, "Hz", "--bandwidth")
    traces = read_traces(
        file, unit=unit, detector=detector, bandwidth_hz=bandwidth_hz, frequency_unit=frequency_unit
    )
    evaluation = evaluate(
        _chosen(traces, trace, file) if trace else traces,
        find_limit(limit),
        [CorrectionEntry.from_argument(argument).load() for argument in correction or ()],
        start_hz=optional_quantity(start, "Hz", "--start"),
        stop_hz=optional_quantity(stop, "Hz", "--stop"),
        distance_m=optional_quantity(distance, "m", "--distance"),
    )
    if as_json:
        print_json(evaluation.to_json())
    else:
        print_evaluation(evaluation)
    raise typer.Exit(evaluation.verdict.exit_status)


def optional_quantity(typed: str | None, unit: str, option: str) -> float | None:
    if typed and unit == "Hz":
        typed = re.sub(r"(?i)(?<=[\d ])([kmg]|(?=sps))(?:sps)?$", r"\1Hz", typed.strip())  # 64M, 2 Msps
    try:
        return None if typed is None else parse_quantity(typed, unit)
    except InputError as error:
        raise InputError(error.cause, place=option, remedy=error.remedy) from None


def _chosen(traces: "list[Trace]", names: list[str], file: Path) -> "list[Trace]":
    def plain(name: str) -> str:
        return name.lower().replace(" ", "")

    known = [trace.name for trace in traces]
    for name in names:
        if plain(name) not in map(plain, known):
            raise InputError(f"there is no trace '{name}'", file=file, remedy=suggest(name, known))
    return [trace for trace in traces if plain(trace.name) in map(plain, names)]


def print_evaluation(evaluation: "Evaluation") -> None:
    if evaluation.lines:
        unit = evaluation.limit.unit
        headings = ("Frequency", f"Level {unit}", f"Limit {unit}", "Margin dB", "Trace")
        rows = [[line.detector, *_cells(line.worst), line.verdict.value] for line in evaluation.lines]
        print_table(f"Worst margins against {evaluation.limit.id}", ("Line", *headings, "Verdict"), rows)
    for line in evaluation.lines:
        for title, points in (("Over the {} limit", line.over), ("Measure again with {}", line.remeasure)):
            if points:
                more = f" (the worst {_POINTS_SHOWN} of {len(points)}; --json lists all)"
                title = title.format(line.detector) + more * (len(points) > _POINTS_SHOWN)
                print_table(title, headings, map(_cells, points[:_POINTS_SHOWN]))
    for note in evaluation.notes:
        print_line(f"Note: {note.en.rstrip('.')}.")
    print_verdict(evaluation.verdict, evaluation.reason.en)


def _cells(point: "Point | None") -> list[str]:
    if point is None:
        return ["-"] * 5
    levels = (f"{value:.2f}" for value in (point.level, point.limit, point.margin_db))
    return [format_quantity(point.frequency_hz, "Hz"), *levels, f"{point.trace} ({point.detector or '?'})"]
