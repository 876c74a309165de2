"""Decides whether a turntable, mast, slide or antenna was where it was said to be, and puts that in the report.

A controller counts its motor, and knows nothing of a loose belt. The measured patterns are the first evidence.
Where they leave room for a fault that could turn the verdict, the operator reads the axis's own scale.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal, cast

from emclab.errors import InputError, NeedsOperator
from emclab.roles.positioner import Positioner
from emclab.sequence_api import Context
from emclab.text import Text, tr
from emclab.units import parse_quantity

PATTERN_DEPTH_DB = 20.0  # from a lobe to a null, or across the polarisation: what a stuck axis can hide
CLEAR_DB = 10.0  # nearer to the noise than this, scatter could be taken for a pattern
_TOLERANCES = {"deg": 5.0, "m": 0.05}  # of a reading by eye
_SECOND_LOOK = {
    "deg": 60.0,
    "m": 1.0,
}  # this far on: a stuck axis is right in one place, a slipping one near it
_NO_FAILURE = ("follows", "unknown")


@dataclass(frozen=True)
class Evidence:
    """What the patterns say of one axis. If nobody can look, the sign decides:

    `follows` is confirmed and `unknown` is not checked. `doubtful` is no pass with a margin under `hides_db`.
    `against` is no pass. So is `impossible`, whatever anybody sees afterwards.
    """

    sign: Literal["follows", "unknown", "doubtful", "against", "impossible"]
    detail: Text
    hides_db: float = PATTERN_DEPTH_DB  # the most that a fault could hide, and still leave these patterns

    def with_doubt(self, doubt: "Evidence | None") -> "Evidence":
        if doubt is None or self.sign not in _NO_FAILURE:
            return self
        sign = self.sign if doubt.sign == "unknown" else doubt.sign
        detail = self.detail if doubt.sign == "unknown" else doubt.detail
        return Evidence(sign, detail, max(self.hides_db, doubt.hides_db))


@dataclass(frozen=True)
class Scale:
    """An axis whose position the operator can read."""

    name: str  # in the bench file
    unit: str
    travel: tuple[float, float]  # that was used; both are the same if it stood in one place


@dataclass(frozen=True)
class Selector:
    """Something with a few fixed places, such as an antenna's polarisation."""

    name: str  # of the mast or the path
    topic: Literal["polarisation", "side"]
    places: Mapping[str, Text]
    select: Callable[[str], None]


Checked = list[tuple[Scale | Selector, Evidence]]


def scatter_db(level: float, floor: float) -> float:
    """How far noise can move a reading of this level."""
    return 20 * math.log10(1 + 10 ** (min(floor - level, 0.0) / 20))


def report_positions(context: Context, key: str, label: str, axes: Checked, margin_db: float) -> None:
    """`margin_db` is the least of the results that rest on these axes. `label` names them in the report."""
    axes = [(axis, evidence.with_doubt(_counter_doubt(context, key, axis))) for axis, evidence in axes]
    asked = [axis for axis, evidence in axes if _is_worth_asking(context, evidence, margin_db)]
    seen: list[Text | None] = []
    if asked:
        with suppress(NeedsOperator):
            look = partial(_look_at, context, asked)
            seen = context.step(f"{key}: positions by eye", list[Text | None], look, eut_on=None)
    confirmed, unsettled = [], {}
    for axis, evidence in axes:
        if axis not in asked[: len(seen)]:
            if evidence.sign == "follows":
                confirmed.append(evidence.detail)
            else:
                unsettled[evidence.detail.en] = evidence
        elif wrong := seen[asked.index(axis)]:
            remedy = tr("Check its drive, coupling and reference, and measure again")
            context.check_failed("position", Text.join([Text.join([label, wrong], ": "), remedy], ". "))
        else:
            confirmed.append(tr("the operator checked {what}", what=_name_of(axis)))
    if confirmed:
        context.confirmed("position", Text.join([label, Text.join(confirmed)], ": "))
    for evidence in unsettled.values():
        _report_unsettled(context, label, evidence, margin_db)


def _report_unsettled(context: Context, label: str, evidence: Evidence, margin_db: float) -> None:
    detail = Text.join([label, evidence.detail], ": ")
    if evidence.sign in ("against", "impossible"):
        remedy = tr("Check that it really moves, and measure again")
        context.check_failed("position", Text.join([detail, remedy], ". "))
    elif evidence.sign == "doubtful" and 0 <= margin_db < evidence.hides_db:
        remedy = tr("That could hide an excess: run with an operator, who can confirm the positions")
        context.not_checked("position", Text.join([detail, remedy], ". "), is_needed=True)
    else:
        context.not_checked("position", detail)


