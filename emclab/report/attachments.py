"""Attachments are a report's logo, photographs and templates. They are checked before a run and recorded."""

import hashlib
import importlib
from pathlib import Path

from emclab.bench.file import Lab
from emclab.errors import InputError
from emclab.files.toml.reader import read_toml, validate
from emclab.record.entries import Input
from emclab.record.writer import LARGEST_KEPT_INPUT_BYTES
from emclab.report.contents.source import Amendment
from emclab.report.layouts import Template
from emclab.report.pictures import picture_from
from emclab.session import Session
from emclab.session.details import ReportDetails

PURPOSE = "report"


def attachments(session: Session, lab: Lab) -> dict[Path, str]:
    """Returns each file with its purpose in the record. A file that a report could not use is refused."""
    pictures = [*session.eut.photographs, *(one.file for one in session.report.photographs)]
    pictures += [lab.logo] if lab.logo else []
    for file in pictures:
        picture_from(_content(file), str(file))
    formats = set()
    for template in map(load_template, lab.report_template):
        if template.format in formats:
            cause = f"this is a second template for the {template.format.upper()} report"
            raise InputError(cause, file=template.path, remedy="Keep one in report_template.")
        formats.add(template.format)
        importlib.import_module(f"emclab.report.formats.{template.format}").check(template)
    return dict.fromkeys([*pictures, *lab.report_template], PURPOSE)


def load_template(file: Path) -> Template:
    return Template(str(file), _content(file))


def load_amendment(file: Path) -> Amendment:
    """The `[report]` table of a file, which may be the session file with more filled in."""
    tables = {key.strip().lower(): value for key, value in read_toml(file).items()}
    if not isinstance(tables.get("report"), dict):
        raise InputError("there is no [report] table", file=file, remedy="Put the details under [report].")
    details = validate(ReportDetails, tables["report"], file=file, place="report")
    files = [_input(path) for path in (file, *(one.file for one in details.photographs))]
    for one in files[1:]:
        picture_from(one.content or b"", one.path)
    everything = details.model_dump(mode="json")
    return Amendment({key: everything[key] for key in details.model_fields_set}, files)


def _input(file: Path) -> Input:
    content = _content(file)
    return Input(str(file.absolute()), PURPOSE, hashlib.sha256(content).hexdigest(), content)


def _content(file: Path) -> bytes:
    if not file.is_file():
        remedy = "A path in a bench or session file starts from that file's folder."
        raise InputError("there is no such file for the report", file=file, remedy=remedy)
    if file.stat().st_size > LARGEST_KEPT_INPUT_BYTES:
        cause = f"a file for the report may have at most {LARGEST_KEPT_INPUT_BYTES // 10**6} MB"
        raise InputError(cause, file=file, remedy="Save it smaller.")
    return file.read_bytes()
