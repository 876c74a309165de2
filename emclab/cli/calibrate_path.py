"""`emclab calibrate path` checks an emission path with a comb generator, and `drift` shows its checks."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from emclab.bench import Bench, BenchFile, load_bench_file
from emclab.bench.checks import check_bench
from emclab.bench.paths.emission import MeasuringPath
from emclab.calibration.model import now
from emclab.calibration.path_check import PathCheck, find_path_checker
from emclab.calibration.path_history import PathHistory, read_path_check
from emclab.calibration.plausibility import correction_problems
from emclab.cli.calibrate_options import BenchOptions, PathArgument, say_if_simulated
from emclab.cli.options import DEFAULT_LAB, LabOption, SimulateFlag, with_option_groups
from emclab.cli.output import JsonFlag, print_json, print_line, print_table
from emclab.errors import BenchError, InputError, suggest
from emclab.results import Column, Plot, Series
from emclab.roles.receiver import RECEIVER
from emclab.text import SIMULATED_NOTICE, Text
from emclab.units import format_quantity

_STATES = {"valid": "valid", "failed": "FAILED", "none": "not valid"}


@with_option_groups
def check_path(
    path: PathArgument = None,
    reference: Annotated[
        bool, typer.Option("--reference", help="Take a new reference. The first check of a path does.")
    ] = False,
    *,
    setup: BenchOptions,
    as_json: JsonFlag = False,
) -> None:
    """Check an emission path with a comb generator, against its stored reference."""
    with setup.open() as bench:
        chosen = _path(bench.file, path)
        history = _history_of(bench, chosen)
        earlier = None if reference else history.reference()
        if earlier and (misfit := history.misfit(earlier[0], as_reference=True)):
            cause = f"the reference {earlier[1]} does not hold: {misfit}"
            raise InputError(cause, file=bench.file.file, remedy="Take a new one with --reference.")
        checker = find_path_checker()(bench, chosen)
        check = checker.check(*earlier) if earlier else checker.take_reference()
        entry = _entry(history, history.save(check), check)
        checker.remove_comb()
    if as_json:
        print_json(entry | _by_frequency(check))
    else:
        _print_lines(check)
        print_path_checks([entry])
        say_if_simulated(check.simulated)
    raise typer.Exit(0 if entry["usable"] else BenchError.exit_status)


def drift(
    path: PathArgument = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it, as .png, .svg or .pdf.")] = None,
    lab: LabOption = DEFAULT_LAB,
    simulate: SimulateFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """List an emission path's comb checks, oldest first. No instrument is touched."""
    bench = load_bench_file(lab)
    history = PathHistory(bench, _path(bench, path), simulated=simulate)
    checks = list(history.newest_first())[::-1]
    if plot:
        _plot(history, [check for _, check in checks], plot)
    entries = [_entry(history, *one) for one in checks]
    if as_json:
        print_json({"path": history.path.name, "simulated": simulate, "checks": entries})
        return
    rows = [
        [
            f"{check.measured.astimezone():%Y-%m-%d %H:%M}",
            *(f"{entry[key]:+z.2f}" for key in ("mean_db", "worst_db")),
            "FAILED" if entry["state"] == "failed" else "reference" if entry["is_reference"] else "passed",
        ]
        for (_, check), entry in zip(checks, entries, strict=True)
    ]
    if rows:
        print_table(history.path.name, ["Date", "Mean deviation (dB)", "Worst (dB)", "Result"], rows)
    else:
        print_line(f"{history.path.name} has no check in {history.folder}.")


def newest_path_checks(bench: BenchFile, *, simulated: bool) -> tuple[list[dict[str, Any]], list[str]]:
    """Each emission path's newest check, and the paths that have none."""
    entries, missing = [], []
    for path in (one for one in bench.paths.values() if isinstance(one, MeasuringPath)):
        history = PathHistory(bench, path, simulated=simulated)
        if newest := next(history.newest_first(), None):
            entries.append(_entry(history, *newest))
        else:
            missing.append(path.name)
    return entries, missing


def print_path_checks(entries: list[dict[str, Any]]) -> None:
    rows = [
        [
            one["path"],
            "reference" if one["is_reference"] else f"{one['worst_db']:+z.1f} dB",
            f"{one['tolerance_db']:g} dB",
            one["due"][:16].replace("T", " "),
            _STATES[one["state"]],
        ]
        for one in entries
    ]
    if rows:
        print_table("Path checks", ["Path", "Worst deviation", "Tolerance", "Due", "State"], rows)
    for one in entries:
        for problem in one["problems"]:
            print_line(problem, "bold red")
        print_line(f"{one['path']}: {one['file']}")


