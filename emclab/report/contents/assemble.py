"""Puts a report together from its parts."""

from emclab.report.contents import closing, cover, general
from emclab.report.contents.equipment import equipment
from emclab.report.contents.source import Source
from emclab.report.contents.tests import tests
from emclab.report.contents.wording import Wording
from emclab.report.document import Report
from emclab.report.plain import one_line
from emclab.text import Language, Text

_LAYOUT_WORDS = {
    "contents": Text("Contents", "목차"),
    "result": Text("Result", "시험결과"),
    "signature": Text("(signature)", "(서명)"),
    "page_before": Text("Page ", "페이지 "),
    "page_between": Text(" of ", " / "),
    "end": Text("– End of report –", "- 끝 -"),
    "checksum": Text("Record SHA-256", "기록 SHA-256"),
    "cover": Text("Report", "성적서"),
    "thinned": Text(
        "thinned, with every peak kept; the CSV report has all points",
        "첨두를 보존하여 간추림. 전체 값은 CSV 성적서에 있음",
    ),
    "plot_help": Text(
        "Drag to zoom, Shift-drag to move, double-click to reset.",
        "드래그: 확대, Shift+드래그: 이동, 더블클릭: 원래대로",
    ),
    "zoom_in": Text("Zoom in", "확대"),
    "zoom_out": Text("Zoom out", "축소"),
    "reset": Text("Reset", "원래대로"),
}


def assemble(source: Source, language: Language, *, with_detail: bool = False) -> Report:
    """`with_detail` takes in the tables that are too long to print."""
    say, notices = Wording(language), cover.notices(source)
    number, run_id = source.details.get("number"), source.run.facts["id"]
    identifier = (
        Text(f"Report {number}", f"발급번호 {number}")
        if number
        else Text(f"Run {run_id}", f"시험 기록 번호 {run_id}")
    )
    return Report(
        language=language,
        title=say("Test report", "시험성적서"),
        subtitle=say("Electromagnetic compatibility (EMC)", "전자파적합성 (EMC)"),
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
