"""`harmonics`, `flicker` and `verify` share these capture options, and this way to print a judgement."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from emclab.analysis.judgement import Check, Judgement
from emclab.cli.output import print_json, print_line, print_table, print_verdict, say
from emclab.errors import InputError, suggest
from emclab.files import open_capture
from emclab.files.captures.capture import Capture
from emclab.rulebook.limits.lookup import find_entry
from emclab.units import format_quantity, parse_quantity

Entry = TypeVar("Entry")
Choice = TypeVar("Choice", bound=str)

CaptureFile = Annotated[Path, typer.Argument(help="An oscilloscope or recorder file.", show_default=False)]
Skip = Annotated[str, typer.Option(help="Time to leave out at the start, such as 10s.")]
VoltageChannels = Annotated[
    list[str] | None,
    typer.Option(
        "--voltage", metavar="CH", help="Voltage channel, by name or number; CH1,CH2,CH3 for three phases."
    ),
]


@dataclass(frozen=True)
class FormatOptions:
    """The options that supply what a capture file does not state."""

    rate: Annotated[
        str | None, typer.Option(help="Sample rate, such as 10kHz, if the file does not state it.")
    ] = None
    dtype: Annotated[str | None, typer.Option(help="Sample type of a raw binary file, such as int16.")] = None
    channels: Annotated[
        int | None, typer.Option(help="Number of interleaved channels in a raw binary file.")
    ] = None

    def open(self, file: Path) -> Capture:
        capture = open_capture(file, rate=quantity(self.rate, "Hz"), dtype=self.dtype, channels=self.channels)
        for note in capture.notes:
            say(note.en)
        return capture


@dataclass(frozen=True)
class RecorderOptions(FormatOptions):
    """The format options, and the value at which the recorder clips."""

    full_scale: Annotated[
        float | None,
        typer.Option(help="The recorder's largest value, as in the file: reaching it is clipping."),
    ] = None


def quantity(text: str | None, unit: str) -> float | None:
    return None if text is None else parse_quantity(text, unit)


def names(options: list[str] | None) -> list[str]:
    return [name.strip() for option in options or () for name in option.split(",")]


def choose(typed: str, choices: tuple[Choice, ...]) -> Choice:
    for choice in choices:
        if choice.lower() == typed.strip().lower():
            return choice
    raise InputError(f"'{typed}' is not a choice", remedy=suggest(typed, choices))


def find_table(name: str, kinds: tuple[type[Entry], ...], example: str) -> Entry:
    entry = find_entry(name)
    if not isinstance(entry, kinds):
        raise InputError(f"{name} is not a limit for this measurement", remedy=f"Use one like {example}.")
    return entry


def figure(value: float, unit: str = "") -> str:
    if not math.isfinite(value):
        return "-"
    value = round(value, 3) if unit == "%" else value
    return format_quantity(value, unit, 4) if unit in ("s", "Hz", "V", "A") else f"{value:.4g} {unit}".strip()


def print_checks(checks: tuple[Check, ...], judged: bool) -> None:
    rows = [
        [
            check.name.en,
            *(figure(value, check.unit) for value in (check.value, check.low, check.high)),
            str(check.verdict) if judged else "-",
            check.note.en if check.note else "",
        ]
        for check in checks
    ]
    if rows:
        print_table("", ["Figure", "Measured", "Lowest", "Highest", "Result", ""], rows)


def conclude(judgement: Judgement, document: dict[str, Any], as_json: bool, *, table: bool = True) -> None:
    """Prints the verdict, and exits with its status."""
    if as_json:
        print_json(judgement.to_json() | document)
    else:
        print_checks(judgement.checks if table else (), judgement.is_valid)
        for note in judgement.notes:
            print_line(note.en)
        print_verdict(judgement.verdict, judgement.reason.en)
    raise typer.Exit(judgement.verdict.exit_status)


def conclude_unjudged(doubts: list[str], document: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json({"verdict": None, "reason": "; ".join(doubts) or None} | document)
    for doubt in doubts:
        say(f"Note: {doubt}", "yellow")
