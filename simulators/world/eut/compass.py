"""The EUT's steady magnetic field, as an operator reads it from a compass."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import Field

from emclab.files.schema import Metres, Schema

from ..world import Part

_NEEDLE_TO_SURFACE_M = 0.05
_REFERENCE_A_PER_M = 14.4


class Compass(Part):
    """The EUT as a magnetic dipole, whose field falls with the cube of the distance."""

    section = "compass"
    topics = ("earth-field", "compass-deflection", "compass-distance", "compass-free")

    class Scene(Schema):
        earth_field: float = Field(_REFERENCE_A_PER_M, gt=0)  # horizontal, in A/m
        # The distance that gives one degree in the reference field. None is a negligible field.
        one_degree_at: Annotated[Metres, Field(ge=0)] | None = None

    def answer(self, topic: str, choices: Sequence[str], details: Mapping[str, Any]) -> str:
        earth, one_degree_m = self.scene.earth_field, self.scene.one_degree_at
        reach_m = _NEEDLE_TO_SURFACE_M / 2 if one_degree_m is None else one_degree_m + _NEEDLE_TO_SURFACE_M
        strength = _REFERENCE_A_PER_M * math.tan(math.radians(1)) * reach_m**3
        if topic == "earth-field":
            return f"{earth:g}"
        is_stuck = any(one.part == "compass" for one in self.world.mishaps.active("freeze", "eut"))
        if topic == "compass-free":
            return "no" if is_stuck else "yes"
        if is_stuck or not self.world.eut_is_on:
            return "0"
        if topic == "compass-deflection":
            field = strength / (details["distance_m"] + _NEEDLE_TO_SURFACE_M) ** 3
            return f"{math.degrees(math.atan(field / earth)):.3f}"
        needed = earth * math.tan(math.radians(details["deflection_deg"]))
        return f"{max((strength / needed) ** (1 / 3) - _NEEDLE_TO_SURFACE_M, 0):.3f}"
