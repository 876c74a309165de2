"""This module writes a run as JUnit XML. An inconclusive test is an error, not a skip, so that CI fails."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from emclab.errors import InputError
from emclab.record import RecordedTest, Run
from emclab.verdict import Verdict

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TAGS = {Verdict.FAIL: "failure", Verdict.INCONCLUSIVE: "error", Verdict.NOT_APPLICABLE: "skipped"}
_COUNTED = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
_MOST_LISTED = 20


def properties_of(run: Run, test: RecordedTest) -> list[tuple[str, str]]:
    """The verdict, the worst margin, and the identity of each instrument that the test used."""
    properties = {
        "verdict": test.verdict.value,
        "method": test.method,
        "simulated": str(run.simulated).lower(),
    }
    if worst := test.outcome.worst:
        properties |= {"margin_db": f"{worst.margin_db:.2f}", "position": worst.position}
        properties |= {"frequency_hz": f"{worst.frequency_hz:.0f}"} if worst.frequency_hz else {}
        properties |= {"detector": worst.detector} if worst.detector else {}
    properties |= {
        f"instrument.{used.name}": used.identity for used in run.equipment if used.name in test.instruments
    }
    return [*properties.items(), ("record", str(run.file.absolute()))]


def message_of(run: Run, test: RecordedTest) -> str:
    """The reason, and then each point that is over its limit, with frequency and margin."""
    lines = [f"{'SIMULATED ' * run.simulated}{test.verdict}: {test.reason}"]
    over = [one for one in test.outcome.findings if one.margin_db is not None and one.margin_db < 0]
    for one in sorted(over, key=lambda one: one.margin_db or 0)[:_MOST_LISTED]:
        lines.append(
            f"  {one.place}: {one.level:.4g} against {one.limit:.4g} {one.unit}, margin {one.margin_db:.2f} dB"
        )
    if len(over) > _MOST_LISTED:
        lines.append(f"  and {len(over) - _MOST_LISTED} more")
    return "\n".join(lines)


def write_junit(run: Run, file: Path | str) -> None:
    name = f"{'SIMULATED ' * run.simulated}{run.facts['session']['eut']['name']}"
    suite = _element(
        None, "testsuite", name=name, time=f"{run.bench_time_s:.3f}", timestamp=run.facts["started"][:19]
    )
    deviations = [("deviation", deviation.en) for deviation in run.deviations]
    _add_properties(suite, [("simulated", str(run.simulated).lower()), *deviations])
    for test in run.tests:
        case = _element(
            suite,
            "testcase",
            classname=f"emclab.{test.method}",
            name=test.id,
            time=f"{test.bench_time_s:.3f}",
        )
        _add_properties(case, properties_of(run, test))
        if test.verdict in _TAGS:
            _add_result(case, _TAGS[test.verdict], message_of(run, test))
    if run.bench_error or not run.tests:
        _add_run_error(suite, run.bench_error or "the plan holds no test")
    _write(suite, Path(file))


def write_junit_error(message: str, file: Path | str) -> None:
    """Writes an error for a run that has no record. It replaces the file that an earlier run left."""
    suite = _element(None, "testsuite", name="emclab")
    _add_run_error(suite, message)
    _write(suite, Path(file))


def _element(parent: Element | None, tag: str, **attributes: str) -> Element:
    attributes = {key: _NOT_XML.sub("\ufffd", value) for key, value in attributes.items()}
    return Element(tag, attributes) if parent is None else SubElement(parent, tag, attributes)


def _add_properties(parent: Element, properties: list[tuple[str, str]]) -> None:
    holder = _element(parent, "properties")
    for name, value in properties:
        _element(holder, "property", name=name, value=value)


def _add_result(case: Element, tag: str, message: str) -> None:
    _element(case, tag, message=message.partition("\n")[0]).text = _NOT_XML.sub("\ufffd", message)


def _add_run_error(suite: Element, message: str) -> None:
    _add_result(_element(suite, "testcase", classname="emclab", name="run"), "error", message)


def _refuse_other_file(file: Path) -> None:
    """Protects other files from a mistake such as `--junit session.toml`."""
    if file.is_file() and file.suffix.lower() != ".xml":
        with file.open("rb") as stream:
            if stream.read(1) not in (b"", b"<"):
                cause = "this is no JUnit file, and is left alone"
                raise InputError(cause, file=file, remedy="Name one such as junit.xml.")


def _write(suite: Element, file: Path) -> None:
    _refuse_other_file(file)
    for attribute, tag in _COUNTED.items():
        suite.set(attribute, str(len(list(suite.iter(tag)))))
    root = Element("testsuites")
    root.append(suite)
    indent(root)
    file.parent.mkdir(parents=True, exist_ok=True)
    ElementTree(root).write(file, "utf-8", xml_declaration=True)
