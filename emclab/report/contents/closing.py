"""These are the sections after the tests: uncertainty, photographs and the record."""

from emclab.report.contents.general import SECTION, TEST
from emclab.report.contents.source import PHOTOGRAPHS, RECORD, UNCERTAINTY, Source, file_name
from emclab.report.contents.wording import NOT_SUPPLIED, Value, Wording, sentence
from emclab.report.document import Block, Cell, Photograph, Section
from emclab.text import Text, tr

_UNCERTAINTY, _RULE = tr("Measurement uncertainty", ko="측정 불확도"), tr("Decision rule", ko="의사결정 규칙")
_OTHER_RULES = {
    "emission": tr(
        "Emission, where no other rule is named: the result is compared with the limit as it "
        "is, with no guard band.",
        ko="따로 규칙을 밝히지 않은 장해방지 시험: 보호 대역 없이 측정 결과를 허용기준과 그대로 비교하여 판정함.",
    ),
    "immunity": tr(
        "Immunity: the EUT's behaviour is judged by the performance criterion. No "
        "uncertainty is applied to the verdict.",
        ko="내성 시험: 관찰된 기자재의 동작을 성능평가 기준에 따라 판정하며, 판정에 불확도를 반영하지 않음.",
    ),
}
_INCONCLUSIVE = tr(
    "A test is inconclusive if its evidence supports neither a pass nor a failure. That is never a pass.",
    ko="적합 또는 부적합을 뒷받침할 근거가 부족한 시험은 '판정 불가'로 표시하며, 이는 적합을 뜻하지 않음.",
)
_MARGIN = tr(
    "Margin is limit minus result: a positive margin is within the limit.",
    ko="마진 = 허용기준 − 결과. 양수이면 허용기준 이내임.",
)
_PURPOSES = {
    "session": tr("session", ko="시험 계획"),
    "bench": tr("bench", ko="시험 설비"),
    "correction": tr("correction", ko="보정계수"),
    "setting": tr("setting", ko="시험 설정"),
    "report": tr("report", ko="성적서 자료"),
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
    title = say(tr("Measurement uncertainty and decision rule", ko="측정 불확도 및 의사결정 규칙"))
    return [Section("uncertainty", UNCERTAINTY, title, blocks, starts_page=True)]


def photographs(source: Source, say: Wording) -> list[Section]:
    of_setup = [(one["file"], one["caption"]) for one in source.details.get("photographs", [])]
    of_eut = [(path, "") for path in source.eut["photographs"]]
    parts = [
        ("setup-photographs", tr("Test set-up", ko="시험장면 사진"), of_setup),
        ("eut-photographs", tr("Equipment under test", ko="시험기자재 사진"), of_eut),
    ]
    sections = [Section("photographs", PHOTOGRAPHS, say(tr("Photographs", ko="사진")), [])]
    for number, (key, title, files) in enumerate(parts, 1):
        blocks = [_photograph(source, path, caption, say) for path, caption in files]
        missing: list[Block] = [say.paragraph(sentence(NOT_SUPPLIED), "quiet")]
        sections.append(Section(key, f"{PHOTOGRAPHS}.{number}", say(title), blocks or missing))
    return sections


def _photograph(source: Source, path: str, caption: str, say: Wording) -> Block:
    name = file_name(path)
    if picture := source.picture(path):
        return Photograph(say(caption or name.rpartition(".")[0] or name), picture)
    missing = tr(
        "The record holds no picture for {file}.", file=name, ko="시험 기록에 {file} 사진이 없습니다."
    )
    return say.paragraph(missing, "open")


def record(source: Source, say: Wording) -> list[Section]:
    facts = source.run.facts
    rows: list[tuple[Text, Value]] = [
        (tr("Run", ko="시험 기록 번호"), facts["id"]),
        (tr("Started", ko="시작"), facts["started"].replace("T", " ")),
        (tr("Ended", ko="종료"), facts.get("ended", "–").replace("T", " ")),
        (tr("Software", ko="시험 소프트웨어"), f"emclab {facts['emclab']}"),
        (tr("Record checksum (SHA-256)", ko="기록 체크섬 (SHA-256)"), source.checksum),
    ]
    later = tr("given after the run", ko="시험 후 제공")
    files = [(one, _PURPOSES.get(one.purpose, Text(one.purpose))) for one in source.inputs]
    files += [(one, later) for one in (source.amendment.files if source.amendment else [])]
    columns = [
        tr("File", ko="파일"),
        tr("Used for", ko="용도"),
        tr("SHA-256 (first 16 digits)", ko="SHA-256 (앞 16자리)"),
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
        say.grid(columns, listed, tr("Input files", ko="입력 파일")),
        *say.items(tr("Faults and interruptions", ko="설비 오류 및 중단 내역"), faults),
    ]
    return [Section("record", RECORD, say(tr("The record", ko="시험 기록")), blocks)]
