"""`emclab limits`: lists, searches and plots the emission limits."""

from pathlib import Path
from typing import Annotated

import typer

from emclab.cli.output import JsonFlag, print_json, print_line, print_table, say
from emclab.errors import InputError
from emclab.rulebook.limits import listing
from emclab.rulebook.limits.limit import Limit
from emclab.rulebook.limits.tables import LimitTable

_MOST_WITH_DETAILS = 12
_LOWEST_LIMIT_HZ = 9e3


def command(
    words: Annotated[
        list[str] | None, typer.Argument(help="Keep the limits whose id, name or clause holds every word.")
    ] = None,
    annex: Annotated[
        list[str] | None, typer.Option(metavar="N", help="1 to 20, 3-2, 3-3, 3-4 or kosha. Repeatable.")
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="FREQ", help="Give the level here, such as 150kHz. Repeatable."),
    ] = None,
    search: Annotated[list[str] | None, typer.Option(metavar="WORDS", help="The same as WORDS.")] = None,
    file: Annotated[
        list[str] | None,
        typer.Option(
            "--file", metavar="FILE", help="List a lab's own TOML file or two-column table instead."
        ),
    ] = None,
    tables: Annotated[
        bool, typer.Option("--tables", help="List what is no curve: harmonics, flicker, clicks and so on.")
    ] = False,
    details: Annotated[
        bool, typer.Option("--details", help="Print conditions, notes and doubts even in a long list.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the lines: .png, .svg or .pdf.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    if tables and (at or plot):
        raise InputError("--tables lists what has no frequency axis", remedy="Leave out --at and --plot.")
    frequencies_hz = [listing.parse_frequency(text) for text in at or ()]
    for text, frequency_hz in zip(at or (), frequencies_hz, strict=True):
        if frequency_hz < _LOWEST_LIMIT_HZ and text.strip()[-1].isdigit():
            say(f"--at {text} is taken as {text} Hz. For megahertz write {text}MHz.", "yellow")
    entries = listing.select(annex or (), file or (), [*(words or ()), *(search or ())])
    limits = [entry for entry in entries if isinstance(entry, Limit)]
    others = [entry for entry in entries if isinstance(entry, LimitTable)]
    shown = others if tables else limits
    if plot:
        from emclab.cli.plots import plot_limits  # loads the report package, which a listing does not need

        plot_limits(limits, plot)
        say(f"Wrote {plot}")
    if as_json:
        print_json(
            [table.to_json() for table in others] if tables else listing.lines_json(limits, frequencies_hz)
        )
    elif shown:
        print_table(
            "", *(listing.table_rows(others) if tables else listing.line_rows(limits, frequencies_hz))
        )
        if details or len(shown) <= _MOST_WITH_DETAILS:
            for entry in shown:
                print_line(entry.id, "bold")
                print_line("\n".join(f"  {line}" for line in listing.details(entry)))
        else:
            say("--details adds the conditions, notes and doubtful places.")
    if not shown:
        say(listing.why_empty(annex or ()))
    if others and not tables:
        say(f"--tables lists {len(others)} more that are no curve, such as {others[0].id}.")
