"""The model of a correction, and the sum and the resulting unit of several corrections."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from emclab.errors import InputError, suggest
from emclab.files.arrays import Floats
from emclab.text import Text

Interpolation = Literal["linear", "log"]
Kind = Literal["loss", "gain", "transmission", "factor", "antenna", "transfer-impedance"]

# The unit of what is added -> {unit of the reading: unit of the result}. Plain dB changes no unit.
_CONVERSIONS = {
    "dB/m": {"dBuV": "dBuV/m", "dBuA": "dBuA/m"},
    "dBS": {"dBuV": "dBuA", "dBuV/m": "dBuA/m"},
    "dBS/m": {"dBuV": "dBuA/m"},
    "dBpW/uV": {"dBuV": "dBpW"},
    "dBpT/uV": {"dBuV": "dBpT"},
}
UNITS = ("dB", *_CONVERSIONS)
_ROUNDING = 1e-9  # a table that ends at 30 MHz covers 30 MHz, however the two were rounded


@dataclass(frozen=True, eq=False)
class Correction:
    """A table over frequency whose `value_db` is ADDED to a reading: a loss is positive and a gain negative."""

    name: str
    unit: str
    frequency_hz: Floats
    value_db: Floats
    interpolation: Interpolation = "linear"
    file: Path | None = None
    notes: tuple[Text, ...] = ()

    def __post_init__(self) -> None:
        frequency_hz, value_db = np.asarray(self.frequency_hz, float), np.asarray(self.value_db, float)
        where = self.file or self.name
        if self.unit not in UNITS:
            cause = f"'{self.unit}' is not the unit of a correction"
            raise InputError(cause, file=where, remedy=suggest(self.unit, UNITS))
        if frequency_hz.ndim != 1 or frequency_hz.shape != value_db.shape or frequency_hz.size < 2:
            remedy = "Give one at each end of its range."
            raise InputError("a correction needs at least two points", file=where, remedy=remedy)
        if not (np.isfinite(frequency_hz).all() and np.isfinite(value_db).all()) or frequency_hz.min() < 0:
            raise InputError("a correction has a negative frequency or a missing value", file=where)
        order = np.argsort(frequency_hz, kind="stable")
        object.__setattr__(self, "frequency_hz", frequency_hz[order])
        object.__setattr__(self, "value_db", value_db[order])

    @property
    def start_hz(self) -> float:
        return float(self.frequency_hz[0])

    @property
    def stop_hz(self) -> float:
        return float(self.frequency_hz[-1])

    def covers(self, start_hz: float, stop_hz: float) -> bool:
        return bool(np.isfinite(self.at([start_hz, stop_hz])).all())

    def at(self, frequency_hz: ArrayLike) -> Floats:
        """In the shape of `frequency_hz`. NaN outside the table: it is never extrapolated."""
        wanted = np.asarray(frequency_hz, float)
        values = np.interp(wanted, self.frequency_hz, self.value_db)
        positive = self.frequency_hz > 0
        if self.interpolation == "log" and positive.any():
            # A log axis has no 0 Hz, so the stretch from there to the next point stays linear.
            known_hz = self.frequency_hz[positive]
            on_log_axis = np.log(np.maximum(wanted, known_hz[0]))
            curved = np.interp(on_log_axis, np.log(known_hz), self.value_db[positive])
            values = np.where(wanted >= known_hz[0], curved, values)
        inside = (wanted >= self.start_hz * (1 - _ROUNDING)) & (wanted <= self.stop_hz * (1 + _ROUNDING))
        return np.where(inside, values, np.nan)


def total_correction_db(corrections: Iterable[Correction], frequency_hz: ArrayLike) -> Floats:
    """The sum of the corrections: NaN wherever one of them has no value."""
    total = np.zeros(np.shape(frequency_hz))
    for correction in corrections:
        total = total + correction.at(frequency_hz)
    return total


def corrected_unit(reading_unit: str, corrections: Iterable[Correction]) -> str:
    """dBuV plus an antenna factor in dB/m is dBuV/m. A second antenna factor is an error."""
    unit = reading_unit
    for correction in corrections:
        if correction.unit == "dB":
            continue
        if unit not in _CONVERSIONS[correction.unit]:
            already = ", which is already a field strength" if unit.endswith("/m") else ""
            raise InputError(
                f"a correction in {correction.unit} cannot be added to a level in {unit}{already}",
                file=correction.file or correction.name,
                remedy="Leave it out: an antenna's or a probe's factor is applied once.",
            )
        unit = _CONVERSIONS[correction.unit][unit]
    return unit
