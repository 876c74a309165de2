import re
import zipfile

import docx
import openpyxl
import pytest
from reports import (
    FORMATS,
    ONE_TEST,
    SPIKE_DBUV,
    Page,
    csv_rows,
    measured,
    need_hangul,
    pdf_pages,
    recorded,
    spectrum,
    text_of,
)

from emclab.errors import InputError
from emclab.report import fonts, write_report
from emclab.report.formats import xlsx

ODD = {
    "eut": '<script>alert("x")</script>',
    "port": "=1+1",
    "mode": '#import "x"',
    "lab": "{{ 7*7 }} &P </style> *b* $x$ \\",
    "reason": "@SUM(A1) ]] </script><!--",
    "number": '"; } </style><b>',
}


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """The files of a simulated run that did not finish, in Korean."""
    need_hangul()
    run = recorded(tmp_path_factory.mktemp("stopped"), simulated=True, finished=False)
    return run, {format: write_report(run, format, "ko") for format in FORMATS}


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    session = {
        "eut": {
            "name": ODD["eut"],
            "model": "a\x00b\x1b\u202e\uffff",
            "modes": [ODD["mode"]],
            "description": "word\n" * 90,
        },
        "ports": {"mains": None, ODD["port"]: {"kind": "ac-mains", "lines": ["L", "N"]}},
        "plan": ONE_TEST["plan"] | {"reason": "-2+3"},
        "report": {"number": ODD["number"], "tester": "W" * 400},
    }
    outcome = measured(word=ODD["reason"])
    run = recorded(tmp_path_factory.mktemp("odd"), outcome, session=session, lab={"name": ODD["lab"]})
    return {format: write_report(run, format) for format in FORMATS}


@pytest.mark.parametrize("format", FORMATS)
def test_every_format_has_the_results_and_the_checksum(stopped, format):
    run, files = stopped
    text = text_of(files[format])
    assert all(words in text for words in ("시험성적서", "주요 방출", "-3.14", run.checksum()))
    assert ("27.18" in text) == (format in ("xlsx", "csv"))


def test_every_pdf_page_has_the_notice_and_its_number(stopped):
    run, files = stopped
    pages = pdf_pages(files["pdf"])
    for number, page in enumerate(pages, 1):
        assert "모의 시험 (SIMULATED)" in page and "미완료 (UNFINISHED)" in page and run.facts["id"] in page
        assert f"페이지 {number} / {len(pages)}" in page
    assert ["- 끝 -" in page for page in pages] == [False] * (len(pages) - 1) + [True]


def test_the_docx_has_the_notice_and_page_fields_in_its_margins(stopped):
    document = docx.Document(stopped[1]["docx"])
    (page,) = document.sections
    assert "SIMULATED" in page.header.paragraphs[0].text and "UNFINISHED" in page.header.paragraphs[0].text
    assert [code.text.strip() for code in page.footer._element.xpath("//w:instrText")] == ["PAGE", "NUMPAGES"]
    assert "1\u2002종합 의견" in [one.text for one in document.paragraphs if one.style.name == "Heading 1"]
    assert len(document.inline_shapes) == 1 and document.paragraphs[-1].text == "- 끝 -"


def test_every_sheet_has_the_notice_and_numbers_are_numbers(stopped):
    book = openpyxl.load_workbook(stopped[1]["xlsx"])
    for sheet in book:
        assert "SIMULATED" in sheet["A1"].value and "UNFINISHED" in sheet.oddHeader.center.text
    (margin,) = (cell for row in book.worksheets[1] for cell in row if cell.value == -3.14159)
    assert margin.number_format == "0.00"
    assert (12.3456, SPIKE_DBUV) in [row[:2] for row in book.worksheets[-1].values]


def test_the_csv_opens_in_korean_excel_and_has_every_point(stopped):
    file = stopped[1]["csv"]
    rows = csv_rows(file)
    assert file.read_bytes().startswith(b"\xef\xbb\xbf") and "SIMULATED" in rows[0][0]
    start = rows.index(["주파수 (MHz)", "L (dBµV)"]) + 1
    assert rows[start + 200] == [] and ["12.3456", "71.25"] in rows[start : start + 200]
    assert ["L", "-3.14", "적합"] in rows


def test_a_long_trace_is_thinned_for_the_workbook_and_keeps_its_peak(tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx, "MOST_POINTS", 120)
    run = recorded(tmp_path, measured(plots=[spectrum(5000)]))
    rows = list(openpyxl.load_workbook(write_report(run, "xlsx")).worksheets[-1].values)
    assert len(rows) < 130 and (12.3456, SPIKE_DBUV) in [row[:2] for row in rows] and "thinned" in rows[1][0]


@pytest.mark.parametrize("format", FORMATS)
def test_odd_names_stay_text(odd, format):
    text = text_of(odd[format])
    assert all(words in text for words in ODD.values())
    assert r"a\x00b\x1b\u202e\uffff" in text
    assert text.count("word") >= 90 and text.count("W") >= 400


def test_odd_names_add_no_element_to_the_html_and_it_needs_no_other_file(odd):
    tags = Page(odd["html"]).tags
    assert [own.get("type") for tag, own in tags if tag == "script"] == ["application/json", None]
    assert "b" not in {tag for tag, _ in tags}
    assert all(
        own[key].startswith(("#", "data:")) for _, own in tags for key in ("src", "href") if key in own
    )


def test_odd_names_make_no_formula(odd):
    with zipfile.ZipFile(odd["xlsx"]) as book:
        assert not any(re.search(b"<f[ >]", book.read(name)) for name in book.namelist())
    risky = [cell for row in csv_rows(odd["csv"]) for cell in row if cell.startswith(tuple("=+-@"))]
    assert risky == ["-3.14"]


def test_without_a_korean_font_korean_is_refused_and_english_is_romanised(tmp_path, monkeypatch):
    monkeypatch.setattr(fonts, "_WITH_HANGUL", ())
    run = recorded(tmp_path)
    with pytest.raises(InputError, match="Install Noto Sans CJK KR"):
        write_report(run, "pdf", "ko")
    text = text_of(write_report(run, "pdf"))
    assert "annex 12, 1.ga.1)" in text and "romanised" in text
