"""Records with chosen results, and what a reader would see in each format of their reports."""

import csv
import io
import shutil
import subprocess
from contextlib import closing
from html.parser import HTMLParser

import numpy as np
import pytest
from simulated import merged

from emclab.bench.file import Lab
from emclab.planner import make_plan
from emclab.record import Run
from emclab.record.entries import Description
from emclab.record.writer import RecordWriter
from emclab.results import Column, Outcome, Plot, Series, Table
from emclab.session import session_from
from emclab.text import Text
from emclab.verdict import Verdict

FORMATS = ["html", "pdf", "docx", "xlsx", "csv"]
FREQUENCY, LEVEL = Column(Text("Frequency", "주파수"), "Hz"), Column(Text("Level", "레벨"), "dBuV")
SPIKE_HZ, SPIKE_DBUV = 12.3456e6, 71.25

SESSION = {
    "eut": {"name": "Desk speaker"},
    "product": {
        "kinds": ["multimedia"], "class": "B", "small": True, "highest_frequency": "100 MHz",
        "magnetically_sensitive": False, "fm_receiver": "no", "multimedia_use": "other",
    },
    "supply": {"voltage": "220 V", "frequency": "60 Hz"},
    "ports": {"mains": {"kind": "ac-mains", "lines": ["L", "N"]}},
}  # fmt: skip
ONE_TEST = {"plan": {"only": ["9816-2-1"]}}


def spectrum(points=200, name="peak"):
    """Noise with one point that stands out, under a limit that has a gap from 1 to 2 MHz."""
    frequency_hz = np.linspace(150e3, 30e6, points)
    level = np.random.default_rng(1).normal(30, 2, points)
    spike = np.searchsorted(frequency_hz, SPIKE_HZ)
    frequency_hz[spike], level[spike] = SPIKE_HZ, SPIKE_DBUV
    limit = np.array([150e3, 1e6, np.nan, 2e6, 30e6]), np.array([66, 66, np.nan, 60, 60])
    series = [
        Series(Text(name), frequency_hz, level),
        Series(Text("limit"), *limit, "limit"),
        Series(Text("final"), np.array([500e3]), np.array([48.5]), "marks"),
    ]
    return Plot(Text("Spectrum", "스펙트럼"), FREQUENCY, LEVEL, series)


def measured(verdict=Verdict.PASS, word="L", **changes):
    columns = [
        Column(Text("Line", "선")),
        Column(Text("Margin", "마진"), "dB", 2),
        Column(Text("Verdict", "판정")),
    ]
    tables = [
        Table(Text("Highest emissions", "주요 방출"), columns, [[word, -3.14159, verdict.label]]),
        Table(Text("Every reading", "전체 측정값"), columns, [["N", 27.1828, verdict.label]], is_detail=True),
    ]
    return Outcome(
        **{
            "verdict": verdict,
            "reason": Text(word),
            "tables": tables,
            "plots": [spectrum(name=word)],
            **changes,
        }
    )


def recorded(folder, first=None, *, session=ONE_TEST, lab=None, simulated=False, finished=True, facts=None):
    """`first` is the first test's outcome. Any others pass, unless the run is not `finished`."""
    planned = session_from(merged(SESSION, session))
    plan = make_plan(planned, None)
    folder.mkdir(parents=True, exist_ok=True)
    known = {
        "id": "0b5e7a52-0000-4000-8000-000000000001", "emclab": "1.0", "started": "2026-03-02T09:00:00+09:00",
        "simulated": simulated, "lab": Lab(**(lab or {})).model_dump(mode="json"), "session": planned.to_json(),
        "report": planned.report.model_dump(mode="json"), "plan": plan.to_json(), **(facts or {}),
    }  # fmt: skip
    tests = [
        (
            Description(t.id, t.method, t.title, t.annex, t.clause, t.port.name, t.mode, ["receiver"]),
            t.to_json(),
        )
        for t in plan.tests
    ]
    RecordWriter.create(folder / "record.sqlite", known, {}, tests)
    with closing(RecordWriter(folder / "record.sqlite", survive_power_cut=False)) as record:
        for test in plan.tests if finished else plan.tests[:1]:
            record.start_test(test.id)
            record.add_step(test.id, "work", int, 1, 10.0)
            own = (first or measured()) if test is plan.tests[0] else Outcome(Verdict.PASS, Text("fine"))
            record.end_test(test.id, own, is_finished=finished, bench_error="")
    return Run(folder)


def picture(file, size=(60, 40), colour="navy", **options):
    from PIL import Image

    Image.new("RGB", size, colour).save(file, **options)
    return file


class Page(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(file.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if not self.cdata_elem and data.strip():
            self.texts.append(data)


def need_hangul():
    from emclab.report import fonts

    if not fonts.has_hangul():
        pytest.skip("no font with Hangul is installed")


def pdf_pages(file):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext (poppler) is not installed")
    done = subprocess.run(["pdftotext", "-raw", "-enc", "UTF-8", file, "-"], capture_output=True, check=True)
    return [" ".join(page.replace("\u200b", "").split()) for page in done.stdout.decode().split("\f")[:-1]]


def csv_rows(file):
    return list(csv.reader(io.StringIO(file.read_bytes().decode("utf-8-sig"), newline="")))


def text_of(file):
    """What a reader sees, on one line."""
    if file.suffix == ".html":
        texts = Page(file).texts
    elif file.suffix == ".pdf":
        texts = pdf_pages(file)
    elif file.suffix == ".docx":
        import docx

        texts = [paragraph.text for paragraph in docx.Document(file).element.xpath("//w:p")]
    elif file.suffix == ".xlsx":
        import openpyxl

        rows = (row for sheet in openpyxl.load_workbook(file) for row in sheet.values)
        texts = [str(value) for row in rows for value in row if value is not None]
    else:
        texts = [cell for row in csv_rows(file) for cell in row]
    return " ".join(" ".join(texts).split())
