"""This module builds the cover page, with the overall verdict and the statement of its scope."""

from emclab.report.contents.source import STANDARDS, Source, period
from emclab.report.contents.wording import TONES, Value, Wording, sentence
from emclab.report.document import Cell, Cover
from emclab.rulebook.entry import ANNEXES, annex_name
from emclab.text import Text, tr
from emclab.verdict import Verdict

NOTICE_NAME = tr(
    "RRA notice 2023-13, Electromagnetic Compatibility Standards",
    ko="전자파적합성 기준 (국립전파연구원고시 제2023-13호)",
)
_SIMULATED = (
    tr("SIMULATED", ko="모의 시험 (SIMULATED)"),
    tr("no real EUT was measured", ko="실제 기자재를 측정한 결과가 아님"),
)
_UNFINISHED = (
    tr("UNFINISHED", ko="미완료 (UNFINISHED)"),
    tr("some tests were not completed", ko="끝나지 않은 시험이 있음"),
)
_STATEMENTS = (
    tr(
        "The results relate only to the item tested, as it was received.",
        ko="이 성적서의 결과는 접수된 상태의 시험기자재에 한하여 유효합니다.",
    ),
    tr(
        "This report may not be reproduced, except in full, without the laboratory's approval.",
        ko="시험기관의 승인 없이 이 성적서의 일부만을 복제하여 사용할 수 없습니다.",
    ),
    tr(
        "This report is not valid until it is signed.",
        ko="이 성적서는 시험원과 기술책임자의 서명이 있어야 유효합니다.",
    ),
)


def notices(source: Source) -> list[tuple[Text, Text]]:
    """The notices that every page must carry, each as a word and its explanation."""
    return [_SIMULATED] * source.run.simulated + [_UNFINISHED] * (not source.run.is_finished)


def cover(source: Source, say: Wording) -> Cover:
    details, eut, tests = source.details, source.eut, source.run.tests
    dates = period([time for test in tests for time in (test.started, test.ended)])
    rows: list[tuple[Text, Value]] = [
        (tr("Report number", ko="발급번호"), details.get("number")),
        (tr("Applicant", ko="신청인"), details.get("applicant") or eut["applicant"]),
        (tr("Applicant's address", ko="신청인 주소"), details.get("applicant_address")),
        (tr("Product", ko="기자재 명칭"), eut["name"]),
        (tr("Model", ko="모델명"), eut["model"]),
        (tr("Manufacturer", ko="제조자"), eut["manufacturer"]),
        (tr("Country of origin", ko="제조국가"), details.get("country")),
        (tr("Date received", ko="접수일"), details.get("received")),
        (tr("Dates of test", ko="시험기간"), dates or "–"),
        (tr("Requirements", ko="시험기준"), regulations(source) or "–"),
        (tr("Date of issue", ko="발급일"), details.get("issued")),
    ]
    if details.get("replaces"):
        rows.insert(1, (tr("Replaces report", ko="대체되는 성적서"), details["replaces"]))
    signatures = [
        (say(tr("Tested by", ko="시험원")), say.given(details.get("tester"))),
        (say(tr("Approved by", ko="기술책임자")), say.given(details.get("approver"))),
    ]
    scope = [say(text) for text in verdict_scope(source)]
    return Cover(say.fields(rows), verdict(source, say), scope, signatures, [say(s) for s in _STATEMENTS])


def regulations(source: Source) -> Text:
    annexes = list(dict.fromkeys(use["annex"] for use in source.plan["annexes"]))
    in_notice = [annex for annex in annexes if annex in ANNEXES and annex != "kosha"]
    notice = Text.join([NOTICE_NAME, *map(annex_name, in_notice)], ", ") if in_notice else ""
    return Text.join([notice, *(annex_name(annex) for annex in annexes if annex not in in_notice)])


def verdict(source: Source, say: Wording) -> Cell:
    """Words the overall verdict. It is a plain "Pass" only for a real run of the whole plan."""
    overall = source.run.verdict
    words, tone = sentence(overall.label), TONES[overall]
    if overall == Verdict.PASS and source.plan["left_out"]:
        words = tr("Partial test: conformity not established", ko="일부 항목만 시험: 전체 적합 여부 미판정")
        tone = "open"
    if source.run.simulated:
        words = tr("{verdict} (simulated)", verdict=words, ko="{verdict} (모의 시험)")
    return Cell(say(words), tone)


def verdict_scope(source: Source) -> list[Text]:
    tests, left_out = source.run.tests, len(source.plan["left_out"])
    counts = [(one.label, sum(test.verdict == one for test in tests)) for one in Verdict]
    tally = Text.join(
        (
            tr("{count} {verdict}", count=n, verdict=label, ko="{verdict} {count}건")
            for label, n in counts
            if n
        ),
        ", ",
    )
    lines = [
        tr(
            "Tests in this report: {count} ({verdict_counts}).",
            count=len(tests),
            verdict_counts=tally,
            ko="시험 항목 {count}건: {verdict_counts}.",
        )
        if tests
        else tr("No test was run.", ko="실시한 시험이 없습니다.")
    ]
    if left_out:
        total = len(tests) + left_out
        lines.append(
            tr(
                "Left out: {left_out} of the {total} tests that apply (section {section}.3). This "
                "report does not show that the product meets the requirements as a whole.",
                left_out=left_out,
                total=total,
                section=STANDARDS,
                ko="적용 대상 {total}건 중 {left_out}건을 실시하지 않았습니다({section}.3항). 이 성적서는 기자재가 시험기준 전체에 적합함을 나타내지 않습니다.",
            )
        )
    if any(deviation["kind"] != "narrowed" for deviation in source.plan["deviations"]):
        lines.append(
            tr(
                "Read the verdicts with the deviations in section {section}.4.",
                section=STANDARDS,
                ko="판정에는 {section}.4항의 변경·예외 사항이 적용되어 있습니다.",
            )
        )
    if error := source.run.bench_error:
        lines.append(tr("The bench had a fault: {error}", error=error, ko="시험 설비 오류: {error}"))
    return lines
