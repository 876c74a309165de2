"""`emclab check`."""

import typer

from emclab.cli.options import DEFAULT_LAB, LabOption, SimulateFlag
from emclab.cli.output import JsonFlag, print_json, print_line, print_table, say
from emclab.cli.show import SIMULATED_NOTICE


def command(lab: LabOption = DEFAULT_LAB, simulate: SimulateFlag = False, as_json: JsonFlag = False) -> None:
    """Check the bench file, corrections, calibration dates and instrument identities."""
    from emclab.bench import open_bench
    from emclab.bench.checks import calibration_problems, example_problems
    from emclab.errors import BenchError, InputError
    from emclab.roles.operator import Operator
    from emclab.units import format_quantity

    errors: list[InputError | BenchError] = []
    instruments = []
    with open_bench(lab, simulate=simulate, operator=Operator()) as bench:
        for name, entry in bench.file.instruments.items():
            identity = None
            try:
                identity = bench.instrument(name).identity
            except (InputError, BenchError) as error:
                errors.append(error)
                bench.forget(name)
            due = entry.calibration_due
            instruments.append(
                {
                    "name": name,
                    "role": entry.role,
                    "driver": entry.driver,
                    "identity": identity,
                    "calibration_due": due,
                }
            )
        paths = list(bench.file.paths.values())
        problems = [*map(str, errors), *calibration_problems(bench, paths), *example_problems(bench, paths)]
        problems, simulated = list(dict.fromkeys(problems)), bench.is_simulated

    if as_json:
        spans = [
            {"name": p.name, "kind": p.kind, "start_hz": p.range_hz[0], "stop_hz": p.range_hz[1]}
            for p in paths
        ]
        print_json(
            {
                "ok": not problems,
                "simulated": simulated,
                "instruments": instruments,
                "paths": spans,
                "problems": problems,
            }
        )
    else:
        rows = [[str(value or "") for value in instrument.values()] for instrument in instruments]
        print_table("Instruments", ("Name", "Role", "Driver", "Identity", "Calibration due"), rows)
        rows = [
            [
                path.name,
                path.kind,
                *(format_quantity(edge, "Hz") for edge in path.range_hz),
                ", ".join(c.name for c in path.loaded_corrections),
            ]
            for path in paths
        ]
        print_table("Paths", ("Name", "Kind", "From", "To", "Corrections"), rows)
        if simulated:
            print_line(SIMULATED_NOTICE, "bold magenta")
        print_line(f"{len(problems)} problem(s) found." if problems else "The bench is in order.")
    for problem in problems:
        say(problem, "red")
    if problems:
        raise typer.Exit(2 if any(isinstance(error, InputError) for error in errors) else 4)