def _is_worth_asking(context: Context, evidence: Evidence, margin_db: float) -> bool:
    if evidence.sign in ("against", "impossible"):
        return evidence.sign == "against"
    is_required = evidence.sign != "follows" and "position" in context.bench.file.lab.required_checks
    return 0 <= margin_db < (math.inf if is_required or evidence.sign == "doubtful" else evidence.hides_db)


def _counter_doubt(context: Context, key: str, axis: Scale | Selector) -> Evidence | None:
    """Repeating the step mends a move from the front panel, but not a counter that was set there."""
    if not isinstance(axis, Scale):
        return None
    key = f"{key}: counter of {axis.name}"
    if getattr(context.bench.driver(axis.name), "is_count_in_doubt", False):
        context.remember(key, bool, True)
    if not context.earlier(context.test.id, key, bool):
        return None
    return Evidence(
        "doubtful", tr("the position of '{axis}' jumped, so its counter may be off", axis=axis.name)
    )


def _name_of(axis: Scale | Selector) -> Text:
    if isinstance(axis, Scale):
        return Text(f"'{axis.name}'")
    return tr("the polarisation") if axis.topic == "polarisation" else tr("the antenna's side")


def _look_at(context: Context, axes: list[Scale | Selector]) -> list[Text | None]:
    """What the operator finds wrong with each, if anything. Raises NeedsOperator if there is no answer."""
    scales = {
        axis: cast(Positioner, context.bench.instrument(axis.name))
        for axis in axes
        if isinstance(axis, Scale)
    }
    fixed = [scale for scale in scales if scale.travel[0] == scale.travel[1]]
    for scale in fixed:
        scales[scale].move_to(scale.travel[0])
    wrong = {scale.name: _read(context, scale, drive) for scale, drive in scales.items()}
    again = [scale for scale in scales if scale not in fixed and not wrong[scale.name]]
    with ExitStack() as moving:
        # A prompt stops every motor, so whatever is moved by hand goes first.
        for scale in sorted(again, key=lambda one: scales[one].is_motorised):
            moving.enter_context(scales[scale].moving_to(_second_place(scale, scales[scale].position())))
    wrong |= {scale.name: _read(context, scale, scales[scale]) for scale in again}
    return [wrong[axis.name] if isinstance(axis, Scale) else _try_places(context, axis) for axis in axes]


def _second_place(scale: Scale, here: float) -> float:
    (lowest, highest), stride = scale.travel, _SECOND_LOOK[scale.unit]
    if here + stride <= highest:
        return here + stride
    return max(min(here - stride, highest), lowest) if 2 * here > lowest + highest else highest


def _read(context: Context, scale: Scale, drive: Positioner) -> Text | None:
    name, unit = scale.name, scale.unit
    question = tr(
        "Where does '{axis}' stand, in {unit}? Go by its own scale or a tape, not by the controller. "
        "Enter nothing if you cannot tell.",
        axis=name,
        unit=unit,
    )
    answer = context.operator.ask(question, (), topic="position", axis=name, unit=unit)
    try:
        seen = parse_quantity(answer, unit)
    except InputError:
        raise NeedsOperator(question) from None
    said = drive.position()
    apart = (seen - said + 180) % 360 - 180 if unit == "deg" else seen - said
    if abs(apart) <= _TOLERANCES[unit]:
        return None
    return tr(
        "'{axis}' does not follow its position: it stands at {seen:g} {unit} where it should be at {said:.3g} {unit}",
        axis=name,
        seen=seen,
        said=said,
        unit=unit,
    )


def _try_places(context: Context, selector: Selector) -> Text | None:
    places = list(selector.places)
    numbered = Text.join(
        (Text.join([f"{n})", one], " ") for n, one in enumerate(selector.places.values(), 1)), "  "
    )
    question = tr(
        "Look at the antenna itself. Which is it? {places}. Enter nothing if you cannot tell.",
        places=numbered,
    )
    by_answer = {str(number): one for number, one in enumerate(places, 1)} | {
        one.lower(): one for one in places
    }
    for wanted in places[::-1][:2]:
        selector.select(wanted)
        answer = context.operator.ask(question, (), topic=selector.topic, axis=selector.name, places=places)
        if (seen := by_answer.get(answer.strip().lower())) is None:
            raise NeedsOperator(question)
        if seen != wanted:
            return tr(
                "{what} does not follow its setting: it is {seen} where it should be {wanted}",
                what=_name_of(selector),
                seen=selector.places[seen],
                wanted=selector.places[wanted],
            )
    return None
