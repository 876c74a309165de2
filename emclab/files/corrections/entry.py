"""A correction as a bench file or the command line names it."""

import re
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from emclab.files.corrections.correction import Correction, Interpolation, Kind
from emclab.files.corrections.reader import correction_from_points, read_correction
from emclab.files.schema import Hertz, RelativePath, Schema, for_field
from emclab.files.toml.reader import validate
from emclab.units import parse_quantity

_OPTION = re.compile(r",\s*([A-Za-z_-]+)\s*=([^,=]*)$")
_Decibels = Annotated[float, BeforeValidator(for_field(lambda value: parse_quantity(value, "dB")))]


class CorrectionEntry(Schema):
    """A file, or points written in place, with whatever the table itself does not state."""

    name: str = ""
    file: RelativePath | None = None
    points: tuple[tuple[Hertz, _Decibels], ...] | None = None
    kind: Kind | None = None
    unit: str | None = None
    frequency_unit: str | None = None
    interpolation: Interpolation | None = None
    column: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_file_name(cls, data: Any) -> Any:
        return {"file": data} if isinstance(data, str | Path) else data

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.points is None):
            raise ValueError('give either file = "…" or points = [["150 kHz", 0.2], ["30 MHz", 0.9]]')
        if self.points is not None and (self.frequency_unit or self.column):
            raise ValueError("frequency_unit and column go with a file, not with points")
        return self

    @classmethod
    def from_argument(cls, argument: str) -> Self:
        """`cable.csv`, or `cable.csv,kind=loss,frequency_unit=MHz`."""
        options: dict[str, str] = {}
        while match := _OPTION.search(argument):
            options[match[1]], argument = match[2].strip(), argument[: match.start()]
        return validate(cls, {**options, "file": argument}, file=None, place="--correction")

    def load(self) -> Correction:
        if self.file is None:
            frequency_hz, values = np.array(self.points, float).reshape(-1, 2).T
            return correction_from_points(
                self.name or "correction", frequency_hz, values, self.kind, self.unit, self.interpolation
            )
        return read_correction(self.file, **self.model_dump(exclude={"file", "points"}))
