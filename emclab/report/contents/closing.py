"""These are the sections after the tests: uncertainty, photographs and the record."""

from emclab.report.contents.general import SECTION, TEST
from emclab.report.contents.source import PHOTOGRAPHS, RECORD, UNCERTAINTY, Source, file_name
from emclab.report.contents.wording import NOT_SUPPLIED, Value, Wording, sentence
from emclab.report.document import Block, Cell, Photograph, Section
from emclab.text import Text, tr, tr_in

_UNCERTAINTY, _RULE = tr("Measurement uncertainty"), tr("Decision rule")
_OTHER_RULES = {
    "emission": tr(
        "Emission, where no other rule is named: the result is compared with the limit as it "
        "is, with no guard band."
    ),
    "immunity": tr(
        "Immunity: the EUT's behaviour is judged by the performance criterion. No "
        "uncertainty is applied to the verdict."
    ),
}
_INCONCLUSIVE = tr(
    "A test is inconclusive if its evidence supports neither a pass nor a failure. That is never a pass."
)
_MARGIN = tr("Margin is limit minus result: a positive margin is within the limit.")
_PURPOSES = {
    "session": tr("session"),
    "bench": tr("bench"),
    "correction": tr("correction"),
    "setting": tr("setting"),
    "report": tr("report"),
}


def uncertainty(source: Source, say: Wording) -> list[Section]:
    rows: list[list[Value]] = []
    rules: list[Text | str] = []
    others = set()
    for result in source.results:
        setup = {label.en: value for label, value in result.outcome.setup}
        side = result.plan.get("side", "")
        if _UNCERTAINTY.en in setup or (side == "emission" and result.outcome.tables):
            stated = say.given(setup.get(_UNCERTAINTY.en))
            rows.append([Cell(result.number, link=result.key), result.test.title, stated])
        if _RULE.en in setup:
            rules.append(setup[_RULE.en])
        elif result.outcome.tables:
            others.add(side)
    rules += [rule for side, rule in _OTHER_RULES.items() if side in others]
    blocks: list[Block] = [say.grid([SECTION, TEST, _UNCERTAINTY], rows, _UNCERTAINTY)] if rows else []
    blocks += say.items(_RULE, [*rules, *[_MARGIN] * bool(rows), _INCONCLUSIVE])
    title = say(tr("Measurement uncertainty and decision rule"))
    return [Section("uncertainty", UNCERTAINTY, title, blocks, starts_page=True)]


def photographs(source: Source, say: Wording) -> list[Section]:
    of_setup = [(one["file"], one["caption"]) for one in source.details.get("photographs", [])]
    of_eut = [(path, "") for path in source.eut["photographs"]]
    parts = [
        ("setup-photographs", tr("Test set-up"), of_setup),
        ("eut-photographs", tr_in("photographs", "Equipment under test"), of_eut),
    ]
    sections = [Section("photographs", PHOTOGRAPHS, say(tr("Photographs")), [])]
    for number, (key, title, files) in enumerate(parts, 1):
        blocks = [_photograph(source, path, caption, say) for path, caption in files]
        missing: list[Block] = [say.paragraph(sentence(NOT_SUPPLIED), "quiet")]
        sections.append(Section(key, f"{PHOTOGRAPHS}.{number}", say(title), blocks or missing))
    return sections


def _photograph(source: Source, path: str, caption: str, say: Wording) -> Block:
    name = file_name(path)
    if picture := source.picture(path):
        return Photograph(say(caption or name.rpartition(".")[0] or name), picture)
    missing = tr("The record holds no picture for {file}.", file=name)
    return say.paragraph(missing, "open")


def record(source: Source, say: Wording) -> list[Section]:
    facts = source.run.facts
    rows: list[tuple[Text, Value]] = [
        (tr("Run"), facts["id"]),
        (tr("Started"), facts["started"].replace("T", " ")),
        (tr("Ended"), facts.get("ended", "–").replace("T", " ")),
        (tr("Software"), f"emclab {facts['emclab']}"),
        (tr("Record checksum (SHA-256)"), source.checksum),
    ]
    later = tr("given after the run")
    files = [(one, _PURPOSES.get(one.purpose, Text(one.purpose))) for one in source.inputs]
    files += [(one, later) for one in (source.amendment.files if source.amendment else [])]
    columns = [
        tr("File"),
        tr("Used for"),
        tr("SHA-256 (first 16 digits)"),
    ]
    listed: list[list[Value]] = [[file_name(one.path), purpose, one.sha256[:16]] for one, purpose in files]
    # An internal error's event is a traceback, whose last line says what it was.
    faults = [
        f"{event.time.replace('T', ' ')} {source.numbers.get(event.test_id, '')} {event.message.strip().splitlines()[-1]}"
        for event in source.run.events
        if event.kind in ("error", "stop", "unsafe") and event.message.strip()
    ]
    blocks: list[Block] = [
        say.fields(rows),
        say.grid(columns, listed, tr("Input files")),
        *say.items(tr("Faults and interruptions"), faults),
    ]
    return [Section("record", RECORD, say(tr("The record")), blocks)]
