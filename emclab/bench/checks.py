"""This module checks that a bench is fit for testing: identities, calibration dates, corrections, interlocks."""

from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path

from emclab.bench.bench import Bench
from emclab.bench.interlocks import InterlockOpen, has_interlock
from emclab.bench.paths.base import SignalPath
from emclab.errors import BenchError, InstrumentFault
from emclab.record.entries import Equipment
from emclab.roles.instrument import SIMULATED_MARK, InstrumentEntry
from emclab.text import Text, tr

_TRIES = 4


def check_bench(
    bench: Bench, names: Iterable[str], paths: Iterable[SignalPath] = (), *, allow_expired: bool = False
) -> dict[str, Text]:
    """Opens those instruments, and raises BenchError unless they are fit to use.

    Returns what `allow_expired` let through, by the name of the instrument or path, as deviations to record.
    """
    names, paths = list(names), list(paths)
    for name in names:
        _open(bench, name)
    bench.make_safe()
    dated = _dated(bench, paths, names)
    lapsed = {entry.name: _lapse(entry) for entry, required in dated if _is_lapsed(entry, required)}
    excused = lapsed if allow_expired else {}
    problems = [_date_problem(entry, required) for entry, required in dated if entry.name not in excused]
    if problems := [*filter(None, problems), *example_problems(bench, paths)]:
        if lapsed and not allow_expired:
            problems.append("To run all the same, as a recorded deviation, add --allow-expired.")
        raise BenchError(f"{bench.file.file}: {' '.join(problems)}")
    _with_reconnects(bench, lambda: check_interlocks(bench, names))
    return lapsed


def check_interlocks(bench: Bench, names: Iterable[str]) -> None:
    watched = [name for name in names if has_interlock(bench.driver(name))]
    if causes := [cause for name in watched if (cause := bench.instrument(name).interlock_fault())]:
        raise InterlockOpen("; ".join(causes))


def _date_problem(entry: InstrumentEntry, required: bool) -> str:
    """Dates that are given are always checked; `required` says whether they may be missing."""
    today = date.today()
    if entry.calibration_due and entry.calibration_due < today:
        return f"The calibration of {entry.name} ran out on {entry.calibration_due}: have it calibrated."
    if entry.calibrated and entry.calibrated > today:
        return (
            f"{entry.name} is said to be calibrated on {entry.calibrated}, which is yet to come: correct it."
        )
    if required and not entry.calibration_due:
        return f"{entry.name} has no calibration_due date: fill it in from the certificate."
    return ""


def calibration_problems(bench: Bench, paths: Iterable[SignalPath]) -> list[str]:
    dated = _dated(bench, paths, [used.name for used in bench.in_use])
    return [problem for entry, required in dated if (problem := _date_problem(entry, required))]


def example_problems(bench: Bench, paths: Iterable[SignalPath]) -> list[str]:
    problems = []
    for path in [] if bench.is_simulated else paths:
        if path.example:
            problems.append(
                f"The path {path.name} holds example figures: enter your own and remove `example = true`."
            )
        for correction in path.loaded_corrections:
            if correction.file and _is_simulated(correction.file):
                problems.append(f"{correction.file} was measured on simulators: measure the real item.")
    return problems


def _is_simulated(table: Path) -> bool:
    with table.open("rb") as stream:
        return SIMULATED_MARK.encode() in stream.readline(200)


def equipment_used(bench: Bench, paths: Iterable[SignalPath]) -> list[Equipment]:
    entries = [(used.entry, used.identity) for used in bench.in_use]
    entries += [(path.transducer, "") for path in paths if path.transducer]
    return [
        Equipment(
            entry.name, entry.role, entry.driver, identity, entry.maker, entry.model, entry.serial,
            str(entry.calibrated or ""), str(entry.calibration_due or ""),
        )
        for entry, identity in entries
    ]  # fmt: skip


def _dated(bench: Bench, paths: Iterable[SignalPath], names: list[str]) -> list[tuple[InstrumentEntry, bool]]:
    """The instruments and transducers, each with whether it must have a calibration date."""
    is_real = not bench.is_simulated
    instruments = [(used.entry, is_real and used.needs_calibration) for used in map(bench.driver, names)]
    return instruments + [(path.transducer, False) for path in paths if path.transducer]


def _is_lapsed(entry: InstrumentEntry, required: bool) -> bool:
    return entry.calibration_due < date.today() if entry.calibration_due else required


def _lapse(entry: InstrumentEntry) -> Text:
    if due := entry.calibration_due:
        return tr(
            "{equipment} was used although its calibration had expired on {due}",
            equipment=entry.name,
            due=due,
        )
    return tr("{equipment} was used with no calibration date", equipment=entry.name)


def _open(bench: Bench, name: str) -> None:
    try:
        _with_reconnects(bench, lambda: bench.instrument(name))
    except BenchError:
        bench.forget(name)  # or "not confirmed off" would hide that it is absent, or another instrument
        raise


def _with_reconnects(bench: Bench, action: Callable[[], object]) -> None:
    for tried in range(_TRIES):
        try:
            if tried:
                bench.reconnect()
            action()
            return
        except InstrumentFault:
            if tried == _TRIES - 1:
                raise
