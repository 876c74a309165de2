"""These are the sections before the tests: summary, laboratory, standards and the EUT."""

import math
from typing import Any

from emclab.report.contents import cover
from emclab.report.contents.source import EUT, LABORATORY, STANDARDS, SUMMARY, Source, citation
from emclab.report.contents.wording import NONE, Value, Wording, sentence, text_of
from emclab.report.document import Block, Cell, Section
from emclab.rulebook.entry import annex_name
from emclab.rulebook.facts import vocabulary
from emclab.text import Text, tr
from emclab.units import format_quantity

SIDES = {"emission": tr("Emission", ko="전자파 장해방지"), "immunity": tr("Immunity", ko="전자파 보호(내성)")}
TEST, PORT, MODE = tr("Test", ko="시험 항목"), tr("Port", ko="포트"), tr("Mode", ko="동작 모드")
SECTION, CLAUSE, METHOD = tr("Section", ko="항"), tr("Clause", ko="적용 조항"), tr("Method", ko="시험방법")
MODEL, MAKER, SERIAL = (
    tr("Model", ko="모델명"),
    tr("Manufacturer", ko="제조자"),
    tr("Serial number", ko="제조번호"),
)
_REASON = tr("Reason", ko="사유")
# A fact's other choices are printed as the session file spells them.
_WORDS = {
    "no": tr("no", ko="아니요"),
    "other": tr("other", ko="기타"),
    "general": tr("general", ko="일반"),
    "residential": tr("residential", ko="주거·상업·경공업 환경"),
    "industrial": tr("industrial", ko="산업 환경"),
    "test-site": tr("test-site", ko="시험장"),
    "in-situ": tr("in-situ", ko="설치 장소"),
}


def summary(source: Source, say: Wording) -> list[Section]:
    blocks: list[Block] = [
        say.fields(
            [
                (tr("Product", ko="시험기자재"), Text.join([source.eut["name"], source.eut["model"]], " / ")),
                (tr("Requirements", ko="시험기준"), cover.regulations(source) or "–"),
                (tr("Result", ko="시험결과"), cover.verdict(source, say)),
                (tr("Scope of the result", ko="판정 범위"), Text.join(cover.verdict_scope(source), "\n")),
            ]
        )
    ]
    has_modes = len(source.eut["modes"]) > 1
    finding, verdict = tr("Finding", ko="결과 요약"), tr("Verdict", ko="판정")
    columns = [SECTION, TEST, PORT, *[MODE] * has_modes, METHOD, finding, verdict]
    for side in dict.fromkeys(result.plan.get("side", "") for result in source.results):
        rows: list[list[Value]] = [
            [
                Cell(result.number + " *" * result.outcome.entered_by_hand, link=result.key),
                Text.join([result.test.title, text_of(result.plan.get("state"))], ", "),
                source.port_name(result.test.port), *[result.test.mode] * has_modes,
                result.method, result.test.reason, result.test.verdict.label,
            ]
            for result in source.results
            if result.plan.get("side", "") == side
        ]  # fmt: skip
        blocks.append(say.grid(columns, rows, SIDES.get(side, "")))
    if any(result.outcome.entered_by_hand for result in source.results):
        by_hand = tr(
            "* Holds results that were entered by hand.", ko="* 시험원이 수기로 입력한 결과가 포함된 항목."
        )
        blocks.append(say.paragraph(by_hand, "quiet"))
    remarks = {
        "revision": tr("What this issue changes, and why", ko="재발급 내용 및 사유"),
        "external_results": tr("Results from outside providers", ko="외부 기관에서 제공받은 결과"),
        "opinion": tr("Opinion (not a test result)", ko="의견 및 해석 (시험결과가 아님)"),
    }
    if given := [(label, source.details[key]) for key, label in remarks.items() if source.details.get(key)]:
        blocks.append(say.fields(given, tr("Remarks", ko="비고")))
    return [Section("summary", SUMMARY, say(tr("Summary", ko="종합 의견")), blocks, starts_page=True)]


def laboratory(source: Source, say: Wording) -> list[Section]:
    lab, details = source.lab, source.details
    ours = [
        (tr("Name", ko="기관명"), lab["name"]),
        (tr("Address", ko="주소"), lab["address"]),
        (tr("Test site", ko="시험장소"), lab["site"]),
        (tr("Designation number", ko="지정번호"), lab.get("designation")),
    ]
    theirs = [
        (tr("Name", ko="상호 또는 성명"), details.get("applicant") or source.eut["applicant"]),
        (tr("Representative", ko="대표자"), details.get("representative")),
        (tr("Business number", ko="사업자등록번호"), details.get("business_number")),
        (tr("Address", ko="주소"), details.get("applicant_address")),
        (tr("Contact", ko="연락처"), details.get("applicant_contact")),
    ]
    blocks: list[Block] = [
        say.fields(ours, tr("Laboratory", ko="시험기관")),
        say.fields(theirs, tr("Applicant", ko="신청인")),
    ]
    title = say(tr("Laboratory and applicant", ko="시험기관 및 신청인"))
    return [Section("laboratory", LABORATORY, title, blocks)]


