"""This module builds the cover page, with the overall verdict and the statement of its scope."""

from emclab.report.contents.source import STANDARDS, Source, period
from emclab.report.contents.wording import TONES, Value, Wording, sentence
from emclab.report.document import Cell, Cover
from emclab.rulebook.entry import ANNEXES, annex_name
from emclab.text import Text, tr
from emclab.verdict import Verdict

NOTICE_NAME = tr("RRA notice 2023-13, Electromagnetic Compatibility Standards")
_SIMULATED = (
    tr("SIMULATED"),
    tr("no real EUT was measured"),
)
_UNFINISHED = (
    tr("UNFINISHED"),
    tr("some tests were not completed"),
)
_STATEMENTS = (
    tr("The results relate only to the item tested, as it was received."),
    tr("This report may not be reproduced, except in full, without the laboratory's approval."),
    tr("This report is not valid until it is signed."),
)


def notices(source: Source) -> list[tuple[Text, Text]]:
    """The notices that every page must carry, each as a word and its explanation."""
    return [_SIMULATED] * source.run.simulated + [_UNFINISHED] * (not source.run.is_finished)


def cover(source: Source, say: Wording) -> Cover:
    details, eut, tests = source.details, source.eut, source.run.tests
    dates = period([time for test in tests for time in (test.started, test.ended)])
    rows: list[tuple[Text, Value]] = [
        (tr("Report number"), details.get("number")),
        (tr("Applicant"), details.get("applicant") or eut["applicant"]),
        (tr("Applicant's address"), details.get("applicant_address")),
        (tr("Product"), eut["name"]),
        (tr("Model"), eut["model"]),
        (tr("Manufacturer"), eut["manufacturer"]),
        (tr("Country of origin"), details.get("country")),
        (tr("Date received"), details.get("received")),
        (tr("Dates of test"), dates or "–"),
        (tr("Requirements"), regulations(source) or "–"),
        (tr("Date of issue"), details.get("issued")),
    ]
    if details.get("replaces"):
        rows.insert(1, (tr("Replaces report"), details["replaces"]))
    signatures = [
        (say(tr("Tested by")), say.given(details.get("tester"))),
        (say(tr("Approved by")), say.given(details.get("approver"))),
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
        words = tr("Partial test: conformity not established")
        tone = "open"
    if source.run.simulated:
        words = tr("{verdict} (simulated)", verdict=words)
    return Cell(say(words), tone)


def verdict_scope(source: Source) -> list[Text]:
    tests, left_out = source.run.tests, len(source.plan["left_out"])
    counts = [(one.label, sum(test.verdict == one for test in tests)) for one in Verdict]
    tally = Text.join(
        (tr("{count} {verdict}", count=n, verdict=label) for label, n in counts if n),
        ", ",
    )
    lines = [
        tr("Tests in this report: {count} ({verdict_counts}).", count=len(tests), verdict_counts=tally)
        if tests
        else tr("No test was run.")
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
            )
        )
    if any(deviation["kind"] != "narrowed" for deviation in source.plan["deviations"]):
        lines.append(tr("Read the verdicts with the deviations in section {section}.4.", section=STANDARDS))
    if error := source.run.bench_error:
        lines.append(tr("The bench had a fault: {error}", error=error))
    return lines
