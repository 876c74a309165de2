"""This module writes the report as a PDF."""

import re
from dataclasses import replace

from emclab.report import fonts
from emclab.report.document import Report
from emclab.report.layouts import Template
from emclab.report.typesetting import typeset

_ROMANISED = "Any Hangul is romanised, because no Korean font was installed where this file was made."


def render(report: Report, template: Template | None = None) -> bytes:
    import typst

    if not fonts.has_hangul():
        report = replace(
            report, cover=replace(report.cover, statements=[*report.cover.statements, _ROMANISED])
        )
    if template is None:
        return typeset("main.typ", report, report.language)[0]
    check(template)
    try:
        return typeset("main.typ", report, report.language, sources={"template.typ": template.text})[0]
    except typst.TypstError as error:
        line = re.search(r"template\.typ:(\d+)", str(getattr(error, "diagnostic", "")))
        raise template.error(str(error), f"line {line[1]}" if line else "") from None


def check(template: Template) -> None:
    if "@preview/" in template.text:
        raise template.error("it names a Typst package, and a report is made without the network")