def show_path_check(file: Path, as_json: bool) -> None:
    check = read_path_check(file)
    problems = [problem.en] if (problem := check.problem()) else []
    if as_json:
        print_json(check.model_dump(mode="json") | _by_frequency(check) | {"problems": problems})
        return
    _print_lines(check)
    for line in problems:
        print_line(line, "bold red")
    say_if_simulated(check.simulated)


def _path(bench: BenchFile, name: str | None) -> MeasuringPath:
    paths = {one.name: one for one in bench.paths.values() if isinstance(one, MeasuringPath)}
    for path in paths.values():
        if name is None or name.casefold() == path.name.casefold():
            return path
    cause = f"there is no emission path{f' {name!r}' if name else ''}"
    raise InputError(cause, file=bench.file, remedy=suggest(name or "", paths) or "Add one under [paths].")


def _history_of(bench: Bench, path: MeasuringPath) -> PathHistory:
    """Opens the receiver, since only its identity shows whether the bench is simulated."""
    if problems := correction_problems(path):
        raise BenchError(f"{bench.file.file}: {problems[0]}.")
    bench.get(RECEIVER, path)
    check_bench(bench, [], [path], allow_expired=True)
    return PathHistory(bench.file, path, simulated=bench.is_simulated)


def _entry(history: PathHistory, file: Path, check: PathCheck) -> dict[str, Any]:
    standing = history.standing_of(file, check)
    return {
        "path": check.path,
        "file": str(file),
        "state": standing.state,
        "usable": standing.state == "valid",
        "problems": [] if standing.state == "valid" else [standing.detail.en],
        "is_reference": not check.reference,
        "simulated": check.simulated,
        "measured": check.measured.isoformat(timespec="seconds"),
        "due": history.due(check).isoformat(timespec="seconds"),
        "worst_db": round(check.worst_db, 2),
        "mean_db": round(float(check.deviation_db.mean()), 2) if check.frequency_hz else 0.0,
        "tolerance_db": check.tolerance_db,
    }


def _by_frequency(check: PathCheck) -> dict[str, Any]:
    table = {"positions": check.positions, "frequency_hz": check.frequency_hz, "levels": check.levels}
    return table | {"deviation_db": check.deviation_db.round(2).tolist()}


def _print_lines(check: PathCheck) -> None:
    headings = [f"{one} {what}".strip() for one in check.positions for what in ("level", "deviation (dB)")]
    rows = [
        [
            format_quantity(frequency_hz, "Hz", 5),
            *(
                cell
                for level, off in zip(levels, offs, strict=True)
                for cell in (f"{level:.2f}", f"{off:+z.2f}")
            ),
        ]
        for frequency_hz, levels, offs in zip(
            check.frequency_hz, np.transpose(check.levels), check.deviation_db.T, strict=True
        )
    ]
    title = f"{check.path}, {check.measured.astimezone():%Y-%m-%d %H:%M}, in {check.setup.get('unit', 'dB')}"
    print_table(title, ["Frequency", *headings], rows)


def _plot(history: PathHistory, checks: list[PathCheck], file: Path) -> None:
    from emclab.cli.plots import check_plot_file
    from emclab.report import save_plot

    check_plot_file(file)
    if not (checks := [one for one in checks if one.frequency_hz]):
        remedy = f"Run `emclab calibrate path {history.path.name}` first."
        raise InputError("there is no check to draw", file=history.folder, remedy=remedy)
    days = np.array([(one.measured - now()).total_seconds() / 86_400 for one in checks])
    series = [
        Series(Text(name), days, np.array([of(one.deviation_db) for one in checks]), "marks")
        for name, of in (("highest", np.max), ("mean", np.mean), ("lowest", np.min))
    ]
    ends, tolerance_db = np.array([days.min() - 1, 0, 0, 0, days.min() - 1]), history.path.check_tolerance
    series.append(Series(Text("tolerance"), ends, tolerance_db * np.array([1, 1, np.nan, -1, -1]), "limit"))
    axes = Column(Text("Days from now")), Column(Text("Deviation"), "dB")
    plot = Plot(Text(f"Comb checks of {history.path.name}"), *axes, series, "linear")
    save_plot(plot, file, notice=SIMULATED_NOTICE if history.simulated else Text(""))
