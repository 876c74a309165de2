"""This module has the operator verify a stress where it reaches the EUT, before and after a test."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from emclab.errors import Inconclusive
from emclab.sequence_api import Context
from emclab.text import Text, tr
from emclab.units import format_quantity

from .exposures import ExposureSeries

_LEAST_SHARE = 0.9  # the standards allow a generator 10 %
_MOST_SHARE = 1.5  # more is a wrong unit or probe factor, which would hide a shortfall
_NO_SPARK = tr("the gun gave no spark: check its return cable, its tip and its high voltage")


@dataclass(frozen=True)
class Verification:
    """A Verification is a question about what no instrument of the bench can see."""

    question: Text
    unseen: Text  # what stays unchecked without it
    topic: str
    wanted: float | None = None  # None asks for a spark
    unit: str = ""
    details: dict[str, Any] = field(default_factory=dict)


@contextmanager
def verified(
    series: ExposureSeries, verification: Verification, is_wanted: bool, wire: Callable[[], None]
) -> Iterator[None]:
    """Asks if the session wants it or the lab requires it. `wire` has the test's set-up made first."""
    context = series.context
    is_required = "stress" in context.bench.file.lab.required_checks
    if not ((is_wanted or is_required) and context.operator.is_present):
        yield
        detail = tr("{unseen}: that takes an operator, and verify = true", unseen=verification.unseen)
        context.not_checked("stress", detail, is_needed=is_wanted)
        return

    def before() -> float:
        wire()
        if problem := _problem(verification, found := _ask(context, verification)):
            context.check_failed("stress", problem)
            raise Inconclusive(problem)  # so it is not recorded, and `resume` asks again
        return found

    first = context.step("verified before", float, before, eut_on=None)
    yield
    # A resumed run that applies more has to verify again.
    key = f"verified after {len(series.exposures)}"
    last = context.step(key, float, lambda: _ask(context, verification), eut_on=None)
    if problem := _problem(verification, last):
        context.check_failed("stress", tr("after the test, {problem}", problem=problem))
    elif verification.wanted is None:
        context.confirmed("stress", tr("the operator saw a spark before and after the test"))
    else:
        detail = tr(
            "the operator measured {before} before the test and {after} after it, for {wanted}",
            before=format_quantity(first, verification.unit, 4),
            after=format_quantity(last, verification.unit, 4),
            wanted=format_quantity(verification.wanted, verification.unit, 4),
        )
        context.confirmed("stress", detail)


def _ask(context: Context, verification: Verification) -> float:
    operator, question, topic = context.operator, verification.question, verification.topic
    operator.before_hands_on()
    if verification.wanted is None:
        found = float(operator.ask(question, ("yes", "no"), topic=topic, **verification.details) == "yes")
    else:
        found = abs(operator.ask_number(question, verification.unit, topic=topic, **verification.details))
    context.bench.make_safe()  # the operator has had an output on
    return found


def _problem(verification: Verification, found: float) -> Text:
    wanted, unit = verification.wanted, verification.unit
    if wanted is None:
        return Text("") if found else _NO_SPARK
    if _LEAST_SHARE * wanted <= found <= _MOST_SHARE * wanted:
        return Text("")
    return tr(
        "the operator measured {found} for {wanted}: check the generator, its leads and the coupling",
        found=format_quantity(found, unit, 4),
        wanted=format_quantity(wanted, unit, 4),
    )
