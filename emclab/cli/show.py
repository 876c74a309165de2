"""`emclab show` prints a run's results. `run`, `resume` and `demo` end with the same summary."""

from typing import Annotated

import typer

from emclab.cli.options import RunArgument
from emclab.cli.output import JsonFlag, print_json, print_line, print_table, print_verdict
from emclab.errors import as_typed
from emclab.record import Run
from emclab.text import SIMULATED_NOTICE
from emclab.units import format_duration
from emclab.verdict import Verdict

_TESTS_SHOWN_IN_FULL = 3


def command(
    run: RunArgument,
    tables: Annotated[bool, typer.Option("--tables", help="Print every test's result tables.")] = False,
    as_json: JsonFlag = False,
) -> None:
    recorded = Run(run)
    print_run(recorded, as_json, tables)
    raise typer.Exit(recorded.exit_status)


def print_run(run: Run, as_json: bool, all_tables: bool = False) -> None:
    if as_json:
        print_json(run.to_json())
        return
    all_tables = all_tables or len(run.tests) <= _TESTS_SHOWN_IN_FULL
    for number, test in enumerate(run.tests):
        if all_tables or number == 0 or test.verdict == Verdict.FAIL:
            for table in test.outcome.tables:
                if table.rows and not table.is_detail:
                    print_table(f"{test.id}: {table.title}", table.headings("en"), table.texts("en"))
    rows = [(test.method, test.title.en, test.port, test.verdict.value, test.reason.en) for test in run.tests]
    print_table("Tests", ("Method", "Test", "Port", "Verdict", "Reason"), rows)
    for deviation in run.deviations:
        print_line(f"Deviation: {deviation}", "yellow")
    checks = (check for test in run.tests for check in test.outcome.checks)
    for detail in dict.fromkeys(check.detail.en for check in checks if check.result == "not_checked"):
        print_line(f"Not checked: {detail}", "yellow")
    if run.simulated:
        print_line(SIMULATED_NOTICE, "bold magenta")
    if not run.is_finished:
        print_line(f"UNFINISHED: carry on with `emclab resume {as_typed(run.folder)}`.", "bold yellow")
    print_line(f"Bench time: {format_duration(run.bench_time_s)}. Record: {run.file}")
    print_verdict(run.verdict)
