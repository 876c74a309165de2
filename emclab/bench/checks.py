"""Whether a bench is fit to judge an EUT: calibration dates, and corrections that are the lab's own."""

from collections.abc import Iterable
from datetime import date

from emclab.bench.bench import Bench
from emclab.bench.paths.base import SignalPath
from emclab.record.entries import Equipment
from emclab.roles.instrument import InstrumentEntry


def calibration_problem(entry: InstrumentEntry, *, required: bool) -> str:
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
    is_real = not bench.is_simulated
    problems = [
        calibration_problem(used.entry, required=is_real and used.needs_calibration) for used in bench.in_use
    ]
    problems += [calibration_problem(path.transducer, required=False) for path in paths if path.transducer]
    return [problem for problem in problems if problem]


def example_problems(bench: Bench, paths: Iterable[SignalPath]) -> list[str]:
    return [
        f"The path {path.name} holds example figures: enter your own and remove `example = true`."
        for path in paths
        if path.example and not bench.is_simulated
    ]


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
