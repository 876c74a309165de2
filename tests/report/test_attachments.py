"""Logos, photographs, templates and details: from the lab's files, through the record, into the report."""

import io
import shutil

import docx
import pytest
from PIL import Image
from reports import ONE_TEST, Page, pdf_pages, picture, recorded, text_of
from simulated import simulate

from emclab.errors import InputError
from emclab.report import write_report
from emclab.report.pictures import picture_from

ONLY = {"only": "9816-2-1"}


@pytest.fixture(scope="module")
def moved(tmp_path_factory):
    """A run's record, alone in another folder, and everything else deleted."""
    folder, elsewhere = tmp_path_factory.mktemp("lab"), tmp_path_factory.mktemp("elsewhere")
    for name in ("logo.png", "front.jpg", "배치.jpg"):
        picture(folder / name)
    html = '{% extends "emclab.html" %}{% block end %}<p>우리 양식 {{ report.eut }}</p>{% endblock %}'
    (folder / "ours.html").write_text(html, "cp949")
    (folder / "ours.typ").write_text(
        '#import "emclab.typ": *\nOur form: #report.eut\n#pagebreak()\n#cover()', "utf-8"
    )
    base = docx.Document()
    base.sections[0].different_first_page_header_footer = True
    base.sections[0].header.paragraphs[0].text = "Our letterhead"
    base.save(folder / "ours.docx")
    session = {
        "eut": {"photographs": "front.jpg"},
        "report": {"photographs": [{"file": "배치.jpg", "caption": "On the table"}]},
    }
    bench = {"lab": {"logo": "logo.png", "report_template": ["ours.html", "ours.typ", "ours.docx"]}}
    shutil.copy(simulate(folder, session=session, bench=bench, **ONLY).run.file, elsewhere)
    shutil.rmtree(folder)
    return elsewhere


def test_the_record_alone_gives_the_labs_html(moved):
    file = write_report(moved)
    pictures = [own["src"].split(";")[0] for tag, own in Page(file).tags if tag == "img"]
    assert pictures == ["data:image/png", "data:image/jpeg", "data:image/jpeg"]
    assert all(
        words in text_of(file) for words in ("우리 양식 Desk speaker", "On the table", "Highest emissions")
    )


def test_the_labs_pdf_template_cannot_drop_the_notice(moved):
    pages = pdf_pages(write_report(moved, "pdf"))
    assert "Our form: Desk speaker" in pages[0] and all("SIMULATED" in page for page in pages)


def test_the_labs_docx_keeps_its_letterhead_and_gets_the_notice(moved):
    document = docx.Document(write_report(moved, "docx"))
    (page,) = document.sections
    assert page.header.paragraphs[0].text == "Our letterhead"
    assert (
        "SIMULATED" in page.header.paragraphs[1].text
        and "SIMULATED" in page.first_page_header.paragraphs[0].text
    )
    assert len(document.inline_shapes) >= 4


@pytest.mark.parametrize(
    ("session", "lab", "words"),
    [
        ({"report": {"aprover": "Lee"}}, {}, "Did you mean 'approver'"),
        ({"report": {"received": "3/1/26"}}, {}, "year first"),
        ({"report": {"photographs": "absent.jpg"}}, {}, "report.photographs"),
        ({"eut": {"photographs": "text.jpg"}}, {}, "Save it as PNG or JPEG"),
        ({}, {"logo": "absent.png"}, "no such file"),
        ({}, {"report_template": "broken.html"}, "broken.html, line 2"),
        ({}, {"report_template": "text.jpg"}, "Use .html"),
        ({}, {"report_template": "text.docx"}, "not a Word document"),
    ],
)
def test_a_slip_is_refused_before_the_run(tmp_path, session, lab, words):
    for name in ("text.jpg", "text.docx", "broken.html"):
        (tmp_path / name).write_text("one\n{% if %}")
    with pytest.raises(InputError, match=words):
        simulate(tmp_path, session=session, bench={"lab": lab}, **ONLY)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("t.html", "\n{{ report.nmae }}", "line 2.*nmae"),
        ("t.html", "{{ report.__class__.__init__.__globals__ }}", "unsafe"),
        ("t.typ", "\n#nothing", "line 2.*unknown variable"),
        ("t.typ", '#read("../outside.txt")', "cannot be used"),
    ],
)
def test_a_template_that_fails_says_where(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=words):
        write_report(recorded(tmp_path), "pdf" if name == "t.typ" else "html", template=tmp_path / name)


def test_a_bare_html_template_gets_the_notice_and_is_not_written_over(tmp_path):
    run, template = recorded(tmp_path, simulated=True), tmp_path / "t.html"
    template.write_text("<body>{{ report.eut }}</body>")
    assert "SIMULATED" in text_of(write_report(run, template=template))
    with pytest.raises(InputError, match="reads this file"):
        write_report(run, out=template, template=template)


def test_details_given_later_are_laid_over_the_recorded_ones_and_declared(tmp_path):
    run = recorded(tmp_path, session=ONE_TEST | {"report": {"number": "7", "applicant": "Acme"}})
    picture(tmp_path / "after.png")
    (tmp_path / "later.toml").write_text(
        '[report]\nnumber = "8"\nissued = 2026-03-09\nphotographs = "after.png"'
    )
    file = write_report(run, details=tmp_path / "later.toml")
    for words in ("Report number 8", "Applicant Acme", "issue 2026-03-09", "later.toml given after the run"):
        assert words in text_of(file)
    assert [own["alt"] for tag, own in Page(file).tags if tag == "img"] == ["after"]


def test_a_phones_photograph_is_turned_upright_made_small_and_loses_its_notes(tmp_path):
    notes = Image.Exif()
    notes[0x0112], notes[0x010F] = 6, "Phone maker"  # to be turned by 90°
    made = picture_from(picture(tmp_path / "a.jpg", (3200, 1600), exif=notes).read_bytes(), "a.jpg")
    assert Image.open(io.BytesIO(made.content)).size == (800, 1600) and b"Phone maker" not in made.content
