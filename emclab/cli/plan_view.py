"""This module prints a test plan on the terminal."""

from collections.abc import Iterable, Sequence

from emclab.cli.output import print_line
from emclab.planner import NotApplicable, Plan
from emclab.planner.alternatives import option_names
from emclab.planner.drafts import method_name
from emclab.rulebook.entry import annex_name
from emclab.rulebook.limits.limit import Limit
from emclab.rulebook.limits.notes import band_text
from emclab.rulebook.requirements.listing import describe
from emclab.rulebook.requirements.requirement import Requirement
from emclab.session import PlannedTest
from emclab.units import format_duration


def print_plan(plan: Plan, *, everything: bool = False) -> None:
    workload = plan.workload
    print_line(f"Plan for {plan.session.eut.name}", "bold")
    for use in plan.annexes:
        print_line(f"  {use.side.capitalize()}: {annex_name(use.annex)} ({use.why})")
    print_line("")
    for test in plan.tests:
        print_line(f"{test.id}  ({_time(test, plan)})", "bold")
        state = f" ({test.state})" if test.state else ""
        print_line(f"  {test.title}{state}: {test.citation}")
        for line in (*_to_meet(test), *(f"Note: {note}" for note in test.notes if everything)):
            print_line(f"    {line}")
    print_line("")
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
        "The bench lacks", (f"{what}\n    for {', '.join(ids)}" for what, ids in workload.lacking.items())
    )
    _print_list("Warnings", map(str, plan.warnings), "bold yellow")
    _print_outlook(plan)


def _to_meet(test: PlannedTest) -> list[str]:
    if test.blocked:
        return [f"Cannot be judged: {test.blocked}", *_how_to_unblock(test)]
    if test.table:
        return [test.table.id, *(f"relaxing {limit.id}" for limit in test.limits)]
    return [*_options(test), *map(_stress, test.requirements)]


def _how_to_unblock(test: PlannedTest) -> list[str]:
    if ids := ", ".join(requirement.id for requirement in test.requirements):
        return [f"Give your levels in a file under plan.requirements, replacing {ids}."]
    return ["Give your line under [plan.lines]."] if test.method.startswith("9816") else []


def _options(test: PlannedTest) -> list[str]:
    if len(test.options) == 1:
        return [f"{limit.id}: {_range([limit])}" for limit in test.limits]
    named = enumerate(zip(option_names(test), test.options, strict=True))
    return [f"{'or ' if index else ''}{name}: {_range(option)}" for index, (name, option) in named]


def _range(limits: Sequence[Limit]) -> str:
    span = min(limit.start_hz for limit in limits), max(limit.stop_hz for limit in limits)
    detectors = ", ".join(dict.fromkeys(detector for limit in limits for detector in limit.detectors))
    units = " and ".join(dict.fromkeys(limit.unit for limit in limits))
    exempt = dict.fromkeys(band_text(band) for limit in limits for band in limit.exempt_bands)
    return f"{band_text(span)}{''.join(f', not {band}' for band in exempt)}, {detectors} in {units}"


def _stress(requirement: Requirement) -> str:
    """The requirement's name starts with its method's, which heads the test already."""
    which = requirement.name.en.removeprefix(method_name(requirement.method).en).strip(",: ")
    criterion = f"; criterion {requirement.criterion.label}" if requirement.criterion else ""
    return f"{which}{': ' if which else ''}{describe(requirement)}{criterion}"


def _time(test: PlannedTest, plan: Plan) -> str:
    time_s = plan.workload.tests[test.id].bench_time_s
    if time_s is None:
        return "blocked" if test.blocked else "no sequence"
    return format_duration(time_s)


def _print_not_applicable(title: str, items: Sequence[NotApplicable]) -> None:
    def lines(item: NotApplicable) -> str:
        heading = ": ".join(filter(None, (item.port, item.title.en)))
        return f"{heading}{f' ({item.citation})' if item.annex else ''}\n    {item.reason}"

    _print_list(title, map(lines, items))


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
        without = f", not counting {unknown} with no estimate" if unknown else ""
        print_line(f"Estimated bench time: {format_duration(workload.bench_time_s)}{without}.")
    stopped = {*workload.not_estimated, *(one for ids in workload.lacking.values() for one in ids)}
    if stopped:
        print_line(
            f"{len(stopped)} of {len(plan.tests)} tests cannot be run, so a run cannot pass.", "bold yellow"
        )
    if plan.bench is None:
        print_line("No bench file was read. Give --lab FILE to see what your bench lacks.")
