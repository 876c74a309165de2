"""`emclab init` writes a first bench file and session file."""

from pathlib import Path
from typing import Annotated

import typer

from emclab import templates
from emclab.cli.output import JsonFlag, print_json, print_line
from emclab.errors import InputError, as_typed


def command(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path(),
    as_json: JsonFlag = False,
) -> None:
    if folder.is_file():
        raise InputError("this is a file", file=folder, remedy="Name a folder, or none for the present one.")
    files = {
        folder / "lab.toml": templates.bench_text(),
        folder / "session.toml": (templates.FOLDER / "session.toml").read_text("utf-8"),
    }
    for file in files:
        if file.exists():
            raise InputError(
                "it is there already, and is left alone", file=file, remedy="Name another folder."
            )
    folder.mkdir(parents=True, exist_ok=True)
    for file, text in files.items():
        file.write_text(text, "utf-8")
    lab, session = files
    if as_json:
        print_json({"lab": str(lab), "session": str(session)})
    else:
        print_line(f"Wrote {lab} and {session}. Try them:")
        print_line(f"  emclab run {as_typed(session)} --lab {as_typed(lab)} --simulate")
