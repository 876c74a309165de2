"""The soft limits and speed of an axis, however it is moved."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from emclab.files.schema import Degrees, Metres, Schema, quantity
from emclab.roles.instrument import Instrument, InstrumentEntry, Surroundings

from ..link import check_range


class _Travel(Schema):
    lowest: float
    highest: float

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.lowest >= self.highest:
            raise ValueError("`lowest` must be under `highest`")
        return self


class TurntableTravel(_Travel):
    """The bench keys for a turntable's limits and speed."""

    lowest: Degrees = 0.0
    highest: Degrees = 360.0
    speed: Annotated[float, quantity("deg/s"), Field(gt=0)] = 12.0


class MastTravel(_Travel):
    """The bench keys for a mast's limits and speed."""

    lowest: Annotated[Metres, Field(ge=0)] = 1.0
    highest: Metres = 4.0
    speed: Annotated[float, quantity("m/s"), Field(gt=0)] = 0.2


class SlideTravel(MastTravel):
    """The bench keys for a slide's limits and speed."""

    lowest: Annotated[Metres, Field(ge=0)] = 0.0
    highest: Metres = 5.0


class Axis(Instrument):
    """The base of the drivers for a turntable, a mast or a slide."""

    has_address = False
    needs_calibration = False
    unit: ClassVar[str] = "m"

    def __init__(self, entry: InstrumentEntry, options: Any, surroundings: Surroundings) -> None:
        super().__init__(entry, options, surroundings)
        self.travel: tuple[float, float] = options.lowest, options.highest
        self.speed: float = options.speed

    def _check_target(self, target: float) -> None:
        check_range(f"{self.name}: the target", target, *self.travel, self.unit)