def standards(source: Source, say: Wording) -> list[Section]:
    parts = [
        ("clauses", tr("Clauses applied", ko="적용 기준 및 조항"), _clauses),
        ("not-applicable", tr("Tests that do not apply", ko="적용 대상이 아닌 시험"), _not_applicable),
        ("left-out", tr("Tests left out", ko="계획에서 제외한 시험"), _left_out),
        (
            "deviations",
            tr("Additions, deviations and exclusions", ko="시험기준의 추가·변경·제외"),
            _deviations,
        ),
        ("doubts", tr("Doubtful readings of the regulation", ko="기준 원문의 해석"), _doubts),
    ]
    return [
        Section("standards", STANDARDS, say(tr("Requirements", ko="시험기준")), [], starts_page=True),
        *(
            Section(key, f"{STANDARDS}.{number}", say(title), blocks_of(source, say))
            for number, (key, title, blocks_of) in enumerate(parts, 1)
        ),
    ]


def _clauses(source: Source, say: Wording) -> list[Block]:
    annexes: list[list[Value]] = [
        [SIDES.get(use["side"], use["side"]), sentence(annex_name(use["annex"])), text_of(use["why"])]
        for use in source.plan["annexes"]
    ]
    tests: dict[tuple[Text, Text, str], list[str]] = {}
    for result in source.results:
        key = result.test.title, citation(result.plan), result.method
        tests.setdefault(key, []).append(result.number)
    rows: list[list[Value]] = [[*key, ", ".join(numbers)] for key, numbers in tests.items()]
    notes = map(text_of, [*source.plan["notes"], *source.plan["warnings"]])
    return [
        say.grid_or_none(
            [tr("Field", ko="구분"), tr("Annex", ko="적용 기준"), tr("Why it applies", ko="적용 근거")],
            annexes,
        ),
        *([say.grid([TEST, CLAUSE, METHOD, SECTION], rows)] if rows else []),
        *say.items(tr("Notes", ko="참고"), notes),
    ]


def _not_applicable(source: Source, say: Wording) -> list[Block]:
    rows: list[list[Value]] = [
        [
            text_of(one["title"]),
            source.port_name(one["port"]) or None,
            citation(one) or None,
            text_of(one["reason"]),
        ]
        for one in source.plan["not_applicable"]
    ]
    return [say.grid_or_none([TEST, PORT, CLAUSE, _REASON], rows)]


def _left_out(source: Source, say: Wording) -> list[Block]:
    reasons = {
        test: one["reason"]
        for one in source.plan["deviations"]
        if one["kind"] == "narrowed"
        for test in one["tests"]
    }
    rows: list[list[Value]] = [
        [
            Text.join([text_of(test["title"]), text_of(test["state"])], ", "), source.port_name(test["port"]),
            test["mode"], citation(test), say.given(reasons.get(test["id"])),
        ]
        for test in source.plan["left_out"]
    ]  # fmt: skip
    return [say.grid_or_none([TEST, PORT, MODE, CLAUSE, _REASON], rows)]


def _deviations(source: Source, say: Wording) -> list[Block]:
    rows: list[list[Value]] = []
    for one in source.plan["deviations"]:
        numbers = ", ".join(source.numbers[test] for test in one["tests"] if test in source.numbers)
        where = f"{STANDARDS}.3" if one["kind"] == "narrowed" else numbers or None
        rows.append([text_of(one["text"]), where, say.given(one["reason"])])
    return [say.grid_or_none([tr("Change", ko="내용"), SECTION, _REASON], rows)]


def _doubts(source: Source, say: Wording) -> list[Block]:
    if not (doubts := source.plan["doubts"]):
        return [say.paragraph(NONE)]
    introduction = tr(
        "The text of the regulation is unclear in these places, and was read as shown. The "
        "official text prevails.",
        ko="기준 원문이 분명하지 않은 다음 부분은 표와 같이 해석하여 적용하였습니다. 해석이 다를 때에는 원문이 우선합니다.",
    )
    columns = [CLAUSE, tr("As printed", ko="원문"), tr("Read as", ko="해석"), tr("Why", ko="근거")]
    rows = [[text_of(doubt[key]) for key in ("where", "printed", "read_as", "why")] for doubt in doubts]
    return [say.paragraph(introduction), say.grid(columns, rows)]


