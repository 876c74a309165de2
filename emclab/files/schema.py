"""The base of every TOML file's model, and field types that take `150 kHz` and hold SI floats."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo

from emclab.errors import InputError
from emclab.units import parse_quantity


class Schema(BaseModel):
    """An unknown key is an error, because a misspelt one would silently change a test."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def _source_file(info: ValidationInfo) -> Path | None:
    return (info.context or {}).get("file")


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
    # A bench file written on Windows also has to open on the Linux CI runner.
    return file.absolute().parent / str(path).replace("\\", "/") if file else path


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
Dbuv = Annotated[float, quantity("dBuV")]
Percent = Annotated[float, quantity("%")]
RelativePath = Annotated[Path, AfterValidator(_beside_source_file)]
