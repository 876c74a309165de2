"""The scene file's `[supply]` table."""

from typing import Annotated

from pydantic import Field

from emclab.files.schema import Amperes, Hertz, Percent, Schema

from ..world import Part


class SupplyBench(Part):
    """The EUT as a load, and the faults of the sources."""

    section = "supply"

    class Scene(Schema):
        load_current: Annotated[Amperes, Field(ge=0)] = 1.0
        inrush_current: Annotated[Amperes, Field(ge=0)] = 0.0  # r.m.s., as the supply comes back from a dip
        voltage_error: Annotated[Percent, Field(gt=-100)] = 0.0
        dip_floor: Annotated[Percent, Field(ge=0, le=100)] = 0.0  # of the steady supply
        bandwidth: Annotated[Hertz, Field(gt=0)] | None = None  # of harmonics, notches and ripple
        ignores_trigger: bool = False
        trips_after: Annotated[int, Field(ge=0)] | None = None  # programmes, or settings of a tone
        safety_circuit_open: bool = False
        coil_current_limit: Annotated[Amperes, Field(gt=0)] | None = None
        injection_gain: Annotated[float, Field(gt=0)] = 0.9  # volts at the port for each volt set
        injection_corner: Annotated[Hertz, Field(gt=0)] = 100e3  # above it that gain falls
        sense_lead_open: bool = False
