"""Computes the separation between a transmitter and medical equipment (annex 3-2, sections 2 to 5)."""

import math

from emclab.errors import InputError
from emclab.files.schema import Hertz, Schema
from emclab.rulebook.requirements.reader import annex_file, requirements_of
from emclab.units import format_quantity

_RADIATED_FROM_HZ = 80e6


class _Range(Schema):
    start: Hertz
    stop: Hertz
    factor: float


class _Table(Schema):
    clause: str
    life_supporting: bool
    rows: list[_Range]


def separation_distance_m(
    frequency_hz: float, power_w: float, *, life_supporting: bool, compliance_level: float | None = None
) -> float:
    """The recommended distance from a transmitter of rated power `power_w`.

    `compliance_level` is what the equipment withstood at that frequency: V below 80 MHz, V/m from there.
    It defaults to the annex's test level.
    """
    tables = map(_Table.model_validate, annex_file("3-2").separation)
    rows = next(table.rows for table in tables if table.life_supporting == life_supporting)
    factor = next((row.factor for row in rows if row.start <= frequency_hz <= row.stop), None)
    if factor is None:
        raise InputError(
            f"annex 3-2 has no separation distance at {format_quantity(frequency_hz, 'Hz')}",
            remedy="It covers 150 kHz to 2.5 GHz.",
        )
    level = _test_level(frequency_hz, life_supporting) if compliance_level is None else compliance_level
    if not (0 <= power_w < math.inf and 0 < level < math.inf):
        raise InputError("the power and the level must be positive", remedy="Give watts, and V or V/m.")
    return factor / level * math.sqrt(power_w)


def _test_level(frequency_hz: float, life_supporting: bool) -> float:
    method = "9610-4-3" if frequency_hz >= _RADIATED_FROM_HZ else "9610-4-6"
    return max(
        requirement.level_at(frequency_hz) or 0.0
        for requirement in requirements_of("3-2")
        if requirement.method == method
        and requirement.when.evaluate({"life_supporting": life_supporting}).holds
    )