def eut(source: Source, say: Wording) -> list[Section]:
    item, details, supply = source.eut, source.details, source.session["supply"]
    rows: list[tuple[Text, Value]] = [
        (tr("Product", ko="기자재 명칭"), item["name"]),
        (MODEL, item["model"]),
        (tr("Derived models", ko="파생모델"), details.get("derived_models")),
        (SERIAL, item["serial"]),
        (tr("Version", ko="버전"), item["version"]),
        (MAKER, item["manufacturer"]),
        (tr("Description", ko="제품 개요"), item["description"]),
        (tr("Condition on receipt", ko="접수 시 상태"), details.get("condition")),
        (tr("Modifications for the test", ko="보완 내용"), details.get("modifications")),
        *([(tr("Sampling", ko="샘플링"), details["sampling"])] if details.get("sampling") else []),
        (tr("Operating modes", ko="동작 모드"), "\n".join(item["modes"])),
    ]
    if supply:
        mains = f"{supply['voltage_v']:g} V, {supply['frequency_hz']:g} Hz"
        rows.append((tr("Supply in the test", ko="시험 전원"), mains))
    declared = tr(
        "The product's details and characteristics are as declared, and were not verified by "
        "the tests. They decide which tests and limits apply, so an error in them can affect "
        "the validity of the results.",
        ko="기자재의 정보와 기술제원은 제공받은 내용이며 시험으로 확인한 것이 아닙니다. 이에 따라 시험 항목과 허용기준이 정해지므로, 사실과 다르면 결과의 유효성에 영향을 줄 수 있습니다.",
    )
    blocks: list[Block] = [
        say.fields(rows),
        say.fields(_facts(source.session["facts"]), tr("Characteristics", ko="기술제원")),
        _ports(source, say),
        *_peripherals_and_cables(details, say),
        say.paragraph(declared, "quiet"),
    ]
    return [Section("eut", EUT, say(tr("Equipment under test", ko="시험기자재")), blocks, starts_page=True)]


def _facts(facts: dict[str, Any]) -> list[tuple[Text, Text]]:
    known, rows = vocabulary(), []
    for key, value in facts.items():
        fact = known.facts.get(key)
        if key == "kinds":
            shown = Text.join(
                (known.kinds[kind].name if kind in known.kinds else kind for kind in value), ", "
            )
        elif words := _WORDS.get(value[0] if isinstance(value, list) and len(value) == 1 else str(value)):
            shown = words
        elif fact:
            shown = fact.show(
                tuple(value) if isinstance(value, list) else math.inf if value == "unknown" else value
            )
        else:
            shown = Text(str(value))
        rows.append((sentence(fact.name) if fact else Text(key), shown))
    return rows


def _ports(source: Source, say: Wording) -> Block:
    rows: list[list[Value]] = []
    for port in source.session["ports"]:
        kind = vocabulary().ports.get(port["kind"])
        facts = (Text.join(pair, ": ") for pair in _facts(port["facts"]))
        about = Text.join([port["description"], *facts]) or None
        lines = ", ".join(port["lines"]) or None
        rows.append([source.port_name(port["name"]), kind.name if kind else port["kind"], lines, about])
    columns = [PORT, tr("Kind", ko="종류"), tr("Lines", ko="선"), tr("Details", ko="내용")]
    return say.grid(columns, rows, tr("Ports", ko="포트 구성"))


def _peripherals_and_cables(details: dict[str, Any], say: Wording) -> list[Block]:
    blocks: list[Block] = []
    if units := details.get("peripherals"):
        rows = [
            [say.given(unit[key]) for key in ("name", "model", "manufacturer", "serial")] for unit in units
        ]
        columns = [tr("Unit", ko="기자재 명칭"), MODEL, MAKER, SERIAL]
        blocks.append(say.grid(columns, rows, tr("Peripherals", ko="주변기기")))
    if cables := details.get("cables"):
        screens = {True: tr("screened", ko="차폐"), False: tr("unscreened", ko="비차폐")}
        rows = [
            [
                *(say.given(cable["name"]), say.given(cable["to"])),
                say.given(cable["length_m"] and format_quantity(cable["length_m"], "m")),
                say.given(screens.get(cable["screened"])),
            ]
            for cable in cables
        ]
        columns = [
            tr("Cable", ko="케이블"),
            tr("Leads to", ko="접속 대상"),
            tr("Length", ko="길이"),
            tr("Screen", ko="차폐 여부"),
        ]
        blocks.append(say.grid(columns, rows, tr("Cables", ko="접속 케이블")))
    return blocks
