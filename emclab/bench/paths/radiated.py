"""This module defines the paths for radiated emission."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emclab.bench.paths.emission import MeasuringPath
from emclab.files.corrections.correction import corrected_unit
from emclab.files.schema import Decibels, Metres

FREE_SPACE_DB = 51.5  # 377 Ω: a loop's dBµA/m as the dBµV/m that some tables print

_Length = Annotated[Metres, Field(gt=0)]


class RadiatedPath(MeasuringPath):
    """A RadiatedPath goes from an antenna or a loop to the receiver."""

    kinds = ("antenna", "loop", "large-loop", "vehicle-antenna")

    distances: list[_Length] = []  # from the EUT, at which the site is validated
    height: _Length | None = None  # of a stand; an antenna without one is on the mast
    ground: Literal["plane", "absorber"] = "plane"
    diameter: _Length | None = None  # of a loop
    route: str = ""  # the RF switch's setting; without one the cable is changed by hand
    open_site: bool = False  # unscreened, so the ambient is always scanned
    check_tolerance: Annotated[Decibels, Field(gt=0, le=10)] = 3.0  # a field repeats less well than a voltage

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.kind == "large-loop" and self.diameter is None:
            raise ValueError('a large loop needs its diameter, such as "2 m"')
        return self

    @property
    def unit(self) -> str:
        """The unit of a corrected reading."""
        return corrected_unit("dBuV", self.loaded_corrections)

    @property
    def is_on_mast(self) -> bool:
        return self.kind == "antenna" and self.height is None
