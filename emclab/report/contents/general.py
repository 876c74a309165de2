"""These are the sections before the tests: summary, laboratory, standards and the EUT."""

import math
from typing import Any

from emclab.report.contents import cover
from emclab.report.contents.source import EUT, LABORATORY, STANDARDS, SUMMARY, Source, citation
from emclab.report.contents.wording import NONE, Value, Wording, sentence, text_of
from emclab.report.document import Block, Cell, Section
from emclab.rulebook.entry import annex_name
from emclab.rulebook.facts import vocabulary
from emclab.text import Text, tr, tr_in
from emclab.units import format_quantity

SIDES = {"emission": tr("Emission"), "immunity": tr("Immunity")}
TEST, PORT, MODE = tr("Test"), tr("Port"), tr("Mode")
SECTION, CLAUSE, METHOD = tr("Section"), tr("Clause"), tr("Method")
MODEL, MAKER, SERIAL = (
    tr("Model"),
    tr("Manufacturer"),
    tr("Serial number"),
)
_REASON = tr("Reason")
# A fact's other choices are printed as the session file spells them.
_WORDS = {
    "no": tr("no"),
    "other": tr("other"),
    "general": tr("general"),
    "residential": tr("residential"),
    "industrial": tr("industrial"),
    "test-site": tr("test-site"),
    "in-situ": tr("in-situ"),
}


def summary(source: Source, say: Wording) -> list[Section]:
    blocks: list[Block] = [
        say.fields(
            [
                (
                    tr_in("owner of a fact", "Product"),
                    Text.join([source.eut["name"], source.eut["model"]], " / "),
                ),
                (tr("Requirements"), cover.regulations(source) or "–"),
                (tr("Result"), cover.verdict(source, say)),
                (tr("Scope of the result"), Text.join(cover.verdict_scope(source), "\n")),
            ]
        )
    ]
    has_modes = len(source.eut["modes"]) > 1
    finding, verdict = tr("Finding"), tr("Verdict")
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
        by_hand = tr("* Holds results that were entered by hand.")
        blocks.append(say.paragraph(by_hand, "quiet"))
    remarks = {
        "revision": tr("What this issue changes, and why"),
        "external_results": tr("Results from outside providers"),
        "opinion": tr("Opinion (not a test result)"),
    }
    if given := [(label, source.details[key]) for key, label in remarks.items() if source.details.get(key)]:
        blocks.append(say.fields(given, tr("Remarks")))
    return [Section("summary", SUMMARY, say(tr("Summary")), blocks, starts_page=True)]


def laboratory(source: Source, say: Wording) -> list[Section]:
    lab, details = source.lab, source.details
    ours = [
        (tr_in("laboratory", "Name"), lab["name"]),
        (tr("Address"), lab["address"]),
        (tr("Test site"), lab["site"]),
        (tr("Designation number"), lab.get("designation")),
    ]
    theirs = [
        (tr("Name"), details.get("applicant") or source.eut["applicant"]),
        (tr("Representative"), details.get("representative")),
        (tr("Business number"), details.get("business_number")),
        (tr("Address"), details.get("applicant_address")),
        (tr("Contact"), details.get("applicant_contact")),
    ]
    blocks: list[Block] = [
        say.fields(ours, tr("Laboratory")),
        say.fields(theirs, tr("Applicant")),
    ]
    title = say(tr("Laboratory and applicant"))
    return [Section("laboratory", LABORATORY, title, blocks)]


def standards(source: Source, say: Wording) -> list[Section]:
    parts = [
        ("clauses", tr("Clauses applied"), _clauses),
        ("not-applicable", tr("Tests that do not apply"), _not_applicable),
        ("left-out", tr("Tests left out"), _left_out),
        (
            "deviations",
            tr("Additions, deviations and exclusions"),
            _deviations,
        ),
        ("doubts", tr("Doubtful readings of the regulation"), _doubts),
    ]
    return [
        Section("standards", STANDARDS, say(tr("Requirements")), [], starts_page=True),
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
            [tr("Field"), tr("Annex"), tr("Why it applies")],
            annexes,
        ),
        *([say.grid([TEST, CLAUSE, METHOD, SECTION], rows)] if rows else []),
        *say.items(tr_in("plan", "Notes"), notes),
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
    return [say.grid_or_none([tr("Change"), SECTION, _REASON], rows)]


def _doubts(source: Source, say: Wording) -> list[Block]:
    if not (doubts := source.plan["doubts"]):
        return [say.paragraph(NONE)]
    introduction = tr(
        "The text of the regulation is unclear in these places, and was read as shown. The "
        "official text prevails."
    )
    columns = [CLAUSE, tr("As printed"), tr("Read as"), tr("Why")]
    rows = [[text_of(doubt[key]) for key in ("where", "printed", "read_as", "why")] for doubt in doubts]
    return [say.paragraph(introduction), say.grid(columns, rows)]


def eut(source: Source, say: Wording) -> list[Section]:
    item, details, supply = source.eut, source.details, source.session["supply"]
    rows: list[tuple[Text, Value]] = [
        (tr("Product"), item["name"]),
        (MODEL, item["model"]),
        (tr("Derived models"), details.get("derived_models")),
        (SERIAL, item["serial"]),
        (tr("Version"), item["version"]),
        (MAKER, item["manufacturer"]),
        (tr("Description"), item["description"]),
        (tr("Condition on receipt"), details.get("condition")),
        (tr("Modifications for the test"), details.get("modifications")),
        *([(tr("Sampling"), details["sampling"])] if details.get("sampling") else []),
        (tr("Operating modes"), "\n".join(item["modes"])),
    ]
    if supply:
        mains = f"{supply['voltage_v']:g} V, {supply['frequency_hz']:g} Hz"
        rows.append((tr("Supply in the test"), mains))
    declared = tr(
        "The product's details and characteristics are as declared, and were not verified by "
        "the tests. They decide which tests and limits apply, so an error in them can affect "
        "the validity of the results."
    )
    blocks: list[Block] = [
        say.fields(rows),
        say.fields(_facts(source.session["facts"]), tr("Characteristics")),
        _ports(source, say),
        *_peripherals_and_cables(details, say),
        say.paragraph(declared, "quiet"),
    ]
    return [Section("eut", EUT, say(tr("Equipment under test")), blocks, starts_page=True)]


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
    columns = [PORT, tr("Kind"), tr("Lines"), tr("Details")]
    return say.grid(columns, rows, tr("Ports"))


def _peripherals_and_cables(details: dict[str, Any], say: Wording) -> list[Block]:
    blocks: list[Block] = []
    if units := details.get("peripherals"):
        rows = [
            [say.given(unit[key]) for key in ("name", "model", "manufacturer", "serial")] for unit in units
        ]
        columns = [tr_in("equipment", "Unit"), MODEL, MAKER, SERIAL]
        blocks.append(say.grid(columns, rows, tr("Peripherals")))
    if cables := details.get("cables"):
        screens = {True: tr("screened"), False: tr("unscreened")}
        rows = [
            [
                *(say.given(cable["name"]), say.given(cable["to"])),
                say.given(cable["length_m"] and format_quantity(cable["length_m"], "m")),
                say.given(screens.get(cable["screened"])),
            ]
            for cable in cables
        ]
        columns = [
            tr("Cable"),
            tr("Leads to"),
            tr("Length"),
            tr("Screen"),
        ]
        blocks.append(say.grid(columns, rows, tr("Cables")))
    return blocks
