"""The field of a radiating source at an antenna: its pattern, its polarisation and the ground's reflection."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from emclab.files.schema import Degrees, Metres
from emclab.results import Array

from .sources import Source

ELECTRIC_AT_M, MAGNETIC_AT_M = 10.0, 3.0  # where a source's `level` holds

_WAVE_NUMBER = 2 * np.pi / 299_792_458  # per hertz
_REFLECTION = {"plane": (-0.95, 0.9), "absorber": (-0.03, 0.03)}  # of the ground: horizontal, vertical
_CROSS_POLAR = 0.1
_MOST_LOBES = 12
_LARGE_LOOP_DB = 36.0  # the current in a 2 m loop over the field at 3 m


class Radiator(Source):
    """A radiating source. `level` is in its main beam in free space: dBµV/m at 10 m, or dBµA/m at 3 m."""

    azimuth: Degrees = 0.0  # the turntable's angle at which the main beam meets the antenna
    beamwidth: Annotated[Degrees, Field(ge=3, le=360)] = 90.0
    back: Annotated[float, Field(le=0)] = -12.0  # dB, away from the main beam
    size: Annotated[Metres, Field(ge=0)] = 0.3  # more wavelengths across, more side lobes
    ripple: Annotated[float, Field(le=0)] = -4.0  # dB, between those lobes
    twist: Degrees = 50.0  # how far the beam swings in an octave
    lean: Degrees = 0.0  # ... and with each metre of the antenna's height
    split: Degrees = 30.0  # ... and from horizontal to vertical
    polarisation: Degrees = 30.0  # 0 is horizontal and 90 vertical
    height: Annotated[Metres, Field(gt=0)] = 1.0
    elevation: Degrees = 10.0  # of the beam, which narrows with frequency
    elevation_width: Annotated[Degrees, Field(ge=3, le=180)] | None = None  # of a main beam that is narrower


class Shape(NamedTuple):
    """A source's pattern in radians and ratios. Each is a number, or an array with one for each frequency."""

    azimuth: Array
    sharpness: Array
    back: Array
    lobes: Array
    ripple: Array
    twist: Array
    lean: Array
    split: Array
    horizontal: Array
    vertical: Array
    height_m: Array
    elevation: Array
    flatness: Array


def shape_table(source: Radiator, frequency_hz: Array) -> Array:
    """The rows of a `Shape`, with a column for each frequency."""
    twist, tilt = np.radians(source.twist), np.radians(source.polarisation)
    rows = Shape._make(
        np.broadcast_to(value, frequency_hz.shape)
        for value in (
            np.radians(source.azimuth) - twist * np.log2(source.frequency),
            np.log(2) / 2 / (1 - np.cos(np.radians(source.beamwidth / 2))),
            10 ** (source.back / 20),
            np.minimum(np.round(_WAVE_NUMBER * frequency_hz * source.size), _MOST_LOBES),
            (1 - 10 ** (source.ripple / 20)) / 2,
            twist,
            *np.radians([source.lean, source.split]),
            *np.maximum(np.abs([np.cos(tilt), np.sin(tilt)]), _CROSS_POLAR),
            source.height,
            np.radians(source.elevation),
            np.log(4) / np.radians(source.elevation_width or np.inf) ** 2,
        )
    )
    return np.array(rows)


@dataclass(frozen=True)
class View:
    """An antenna's fixed set-up: its kind, distance, polarisation and ground."""

    kind: str
    distance_m: float
    polarisation: str
    ground: str = "plane"
    diameter_m: float = 2.0

    def gain_db(self, shape: Shape, frequency_hz: Array, angle_deg: Array, height_m: Array) -> Array:
        """What the antenna sees, over the source's `level`."""
        beam = shape.azimuth + shape.twist * np.log2(frequency_hz)
        if self.kind == "large-loop":
            ratio = self._in_large_loop(shape, beam)
        elif self.kind == "loop":
            ratio = self._magnetic(frequency_hz, np.radians(angle_deg) - beam)
        else:
            ratio = self._electric(shape, frequency_hz, np.radians(angle_deg) - beam, height_m)
        return np.asarray(20 * np.log10(ratio))

    def _electric(self, shape: Shape, frequency_hz: Array, off_beam: Array, height_m: Array) -> Array:
        is_vertical, distance_m = self.polarisation == "vertical", self.distance_m
        off_beam = off_beam - shape.lean * (height_m - 1) - shape.split * is_vertical
        rise_m = height_m - shape.height_m
        over_beam = (np.arctan(rise_m / distance_m) - shape.elevation) ** 2
        in_beam = np.exp(shape.sharpness * (np.cos(off_beam) - 1) - shape.flatness * over_beam)
        main = shape.back + (1 - shape.back) * in_beam
        pattern = main * (1 - shape.ripple * (1 - np.cos(shape.lobes * off_beam)))

        direct_m, reflected_m = np.hypot(distance_m, rise_m), np.hypot(distance_m, height_m + shape.height_m)
        # A vertical dipole sends and takes less along a steep ray.
        power = 3 if is_vertical else 1
        direct = (distance_m / direct_m) ** power
        reflected = _REFLECTION[self.ground][is_vertical] * (distance_m / reflected_m) ** power
        phase = _WAVE_NUMBER * frequency_hz * (reflected_m - direct_m)
        rays = np.sqrt(direct**2 + reflected**2 + 2 * direct * reflected * np.cos(phase))

        narrowness = np.minimum(frequency_hz / 1e9, 3.0)
        beam = np.exp(-narrowness * over_beam)
        share = shape.vertical if is_vertical else shape.horizontal
        return np.asarray(pattern * rays * beam * share * (ELECTRIC_AT_M / distance_m))

    def _magnetic(self, frequency_hz: Array, off_beam: Array) -> Array:
        """A small loop, whose field falls with the cube of the distance until a sixth of a wavelength."""

        def field(distance_m: float) -> Array:
            return np.asarray((1 + (_WAVE_NUMBER * frequency_hz * distance_m) ** 2) / distance_m**3)

        along = np.sin(off_beam) / 2 if self.polarisation == "coplanar" else np.cos(off_beam)
        share = np.maximum(np.abs(along), _CROSS_POLAR)
        return np.asarray(share * field(self.distance_m) / field(MAGNETIC_AT_M))

    def _in_large_loop(self, shape: Shape, beam: Array) -> Array:
        level = shape.horizontal * (np.sin(beam) if self.polarisation == "Y" else np.cos(beam))
        along = np.abs(shape.vertical + 0 * beam if self.polarisation == "Z" else level)
        share = np.maximum(along, _CROSS_POLAR)
        return np.asarray(share * 10 ** (_LARGE_LOOP_DB / 20) * (2 / self.diameter_m) ** 2)
