"""A plan on the terminal."""

from collections.abc import Iterable, Sequence

from emclab.cli.output import print_line, print_table
from emclab.planner import NotApplicable, Plan
from emclab.planner.changes import option_name
from emclab.rulebook.entry import annex_name
from emclab.rulebook.limit import Limit
from emclab.rulebook.limit_rules import band_text
from emclab.rulebook.requirement import Requirement
from emclab.rulebook.requirement_listing import describe
from emclab.session import PlannedTest
from emclab.units import format_duration


def print_plan(plan: Plan, *, everything: bool = False) -> None:
    workload = plan.workload
    print_line(f"Plan for {plan.session.eut.name}", "bold")
    for use in plan.annexes:
        print_line(f"  {use.side.capitalize()}: {annex_name(use.annex)} ({use.why})")
    print_line("")
    rows = [
        (f"{test.id}\n{test.citation}", _to_meet(test, everything), _time(test, plan)) for test in plan.tests
    ]
    if rows:
        print_table(f"Tests ({len(rows)})", ("Test and clause", "To meet", "Time"), rows)
    _print_list("Left out", (f"{test.id}: {test.blocked or test.title}" for test in plan.left_out))
    _print_not_applicable("Not applicable", plan.not_applicable)
    if everything:
        _print_not_applicable("Other columns and rows, set aside", plan.set_aside)
    _print_list(
        "Deviations", (f"{one.text}{f' ({one.reason})' if one.reason else ''}" for one in plan.deviations)
    )
    _print_list("Doubtful readings", (f"{where}: {doubt.text}" for doubt, where in plan.doubts.items()))
    _print_list("Notes", map(str, plan.notes))
    _print_list("Equipment", [", ".join(workload.equipment)] if workload.equipment else [])
    _print_list(
        "The bench lacks", (f"{what} (for {', '.join(ids)})" for what, ids in workload.lacking.items())
    )
    _print_list("Warnings", map(str, plan.warnings), "bold yellow")
    _print_outlook(plan)


def _to_meet(test: PlannedTest, with_notes: bool) -> str:
    lines = [_heading(test)]
    lines += [
        f"  {'or ' if index else ''}{_option(option, len(test.options) > 1)}"
        for index, option in enumerate(test.options)
    ]
    lines += [f"  {test.table.id}"] if test.table else []
    lines += [f"  {_stress(requirement)}" for requirement in test.requirements if not test.blocked]
    lines += [f"  Cannot be judged: {test.blocked}"] if test.blocked else []
    lines += [f"  Note: {note}" for note in test.notes if with_notes]
    return "\n".join(lines)


def _heading(test: PlannedTest) -> str:
    return f"{test.title} ({test.state})" if test.state else test.title.en


def _option(option: Sequence[Limit], is_one_of_several: bool) -> str:
    names = option_name(option) if is_one_of_several else ", ".join(limit.id for limit in option)
    span = min(limit.start_hz for limit in option), max(limit.stop_hz for limit in option)
    detectors = ", ".join(dict.fromkeys(detector for limit in option for detector in limit.detectors))
    units = " and ".join(dict.fromkeys(limit.unit for limit in option))
    return f"{names}: {band_text(span)}, {detectors} in {units}"


def _stress(requirement: Requirement) -> str:
    criterion = f"; criterion {requirement.criterion.label}" if requirement.criterion else ""
    return f"{describe(requirement)}{criterion}"


def _time(test: PlannedTest, plan: Plan) -> str:
    time_s = plan.workload.tests[test.id].bench_time_s
    if time_s is None:
        return "blocked" if test.blocked else "no sequence"
    return format_duration(time_s)


def _print_not_applicable(title: str, items: Sequence[NotApplicable]) -> None:
    rows = [(item.port, f"{item.title}\n{item.citation}".strip(), item.reason.en) for item in items]
    if rows:
        print_table(f"{title} ({len(rows)})", ("Port", "Test and clause", "Why"), rows)


def _print_list(title: str, lines: Iterable[str], style: str = "bold") -> None:
    if items := list(lines):
        print_line(title, style)
        for item in items:
            print_line(f"  {item}")
        print_line("")


def _print_outlook(plan: Plan) -> None:
    workload = plan.workload
    if plan.tests:
        unknown = len(workload.not_estimated)
        without = f", without the {unknown} that cannot be run" if unknown else ""
        print_line(f"Estimated bench time: {format_duration(workload.bench_time_s)}{without}.")
    stopped = {*workload.not_estimated, *(one for ids in workload.lacking.values() for one in ids)}
    if stopped:
        print_line(
            f"{len(stopped)} of {len(plan.tests)} tests cannot be run, so a run cannot pass.", "bold yellow"
        )
    if plan.bench is None:
        print_line("No bench file was read. Give --lab FILE to see what your bench lacks.")
