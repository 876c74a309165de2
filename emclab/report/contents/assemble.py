"""Puts a report together from its parts."""

from emclab.report.contents import closing, cover, general
from emclab.report.contents.equipment import equipment
from emclab.report.contents.source import Source
from emclab.report.contents.tests import tests
from emclab.report.contents.wording import Wording
from emclab.report.document import Report
from emclab.report.plain import one_line
from emclab.text import Language, Text, tr

_LAYOUT_WORDS = {
    "contents": tr("Contents"),
    "result": tr("Result"),
    "signature": tr("(signature)"),
    "page_before": tr("Page "),
    "page_between": tr(" of "),
    "end": tr("– End of report –"),
    "checksum": tr("Record SHA-256"),
    "cover": tr("Report"),
    "thinned": tr("thinned, with every peak kept; the CSV report has all points"),
    "plot_help": tr("Drag to zoom, Shift-drag to move, double-click to reset."),
    "zoom_in": tr("Zoom in"),
    "zoom_out": tr("Zoom out"),
    "reset": tr("Reset"),
}


def assemble(source: Source, language: Language, *, with_detail: bool = False) -> Report:
    """Builds the report. `with_detail` includes the tables that are too long to print."""
    say, notices = Wording(language), cover.notices(source)
    number, run_id = source.details.get("number"), source.run.facts["id"]
    identifier = tr("Report {number}", number=number) if number else tr("Run {run_id}", run_id=run_id)
    return Report(
        language=language,
        title=say(tr("Test report")),
        subtitle=say(tr("Electromagnetic compatibility (EMC)")),
        eut=one_line(say(source.eut["name"]), 200),
        identifier=one_line(say(identifier), 80),
        notice=say(Text.join((Text.join(notice, ": ") for notice in notices), " · ")),
        stamp=say(Text.join((word for word, _ in notices), "\n")),
        lab=one_line(say(source.lab["name"]), 200),
        lab_address=one_line(say(source.lab["address"]), 300),
        logo=source.picture(source.lab["logo"]),
        checksum=source.checksum,
        cover=cover.cover(source, say),
        sections=[
            *general.summary(source, say),
            *general.laboratory(source, say),
            *general.standards(source, say),
            *general.eut(source, say),
            *tests(source, say, with_detail),
            *closing.uncertainty(source, say),
            *equipment(source, say),
            *closing.photographs(source, say),
            *closing.record(source, say),
        ],
        words={key: say(text) for key, text in _LAYOUT_WORDS.items()},
    )
