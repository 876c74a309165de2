"""The base of every TOML file's model, and field types that take `150 kHz` and hold SI floats."""

import re
from collections.abc import Callable
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from emclab.errors import InputError
from emclab.files.toml.errors import BACKSLASH_REMEDY
from emclab.units import parse_quantity


class Schema(BaseModel):
    """The base of a file's model. An unknown key is an error, as a misspelt one would silently change a test."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Versioned(Schema):
    """A model of a whole file. A newer `format` is refused first, as its new keys would only look misspelt."""

    newest_format: ClassVar[int] = 1

    format: int = Field(default=1, ge=1)

    @model_validator(mode="before")
    @classmethod
    def _refuse_newer(cls, data: Any) -> Any:
        written = data.get("format") if isinstance(data, dict) else None
        if isinstance(written, str) and written.strip().isdecimal():
            written = int(written)
        if isinstance(written, int | float) and written > cls.newest_format:
            raise ValueError(
                f"it is in format {written}, which is newer than this emclab reads "
                f"(format {cls.newest_format}). Upgrade emclab."
            )
        return data


def _source_file(info: ValidationInfo) -> Path | None:
    return (info.context or {}).get("file")


def for_field(parse: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """`parse` as a validator: pydantic names the key only for a ValueError, not for an InputError."""

    def validator(value: Any) -> Any:
        try:
            return parse(value)
        except InputError as error:
            raise ValueError(str(error)) from None

    return validator


def quantity(unit: str) -> BeforeValidator:
    """In a file the unit must be written; from Python a bare number is in `unit`."""

    def parse(value: Any, info: ValidationInfo) -> float:
        try:
            return parse_quantity(value, unit, unit_required=_source_file(info) is not None)
        except InputError as error:
            raise ValueError(str(error)) from None

    return BeforeValidator(parse)


def _beside_source_file(path: Path, info: ValidationInfo) -> Path:
    file = _source_file(info)
    if any(character < " " for character in str(path)):
        # "C:\temp\new.csv" is valid TOML, with a tab and a line break in it.
        raise ValueError(f"a backslash in double quotes begins an escape. {BACKSLASH_REMEDY}")
    # A bench file written on Windows also has to open on the Linux CI runner.
    return file.absolute().parent / str(path).replace("\\", "/") if file else path


def as_list(value: Any) -> Any:
    """One item needs no brackets."""
    return [value] if isinstance(value, str | dict) else value


def _typed_date(value: Any) -> Any:
    """Year first, with any separators: 2026-03-01, 2026. 3. 1., or the Korean for year, month and day."""
    if isinstance(value, datetime):
        return value.date()
    if not isinstance(value, str):
        return value
    if not value.strip():
        return None
    if parts := re.fullmatch(r"\s*(\d{4})\D{1,3}(\d{1,2})\D{1,3}(\d{1,2})\D{0,2}", value):
        return date(*map(int, parts.groups()))
    raise ValueError(f"'{value}' is not a date with the year first. Write it like 2026-03-01.")


Date = Annotated[date | None, BeforeValidator(_typed_date)]
Hertz = Annotated[float, quantity("Hz")]
Seconds = Annotated[float, quantity("s")]
Metres = Annotated[float, quantity("m")]
Degrees = Annotated[float, quantity("deg")]
Volts = Annotated[float, quantity("V")]
Amperes = Annotated[float, quantity("A")]
Watts = Annotated[float, quantity("W")]
Ohms = Annotated[float, quantity("Ohm")]
Decibels = Annotated[float, quantity("dB")]
Dbm = Annotated[float, quantity("dBm")]
Percent = Annotated[float, quantity("%")]
RelativePath = Annotated[Path, AfterValidator(_beside_source_file)]
