"""`emclab report` writes a run's test report."""

from pathlib import Path
from typing import Annotated

import typer

from emclab.cli.options import RunArgument
from emclab.cli.output import JsonFlag, print_json, print_line, say
from emclab.record import Run
from emclab.report.write import FORMATS, write_report
from emclab.text import SIMULATED_NOTICE


def command(
    run: RunArgument,
    format: Annotated[
        str | None,
        typer.Option("--format", metavar="html|pdf|docx|xlsx|csv", help="[default: as --out ends, or html]"),
    ] = None,
    lang: Annotated[str, typer.Option("--lang", metavar="ko|en", help="The report's language.")] = "en",
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="[default: in the run's folder]")
    ] = None,
    details: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A [report] table with what was not known before the run."),
    ] = None,
    template: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A layout in place of the recorded one.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    ending = out.suffix.lower().lstrip(".") if out else ""
    format = format or (ending if ending in FORMATS else "html")
    recorded = Run(run)
    file = write_report(recorded, format, lang, out, template=template, details=details)
    if recorded.simulated:
        say(SIMULATED_NOTICE, "bold magenta")
    if not recorded.is_finished:
        say("UNFINISHED: the report says so on every page.", "bold yellow")
    if not as_json:
        print_line(str(file))
        return
    print_json(
        {
            "file": str(file),
            "format": format.strip().lower(),
            "lang": lang.strip().lower(),
            "verdict": recorded.verdict.value,
            "simulated": recorded.simulated,
            "finished": recorded.is_finished,
            "checksum": recorded.checksum(),
        }
    )
