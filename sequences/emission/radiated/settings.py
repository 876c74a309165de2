"""The settings of the radiated search."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emclab.files.schema import Decibels, Degrees, Metres, Seconds

from ..settings import SearchSettings

Side = Literal["front", "right", "back", "left"]
_Length = Annotated[Metres, Field(gt=0)]


class RadiatedSettings(SearchSettings):
    """These are the settings that the radiated search adds to those of every search."""

    strategy: Literal["fast", "baseline"] = "fast"
    distance: _Length | None = None  # only the alternatives at this distance
    paths: list[str] = []  # only these paths of the bench file
    alternatives: bool = True  # if one does not pass, measure the next that the regulation allows
    sweep_time: Annotated[Seconds, Field(gt=0)] = 0.75  # one sweep of the whole range, if the receiver can
    angle_step: Annotated[Degrees, Field(ge=1, le=45)] = 15.0  # the most between two sweeps
    reported_within: Annotated[Decibels, Field(ge=0)] = 20.0  # of the limit; weaker emissions get no final
    lowest_height: _Length = 1.0
    highest_height: _Length = 4.0
    sides: Annotated[list[Side], Field(min_length=1)] | None = None  # where there is no turntable
    height: _Length | None = None  # ... and the limit names no height

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.lowest_height > self.highest_height:
            raise ValueError("lowest_height is above highest_height")
        return self
