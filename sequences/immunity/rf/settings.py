"""This module defines the session's settings for RF immunity tests."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from emclab.files.schema import Hertz, Percent, Seconds
from emclab.roles.rf import Band

from ..base import ImmunitySettings

Face = Literal["front", "right", "back", "left", "top", "bottom"]
Polarisation = Literal["vertical", "horizontal"]


def _words(value: Any) -> Any:
    words = [value] if isinstance(value, str) else value
    if not isinstance(words, list):
        return words
    return [word.strip().lower() if isinstance(word, str) else word for word in words]


def _each_once(values: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(values))


_Chosen = BeforeValidator(_words), AfterValidator(_each_once), Field(min_length=1)
Faces = Annotated[tuple[Face, ...], *_Chosen]
Polarisations = Annotated[tuple[Polarisation, ...], *_Chosen]


class SweepSettings(ImmunitySettings):
    """These settings choose the dwell, frequencies and paths of a levelled sweep."""

    dwell: Annotated[Seconds, Field(gt=0, le=3600)] | None = None
    step: Annotated[Percent, Field(ge=0.05, le=100)] | None = None
    spots: Annotated[tuple[Annotated[Hertz, Field(gt=0)], ...], Field(max_length=1000)] = ()  # such as clocks
    paths: Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] = ()
    start: Annotated[Hertz, Field(ge=0)] = 0.0
    stop: Annotated[Hertz, Field(gt=0)] = math.inf
    skip: Annotated[tuple[Band, ...], Field(max_length=100)] = ()

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.stop < self.start:
            raise ValueError("stop is below start. Check their units.")
        return self

    def wants(self, frequency_hz: float) -> bool:
        is_skipped = any(band.start < frequency_hz < band.stop for band in self.skip)
        return self.start <= frequency_hz <= self.stop and not is_skipped
