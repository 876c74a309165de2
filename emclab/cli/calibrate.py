"""`emclab calibrate` calibrates RF immunity paths, checks emission paths and measures path loss."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from emclab.bench import BenchFile, load_bench_file
from emclab.bench.paths.rf import RfPath
from emclab.calibration import Calibration, CalibrationStore, judge, read_calibration
from emclab.calibration.calibrator import Calibrator, Request, find_calibrator
from emclab.calibration.model import frequency_steps, now
from emclab.calibration.path_history import SUFFIX
from emclab.calibration.summary import by_frequency, newest_of_each, summary, write_loss_table
from emclab.cli.calibrate_options import BenchOptions, PathArgument, say_if_simulated
from emclab.cli.calibrate_path import (
    check_path,
    drift,
    newest_path_checks,
    print_path_checks,
    show_path_check,
)
from emclab.cli.options import DEFAULT_LAB, LabOption, SimulateFlag, quantity, with_option_groups
from emclab.cli.output import JsonFlag, print_json, print_line, print_table, say
from emclab.errors import BenchError, InputError, suggest
from emclab.units import format_quantity

command = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
command.command("path")(check_path)
command.command()(drift)

_HEADINGS = {
    "frequency_hz": "Frequency",
    "forward_dbm": "Forward power (dBm)",
    "spread_db": "Spread (dB)",
    "saturation_db": "Saturation check (dB)",
    "gain_db": "Gain (dB)",
    "return_loss_db": "Return loss (dB)",
}

Step = Annotated[str, typer.Option(metavar="PERCENT", help="From one frequency to the next.")]
Polarisation = Annotated[
    str | None, typer.Option(metavar="WHICH", help="vertical or horizontal. [default: both]")
]


@dataclass(frozen=True)
class _SweepOptions:
    level: Annotated[
        str | None,
        typer.Option("--level", metavar="LEVEL", help="The highest test level. [default: the path's level]"),
    ] = None
    start: Annotated[str | None, typer.Option(metavar="FREQ", help="[default: the path's start]")] = None
    stop: Annotated[str | None, typer.Option(metavar="FREQ", help="[default: the path's stop]")] = None
    step: Step = "1 %"
    restart: Annotated[
        bool, typer.Option("--restart", help="Do not carry on an interrupted calibration.")
    ] = False


@contextmanager
def _calibrator(setup: BenchOptions) -> Iterator[Calibrator]:
    with setup.open() as bench:
        yield find_calibrator()(bench, say)


@command.command()
@with_option_groups
def field(
    path: PathArgument = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="constant-field or constant-power.")
    ] = "constant-power",
    polarisation: Polarisation = None,
    *,
    sweep: _SweepOptions,
    setup: BenchOptions,
    as_json: JsonFlag = False,
) -> None:
    """Calibrate a uniform field area, or the reference point of an antenna, stripline or TEM cell."""
    with _calibrator(setup) as calibrator:
        chosen = _path(calibrator.bench.file, path, "field", lambda one: not one.ends_in.level_per_volt)
        method = _choice(method, ("constant-field", "constant-power"), "--method")
        request = _request(chosen, method, sweep)
        _calibrate(
            calibrator, chosen, polarisation, lambda one: calibrator.calibrate(chosen, one, request), as_json
        )


@command.command("level")
@with_option_groups
def level_setting(
    path: PathArgument = None, *, sweep: _SweepOptions, setup: BenchOptions, as_json: JsonFlag = False
) -> None:
    """Set the level of a CDN, a clamp or a BCI probe."""
    with _calibrator(setup) as calibrator:
        chosen = _path(calibrator.bench.file, path, "level", lambda one: bool(one.ends_in.level_per_volt))
        request = _request(chosen, "constant-field", sweep)
        _calibrate(calibrator, chosen, None, lambda one: calibrator.calibrate(chosen, one, request), as_json)


@command.command()
@with_option_groups
def saturation(
    path: PathArgument = None,
    polarisation: Polarisation = None,
    *,
    setup: BenchOptions,
    as_json: JsonFlag = False,
) -> None:
    """Check the amplifier again against a path's calibration. Each calibration ends with this check."""
    with _calibrator(setup) as calibrator:
        chosen = _path(calibrator.bench.file, path, "saturation", lambda one: True)
        _calibrate(
            calibrator, chosen, polarisation, lambda one: calibrator.check_saturation(chosen, one), as_json
        )


