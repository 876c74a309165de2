"""This module prints for all commands: results on standard output, messages on standard error."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Annotated, Any

import typer
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from emclab.verdict import Verdict

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document on standard output.")]

VERDICT_STYLES = {"pass": "bold green", "fail": "bold red", "inconclusive": "bold yellow"}
_PIPED_WIDTH = 200
_ROOMY_WIDTH = 140
_SHORT_CELL = 12


def console(*, stderr: bool = False) -> Console:
    """Returns a console with markup off, so that brackets in a user's text stay text."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else _PIPED_WIDTH
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def say(message: str, style: str = "") -> None:
    """Prints progress or a message on standard error."""
    console(stderr=True).print(message, style=style, soft_wrap=True)


def print_line(text: str, style: str = "") -> None:
    console().print(text, style=style, soft_wrap=True)


def print_verdict(verdict: Verdict, reason: str = "") -> None:
    print_line(f"Verdict: {verdict}" + (f" ({reason})" if reason else ""), VERDICT_STYLES.get(verdict, ""))


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    cells, screen = [list(row) for row in rows], console()
    padding = (0, 1, 0, 0) if screen.width >= _ROOMY_WIDTH else 0
    caption = Text(title, "bold") if title else None
    table = Table(title=caption, title_justify="left", box=box.SIMPLE_HEAD, padding=padding)
    for heading, *column in zip_longest(headings, *cells, fillvalue=""):
        widest = max(map(cell_len, [*heading.split(), *column]), default=0)
        # A column of short values keeps them whole in a narrow terminal, and sentences wrap instead.
        is_short = widest <= _SHORT_CELL and screen.width < _ROOMY_WIDTH
        table.add_column(Text(heading), overflow="fold", width=widest if is_short else None)
    for row in cells:
        table.add_row(*(Text(cell, VERDICT_STYLES.get(cell, "")) for cell in row))
    screen.print(table)


def print_json(document: Any) -> None:
    """Prints ASCII only, so that it reads the same in every Windows code page. NaN becomes null."""
    print(json.dumps(_plain(document), allow_nan=False, default=str), flush=True)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value
