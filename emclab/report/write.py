"""This module writes a report file from a run's record."""

import importlib
from pathlib import Path

from emclab.errors import InputError
from emclab.record import Run
from emclab.report import saving
from emclab.report.attachments import load_amendment, load_template
from emclab.report.choices import choice, language_of
from emclab.report.contents import assemble
from emclab.report.contents.source import Source
from emclab.report.layouts import Template
from emclab.text import Language

FORMATS = ("html", "pdf", "docx", "xlsx", "csv")  # each is a module in formats/, with a function `render`
_SPREADSHEETS = ("xlsx", "csv")


def write_report(
    run: Run | Path | str,
    format: str = "html",
    lang: str = "en",
    out: Path | str | None = None,
    *,
    template: Path | str | None = None,
    details: Path | str | None = None,
) -> Path:
    """Writes a run's report, as `emclab report` does, and returns its file.

    `out` is a file or a folder; the default is the run's folder. `template` stands in for the lab's recorded
    one, and the `[report]` table in the file `details` is laid over the recorded one.
    """
    format = choice(format, FORMATS, "a format of report")
    language = language_of(lang)
    run = run if isinstance(run, Run) else Run(run)
    source = Source(run, load_amendment(Path(details)) if details else None)
    layout = _template(source, format, template)
    file = _target(source, format, language, out, [Path(one) for one in (template, details) if one])
    report = assemble(source, language, with_detail=format in _SPREADSHEETS)
    # Only this format's module is imported, because python-docx and openpyxl are slow to load.
    render = importlib.import_module(f"emclab.report.formats.{format}").render
    with saving.explained(file):  # some formats go through temporary files
        content = render(report, layout) if layout else render(report)
    saving.save(file, content)
    return file


def _template(source: Source, format: str, named: Path | str | None) -> Template | None:
    if named:
        template = load_template(Path(named))
        if template.format != format:
            cause = f"this is a template for {template.format.upper()}, not for {format.upper()}"
            raise InputError(cause, file=named, remedy=f"Use --format {template.format}.")
        return template
    kept = (Template(path, source.content(path) or b"") for path in source.lab["report_template"] or [])
    return next((template for template in kept if template.format == format), None)


def _target(
    source: Source, format: str, language: Language, out: Path | str | None, read: list[Path]
) -> Path:
    name = f"report{'' if language == 'en' else '-' + language}.{format}"
    file = source.run.folder / name if out is None else Path(out)
    with saving.explained(file):
        is_named = out is not None and not file.is_dir() and not str(out).endswith(("/", "\\"))
        file = file if is_named or out is None else file / name
        saving.refuse_record(file)
        ending = file.suffix.lower().lstrip(".")
        if ending in FORMATS and ending != format:
            cause = f"the name ends in .{ending}, but the format is {format}"
            raise InputError(cause, file=file, remedy=f"Use --format {ending}, or end the name in .{format}.")
        inputs = {*(str(one.resolve()) for one in read), *(one.path for one in source.inputs)}
        if file.is_file() and inputs & {str(file.absolute()), str(file.resolve())}:
            raise InputError("the run or the report reads this file", file=file, remedy="Name another file.")
        if format == "docx" and not is_named and file.is_file():
            from emclab.report.formats.docx import refuse_edited  # loads python-docx

            refuse_edited(file)
    return file