@command.command()
@with_option_groups
def loss(
    item: Annotated[str, typer.Argument(help="The name of the cable, attenuator or coupler.")],
    start: Annotated[str, typer.Option(metavar="FREQ")] = "150 kHz",
    stop: Annotated[str, typer.Option(metavar="FREQ")] = "1 GHz",
    step: Step = "2 %",
    level: Annotated[str, typer.Option("--level", metavar="LEVEL", help="At the generator.")] = "0 dBm",
    generator: Annotated[str | None, typer.Option(metavar="NAME", help="[default: the first]")] = None,
    sensor: Annotated[str | None, typer.Option(metavar="NAME", help="[default: the first]")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="[default: among the calibrations]")
    ] = None,
    *,
    setup: BenchOptions,
    as_json: JsonFlag = False,
) -> None:
    """Measure the loss of a passive item, and write it as a correction table."""
    frequency_hz = frequency_steps(*_span(start, stop), _step(step))
    level_dbm = quantity(level, "dBm", "--level")
    if out and out.exists():
        raise InputError(
            "it is there already, and is left alone", file=out, remedy="Give --out another name."
        )
    with _calibrator(setup) as calibrator:
        bench = calibrator.bench
        source = _instrument(bench.file, generator, "signal_generator", "--generator")
        meter = _instrument(bench.file, sensor, "power_sensor", "--sensor")
        loss_db = calibrator.measure_loss(item, frequency_hz, level_dbm, source, meter)
        store, stem = CalibrationStore.of(bench), re.sub(r"[^\w-]", "_", item)[:60]
    file = out or store.folder / f"{stem}.{now():%Y%m%d-%H%M%S}.csv"
    write_loss_table(file, frequency_hz, loss_db, simulated=store.simulated)
    if as_json:
        table = {"frequency_hz": frequency_hz, "loss_db": loss_db}
        print_json({"item": item, "file": str(file), "simulated": store.simulated, **table})
        return
    print_line(f"{item}: {min(loss_db):.2f} to {max(loss_db):.2f} dB. Add this to a path's corrections:")
    print_line(f'{{ file = "{file.as_posix()}", kind = "loss" }}')
    say_if_simulated(store.simulated)


@command.command("list")
def list_calibrations(
    lab: LabOption = DEFAULT_LAB, simulate: SimulateFlag = False, as_json: JsonFlag = False
) -> None:
    """Show each path's newest calibration, and whether a test may use it. No instrument is touched."""
    bench = load_bench_file(lab)
    store = CalibrationStore(bench, bench.calibration_folder, simulated=simulate)
    entries, missing = newest_of_each(store)
    checks, unchecked = newest_path_checks(bench, simulated=simulate)
    if as_json:
        of_emission = {"path_checks": checks, "unchecked": unchecked}
        print_json({"simulated": simulate, "calibrations": entries, "missing": missing} | of_emission)
        return
    _print_entries(entries)
    if missing:
        print_line(f"Not calibrated in {store.folder}: {', '.join(missing)}")
    print_path_checks(checks)
    if unchecked:
        print_line(f"Never checked with a comb: {', '.join(unchecked)}")


@command.command()
def show(
    file: Annotated[Path, typer.Argument(help="A calibration file.")], as_json: JsonFlag = False
) -> None:
    """Print a calibration or a path check frequency by frequency."""
    if file.name.lower().endswith(SUFFIX):
        show_path_check(file, as_json)
        return
    calibration = read_calibration(file)
    columns, problems = by_frequency(calibration), [problem.en for problem in judge(calibration).problems]
    if as_json:
        facts = calibration.model_dump(mode="json", exclude={"points", "amplifier"})
        print_json(facts | columns | {"problems": problems})
        return
    level = format_quantity(calibration.level, calibration.ends_in.unit, 4)
    rows = zip(*columns.values(), strict=True)
    print_table(
        f"{calibration.name} for {level}, {calibration.measured:%Y-%m-%d}",
        [_HEADINGS[name] for name in columns],
        [[format_quantity(hertz, "Hz"), *(f"{value:.2f}" for value in values)] for hertz, *values in rows],
    )
    for problem in problems:
        print_line(problem, "bold red")
    say_if_simulated(calibration.simulated)


