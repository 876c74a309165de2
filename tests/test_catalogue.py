"""The Korean catalogue is whole, and is the only place for Korean messages."""

import ast
import re
from pathlib import Path

import pytest
from babel.messages.pofile import read_po

from emclab import text
from emclab.text import CATALOGUE, Text, placeholders, tr, tr_in

ROOT = Path(__file__).parent.parent
FOLDERS = ("emclab", "drivers", "sequences", "simulators")
SOURCES = {file: file.read_text("utf-8") for folder in FOLDERS for file in (ROOT / folder).rglob("*.py")}


@pytest.fixture(scope="module")
def calls():
    """Each call of tr or tr_in: where it is, its context and message, and the values that it names."""
    found = []
    for file, source in SOURCES.items():
        for node in ast.walk(ast.parse(source)) if "emclab.text import" in source else ():
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("tr", "tr_in"):
                place = f"{file.relative_to(ROOT)}:{node.lineno}"
                assert all(isinstance(one, ast.Constant) for one in node.args), f"{place}: use a plain string"
                key = ("", *(one.value for one in node.args))[-2:]
                found.append((place, key, {keyword.arg for keyword in node.keywords}))
    return found


@pytest.fixture(scope="module")
def catalogue():
    with CATALOGUE.open("rb") as file:
        return {(one.context or "", one.id): one for one in read_po(file, abort_invalid=True) if one.id}


def test_every_message_has_a_translation(calls, catalogue):
    translated = {key for key, entry in catalogue.items() if entry.string and not entry.fuzzy}
    missing = [(place, key) for place, key, _ in calls if key not in translated]
    assert missing == [], "Run `python tasks.py catalogue`, and fill in the Korean."


def test_every_translation_is_used(calls, catalogue):
    assert catalogue.keys() - {key for _, key, _ in calls} == set(), "Run `python tasks.py catalogue`."


def test_a_translation_has_the_placeholders_of_its_message(catalogue):
    assert [one.id for one in catalogue.values() if placeholders(one.id) != placeholders(one.string)] == []


def test_a_call_fills_exactly_the_placeholders_of_its_message(calls):
    named = [(place, names, {name for name, *_ in placeholders(key[1])}) for place, key, names in calls]
    assert [place for place, given, wanted in named if None not in given and given != wanted] == []


def test_the_logic_holds_no_korean():
    assert [file.name for file, source in SOURCES.items() if re.search("[가-힣]", source)] == [
        "korean_input.py"
    ]


@pytest.fixture
def corrected(tmp_path, monkeypatch):
    """Puts a catalogue in place, as an editor would save it."""

    def save(entries, encoding="utf-8"):
        heading = 'msgid ""\nmsgstr "Content-Type: text/plain; charset=utf-8\\n"\n\n'
        (tmp_path / "ko.po").write_text(heading + entries, encoding, newline="\r\n")
        monkeypatch.setattr(text, "CATALOGUE", tmp_path / "ko.po")
        forget()

    def forget():
        text._translations.cache_clear()
        text._korean.cache_clear()

    yield save
    forget()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp949"])
def test_a_correction_counts_at_once_however_it_was_saved(corrected, encoding):
    corrected(
        'msgid "{level:.1f} dB on {line}"\nmsgstr "{line}에서 {level:.1f} dB"\n\n'
        'msgctxt "wire"\nmsgid "Line"\nmsgstr "선"\n',
        encoding,
    )
    message = tr("{level:.1f} dB on {line}", level=3.14, line=Text("neutral", "중성선"))
    assert message == Text("3.1 dB on neutral", "중성선에서 3.1 dB")
    assert (tr_in("wire", "Line").to("ko"), tr("Line").to("ko")) == ("선", "Line")


@pytest.mark.parametrize("mistake", ["여유", "여유 {margn} dB", "여유 {margin dB", "{margin.real} dB"])
def test_a_mistake_in_a_translation_gives_the_english_and_a_warning(corrected, caplog, mistake):
    corrected(f'msgid "{{margin}} dB"\nmsgstr "{mistake}"\n')
    assert tr("{margin} dB", margin=2).to("ko") == "2 dB"
    assert "ko.po" in caplog.text


def test_a_value_with_braces_stays_text(corrected):
    corrected('msgid "Port {port}"\nmsgstr "{port} 포트"\n')
    assert tr("Port {port}", port="{port!r}") == Text("Port {port!r}", "{port!r} 포트")
