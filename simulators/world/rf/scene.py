"""The scene file's `[rf]` table."""

import math
from typing import Annotated, Literal

from pydantic import Field

from emclab.files.schema import Decibels, Hertz, Ohms, Schema, Seconds, Watts


class Mishap(Schema):
    """Something that goes wrong after the bench was calibrated."""

    kind: Literal["trip", "interlock", "loose-sensor", "open-load", "gain", "compression"]
    after: Annotated[Seconds, Field(ge=0)] = 0.0  # from when RF first comes on
    size: Decibels = 20.0  # the sensor's loss, the rise in gain, or the fall in saturated power


class RfScene(Schema):
    """The properties and faults of the simulated RF paths."""

    saturation: Annotated[Watts, Field(gt=0)] | None = None  # of every amplifier; else 3 dB over its rating
    spread: Annotated[Decibels, Field(ge=0, le=40)] = 4.5  # of the field over a uniform area
    holes: int = Field(2, ge=0, le=99)  # points of that area where the field is 12 dB down
    holes_start: Hertz = 0.0
    holes_stop: Hertz = math.inf
    vswr: float = Field(1.8, ge=1, le=100)  # the worst of every load
    feed_loss: Annotated[Decibels, Field(ge=0, le=40)] = 0.0  # of the cable and pad after every coupler
    eut_reflection: float = Field(0.0, ge=0, le=1)  # what the EUT adds to each load's reflection coefficient
    loop_impedance: Annotated[Ohms, Field(gt=0)] = 300.0  # that a clamp drives: 150 Ω at each end
    cable_loss: Decibels = 3.0  # of the item whose loss is measured, at 1 GHz
    mishaps: tuple[Mishap, ...] = ()