def _calibrate(
    calibrator: Calibrator,
    path: RfPath,
    polarisation: str | None,
    work: Callable[[str], tuple[Path, Calibration]],
    as_json: bool,
) -> None:
    """Does `work` for each polarisation, prints the calibrations, and exits."""
    if polarisation and not path.ends_in.has_antenna:
        raise InputError(f"{path.name} has no antenna", place="--polarisation", remedy="Leave it out.")
    chosen = (
        [_choice(polarisation, path.polarisations, "--polarisation")] if polarisation else path.polarisations
    )
    done = [work(one) for one in chosen]
    calibrator.bench.make_safe()
    store = CalibrationStore.of(calibrator.bench)
    entries = [summary(store, path, file, calibration) for file, calibration in done]
    is_usable = all(entry["usable"] for entry in entries)
    if as_json:
        print_json({"usable": is_usable, "simulated": store.simulated, "calibrations": entries})
    else:
        _print_entries(entries)
        say_if_simulated(store.simulated)
    raise typer.Exit(0 if is_usable else BenchError.exit_status)


def _print_entries(entries: list[dict[str, Any]]) -> None:
    def name(entry: dict[str, Any]) -> str:
        return f"{entry['path']} {entry['polarisation']}".strip()

    rows = [
        [
            name(entry),
            " – ".join(format_quantity(entry[edge], "Hz", 4) for edge in ("start_hz", "stop_hz")),
            format_quantity(entry["level"], entry["unit"], 4),
            f"{entry['max_forward_dbm']:.1f} dBm",
            f"{entry['max_spread_db']:.1f} dB" if entry["points"] > 1 else "–",
            "–" if entry["min_saturation_db"] is None else f"{entry['min_saturation_db']:.1f} dB",
            entry["due"],
            "usable" if entry["usable"] else "REFUSED",
        ]
        for entry in entries
    ]
    if rows:
        print_table(
            "", ["Path", "Range", "Level", "Most power", "Spread", "Saturation check", "Due", "State"], rows
        )
    for entry in entries:
        for line in [*entry["problems"], *entry["notes"], entry["file"]]:
            print_line(f"{name(entry)}: {line}", "bold red" if line in entry["problems"] else "")


def _path(bench: BenchFile, name: str | None, job: str, fits: Callable[[RfPath], bool]) -> RfPath:
    paths = {path.name: path for path in bench.paths.values() if isinstance(path, RfPath) and fits(path)}
    for path in paths.values():
        if name is None or name.casefold() == path.name.casefold():
            return path
    cause = f"there is no path{f' {name!r}' if name else ''} for `calibrate {job}`"
    raise InputError(cause, file=bench.file, remedy=suggest(name or "", paths) or "Add one under [paths].")


def _instrument(bench: BenchFile, name: str | None, role: str, option: str) -> str:
    names = bench.with_role(role)
    if (chosen := name or bench.instrument_for(role)) and chosen in names:
        return chosen
    remedy = suggest(name or "", names) or "Add one under [instruments]."
    raise InputError(f"the bench has no such {role}", file=bench.file, place=option, remedy=remedy)


def _request(path: RfPath, method: Any, sweep: _SweepOptions) -> Request:
    low_hz, high_hz = path.range_hz
    span_hz = _span(sweep.start or f"{low_hz!r} Hz", sweep.stop or f"{high_hz!r} Hz")
    if not path.covers(*span_hz):
        own = " – ".join(format_quantity(edge, "Hz") for edge in path.range_hz)
        raise InputError(f"{path.name} covers only {own}", place="--start, --stop", remedy="Stay within it.")
    chosen = quantity(sweep.level, path.ends_in.unit, "--level") if sweep.level else path.level
    if not 1e-9 <= chosen <= 1e9:
        cause = "the level is not above zero, or is beyond any test"
        raise InputError(cause, place="--level", remedy="Give the highest test level.")
    return Request(method, chosen, span_hz, _step(sweep.step), sweep.restart)


def _span(start: str, stop: str) -> tuple[float, float]:
    start_hz, stop_hz = quantity(start, "Hz", "--start"), quantity(stop, "Hz", "--stop")
    if not 1 <= start_hz < stop_hz:
        cause = "the frequencies do not rise from above zero"
        raise InputError(cause, place="--start, --stop", remedy="Check their units.")
    return start_hz, stop_hz


def _step(step: str) -> float:
    if not 0.01 <= (percent := quantity(step, "%", "--step")) <= 100:
        raise InputError(f"a step of {percent:g} % cannot be used", place="--step", remedy="1 % is usual.")
    return percent


def _choice(word: str, choices: tuple[str, ...], option: str) -> str:
    if (plain := word.strip().lower().replace("_", "-")) in choices:
        return plain
    raise InputError(f"'{word}' is not known", place=option, remedy=suggest(word, choices))
