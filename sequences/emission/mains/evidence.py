"""Turns what the samples show of the bench into the test's checks."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from emclab.results import BenchCheck
from emclab.sequence_api import Context
from emclab.text import Text, tr
from emclab.units import format_duration, format_quantity

if TYPE_CHECKING:
    from emclab.analysis.mains.circuit import Circuit

_LEAST_VOLTAGE_SHARE = 0.75  # of the highest on any phase: no flicker comes near it
_LONGEST_PAUSE_SHARE = 0.05  # of the observation: it lowers a mean by 0.4 dB
_LEAST_OF_KNOWN, _MOST_OF_KNOWN = 0.92, 1.25  # two sound meters agree better, and 1 dB is 0.89
NEXT_RANGE_SHARE = 0.125  # a probe on its next range reads a tenth
_LEAST_IMPEDANCE_SHARE = 0.93
_MOST_IMPEDANCE_ERROR = 0.03


def report(context: Context, checks: Iterable[BenchCheck]) -> None:
    ways = {
        "confirmed": context.confirmed,
        "not_checked": context.not_checked,
        "failed": context.check_failed,
    }
    for check in checks:
        ways[check.result](check.topic, check.detail)


def unseen_in_a_capture(*, shows_the_eut: bool) -> Iterator[BenchCheck]:
    yield BenchCheck("path", "not_checked", tr("a capture cannot show that its probes and scales are right"))
    if not shows_the_eut:
        yield BenchCheck("eut", "not_checked", tr("the capture does not show that the EUT was running"))


def voltage_checks(circuit: "Circuit") -> Iterator[BenchCheck]:
    highest_v = max((phase.highest_v for phase in circuit.phases), default=0.0)
    for number, phase in enumerate(circuit.phases, 1):
        if phase.lowest_v < _LEAST_VOLTAGE_SHARE * highest_v:
            detail = tr(
                "the voltage on V{number} fell to {lowest} of {highest}: check its probe and the supply",
                number=number,
                lowest=format_quantity(phase.lowest_v, "V", 3),
                highest=format_quantity(highest_v, "V", 3),
            )
            yield BenchCheck("path", "failed", detail)


def running_check(circuit: "Circuit", may_idle: bool) -> BenchCheck:
    if not circuit.duration_s:
        return BenchCheck(
            "eut", "not_checked", tr("the record is too short to show that the EUT was running")
        )
    if not (highest_a := max(phase.highest_a for phase in circuit.phases)):
        detail = tr(
            "the EUT drew no current: check that it is on, that it is fed from the test supply, and the current probe"
        )
        return BenchCheck("eut", "failed", detail)
    for number, phase in enumerate(circuit.phases, 1):
        if phase.lone_pause_s > _LONGEST_PAUSE_SHARE * circuit.duration_s:
            pause = tr(
                "I{number} showed little or no current for {duration}",
                number=number,
                duration=format_duration(phase.lone_pause_s),
            )
            if may_idle:
                return BenchCheck("eut", "not_checked", pause)
            remedy = tr("check the EUT and that probe, or set may_idle = true if the EUT does so by itself")
            return BenchCheck("eut", "failed", Text.join([pause, remedy], ": "))
    return BenchCheck(
        "eut", "confirmed", tr("the EUT drew up to {current}", current=format_quantity(highest_a, "A", 3))
    )


def scale_check(measured_a: float, known_a: float | None, rated_a: float | None = None) -> BenchCheck:
    """`known_a` is from another meter. The rated current shows only a gross error."""
    measured = format_quantity(measured_a, "A", 3)
    if known_a:
        figures = tr(
            "the current reads {measured}, and {known} on another meter",
            measured=measured,
            known=format_quantity(known_a, "A", 3),
        )
        if _LEAST_OF_KNOWN <= measured_a / known_a <= _MOST_OF_KNOWN:
            return BenchCheck("path", "confirmed", figures)
        return BenchCheck("path", "failed", Text.join([figures, tr("check the current probe's range")], ": "))
    if rated_a and measured_a < NEXT_RANGE_SHARE * rated_a:
        detail = tr(
            "the current reads only {measured} of a rated {rated}: check the EUT's load and the current probe's "
            "range, or set `current` to what another meter reads",
            measured=measured,
            rated=format_quantity(rated_a, "A", 3),
        )
        return BenchCheck("path", "failed", detail)
    detail = tr("the current probe's scale was not checked: set `current` to what another meter reads")
    return BenchCheck("path", "not_checked", detail)


def impedance_check(circuit: "Circuit") -> BenchCheck:
    shares = [phase.impedance_share for phase in circuit.phases]
    for share, error in filter(None, shares):
        if share + 3 * error < _LEAST_IMPEDANCE_SHARE:
            detail = tr(
                "the voltage drop is only {percent:.0f} % of what the reference impedance gives: check that it is "
                "not bypassed, and that the voltage is taken at the EUT's terminals",
                percent=100 * share,
            )
            return BenchCheck("path", "failed", detail)
    known = [share for share, error in filter(None, shares) if error < _MOST_IMPEDANCE_ERROR]
    if not known or len(known) < len(shares):
        return BenchCheck(
            "path", "not_checked", tr("the load changed too little to show the reference impedance")
        )
    detail = tr(
        "the voltage drop is {percent:.0f} % of what the reference impedance gives", percent=100 * min(known)
    )
    return BenchCheck("path", "confirmed", detail)
