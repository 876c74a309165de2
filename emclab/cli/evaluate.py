"""`emclab evaluate`: judges a saved trace against a limit."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from emclab.analysis.traces import Evaluation, Point, evaluate
from emclab.cli.options import CorrectionsOption, DistanceOption, optional_quantity, with_option_groups
from emclab.cli.output import JsonFlag, print_json, print_line, print_table, print_verdict
from emclab.errors import InputError, suggest
from emclab.files import CorrectionEntry, Trace, read_traces
from emclab.rulebook.limits.lookup import find_limit
from emclab.units import format_quantity

_POINTS_SHOWN = 10


@dataclass(frozen=True)
class TraceOptions:
    """The options that supply what a trace file does not state."""

    unit: Annotated[str | None, typer.Option(help="The level unit, if not stated: dBuV, dBm, dBuV/m ...")] = (
        None
    )
    detector: Annotated[
        str | None, typer.Option(help="The detector, if not stated: peak, qp, av, rms_av.")
    ] = None
    bandwidth: Annotated[
        str | None, typer.Option(help="The resolution bandwidth, if not stated: 9kHz ...")
    ] = None
    frequency_unit: Annotated[
        str | None, typer.Option(help="The frequency unit, if not stated: Hz, MHz ...")
    ] = None

    def reader_arguments(self) -> dict[str, Any]:
        arguments = asdict(self)
        arguments["bandwidth_hz"] = optional_quantity(arguments.pop("bandwidth"), "Hz", "--bandwidth")
        return arguments


@with_option_groups
def command(
    file: Annotated[Path, typer.Argument(help="An instrument's export, or a table of frequency and level.")],
    limit: Annotated[str, typer.Option(help="An id from `emclab limits`, or a file of your own.")],
    correction: CorrectionsOption = None,
    trace: Annotated[
        list[str] | None, typer.Option(help="Judge only the trace of this name; repeatable.")
    ] = None,
    *,
    stated: TraceOptions,
    start: Annotated[str | None, typer.Option(help="Judge only from this frequency.")] = None,
    stop: Annotated[str | None, typer.Option(help="Judge only up to this frequency.")] = None,
    distance: DistanceOption = None,
    as_json: JsonFlag = False,
) -> None:
    traces = read_traces(file, **stated.reader_arguments())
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


def _chosen(traces: list[Trace], names: list[str], file: Path) -> list[Trace]:
    def plain(name: str) -> str:
        return name.lower().replace(" ", "")

    known = [trace.name for trace in traces]
    for name in names:
        if plain(name) not in map(plain, known):
            raise InputError(f"there is no trace '{name}'", file=file, remedy=suggest(name, known))
    return [trace for trace in traces if plain(trace.name) in map(plain, names)]


def print_evaluation(evaluation: Evaluation) -> None:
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


def _cells(point: Point | None) -> list[str]:
    if point is None:
        return ["-"] * 5
    levels = (f"{value:.2f}" for value in (point.level, point.limit, point.margin_db))
    return [format_quantity(point.frequency_hz, "Hz"), *levels, f"{point.trace} ({point.detector or '?'})"]
