"""`emclab check` checks a bench before it is used."""

from typing import Any

import typer

from emclab.bench import Bench, SignalPath, open_bench
from emclab.bench.checks import calibration_problems, example_problems
from emclab.bench.paths.emission import MeasuringPath
from emclab.calibration import CalibrationStore
from emclab.calibration.path_history import PathHistory
from emclab.calibration.plausibility import correction_problems
from emclab.calibration.summary import newest_of_each
from emclab.cli.options import DEFAULT_LAB, LabOption, SimulateFlag
from emclab.cli.output import JsonFlag, print_json, print_line, print_table, say
from emclab.errors import BenchError, InputError
from emclab.roles.operator import Operator
from emclab.text import SIMULATED_NOTICE
from emclab.units import format_quantity


def command(lab: LabOption = DEFAULT_LAB, simulate: SimulateFlag = False, as_json: JsonFlag = False) -> None:
    with open_bench(lab, simulate=simulate, operator=Operator()) as bench:
        instruments, errors = _identify(bench)
        paths, simulated = list(bench.file.paths.values()), bench.is_simulated
        problems = [
            *_error_messages(errors),
            *calibration_problems(bench, paths),
            *example_problems(bench, paths),
        ]
        problems += [] if simulated else _rf_calibration_problems(bench)
        problems += _emission_path_problems(bench)

    if as_json:
        spans = [
            {"name": p.name, "kind": p.kind, "start_hz": p.range_hz[0], "stop_hz": p.range_hz[1]}
            for p in paths
        ]
        verdict = {"ok": not problems, "simulated": simulated, "problems": problems}
        print_json(verdict | {"instruments": instruments, "paths": spans})
    else:
        rows = [[str(value or "") for value in instrument.values()] for instrument in instruments]
        print_table("Instruments", ("Name", "Role", "Driver", "Identity", "Calibration due"), rows)
        print_table("Paths", ("Name", "Kind", "From", "To", "Corrections"), map(_row, paths))
        if simulated:
            print_line(SIMULATED_NOTICE, "bold magenta")
        print_line(f"{len(problems)} problem(s) found." if problems else "The bench is in order.")
    for problem in problems:
        say(problem, "red")
    if problems:
        raise typer.Exit(2 if any(isinstance(error, InputError) for error in errors) else 4)


def _identify(bench: Bench) -> tuple[list[dict[str, Any]], list[InputError | BenchError]]:
    instruments, errors = [], []
    for name, entry in bench.file.instruments.items():
        identity = None
        try:
            identity = bench.instrument(name).identity
        except (InputError, BenchError) as error:
            errors.append(error)
            bench.forget(name)
        described = {"name": name, "role": entry.role, "driver": entry.driver, "identity": identity}
        instruments.append(
            described | {"calibration_due": entry.calibration_due and str(entry.calibration_due)}
        )
    return instruments, errors


def _error_messages(errors: list[InputError | BenchError]) -> list[str]:
    """Gives each remedy only once, since many instruments may have the same error, such as no address."""
    messages, remedies = [], set()
    for error in {str(error): error for error in errors}.values():
        remedy = error.remedy if isinstance(error, InputError) else ""
        messages.append(str(error).removesuffix(remedy).strip() if remedy in remedies else str(error))
        remedies.add(remedy)
    return messages


def _rf_calibration_problems(bench: Bench) -> list[str]:
    summaries, missing = newest_of_each(CalibrationStore.of(bench))
    problems = [f"The path {name} has no calibration: use `emclab calibrate`." for name in missing]
    return problems + [f"{one['file']}: {problem}." for one in summaries for problem in one["problems"]]


def _emission_path_problems(bench: Bench) -> list[str]:
    """A path need not have a comb check unless the lab requires it. A failed one is always a problem."""
    problems, is_required = [], "path" in bench.file.lab.required_checks
    for path in (one for one in bench.file.paths.values() if isinstance(one, MeasuringPath)):
        problems += correction_problems(path)
        standing = PathHistory(bench.file, path, simulated=bench.is_simulated).standing()
        if standing.state == "failed" or (is_required and standing.state == "none"):
            problems.append(standing.detail)
    return [f"{one.en[0].upper()}{one.en[1:].rstrip('.')}." for one in problems]


def _row(path: SignalPath) -> list[str]:
    edges = (format_quantity(edge, "Hz") if 0 < edge < float("inf") else "" for edge in path.range_hz)
    corrections = ", ".join(correction.name for correction in path.loaded_corrections)
    return [path.name, path.kind, *edges, corrections]
