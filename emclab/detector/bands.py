"""The frequency bands of CISPR 16-1-1 and their constants. Cheap to import."""

import math
from dataclasses import dataclass, replace
from typing import Any

from emclab.errors import InputError, suggest
from emclab.units import format_quantity

_IMPULSE_PER_B6 = math.sqrt(math.pi / math.log(2)) / 2  # of a Gaussian filter


class SignalError(InputError, ValueError):
    """Samples or settings that the receiver cannot work with."""


@dataclass(frozen=True)
class Band:
    """A CISPR band with the bandwidth and the time constants of its detectors."""

    name: str
    start_hz: float
    stop_hz: float
    bandwidth_hz: float
    """As the standard names it: the 6 dB bandwidth in A to D, the impulse bandwidth in E."""
    charge_s: float | None
    discharge_s: float | None
    meter_s: float
    rms_corner_hz: float
    settling_s: float = 1.0
    """The shortest measuring time in which the meters come to rest."""

    @property
    def has_quasi_peak(self) -> bool:
        return self.charge_s is not None

    @property
    def b6_hz(self) -> float:
        return self.bandwidth_hz / _IMPULSE_PER_B6 if self.name == "E" else self.bandwidth_hz

    @property
    def impulse_bandwidth_hz(self) -> float:
        return self.b6_hz * _IMPULSE_PER_B6

    @property
    def sigma_s(self) -> float:
        """The standard deviation of the filter's Gaussian impulse response."""
        return 1 / (math.sqrt(2 * math.pi) * self.impulse_bandwidth_hz)

    def gain(self, offset_hz: Any) -> Any:
        """The filter's voltage gain at an offset (a number or an array) from the tuned frequency."""
        return 0.5 ** ((2 * offset_hz / self.b6_hz) ** 2)


BANDS = {
    band.name: band
    for band in (
        Band("A", 9e3, 150e3, 200.0, charge_s=45e-3, discharge_s=0.5, meter_s=0.16, rms_corner_hz=10.0),
        Band("B", 150e3, 30e6, 9e3, charge_s=1e-3, discharge_s=0.16, meter_s=0.16, rms_corner_hz=10.0),
        Band("C", 30e6, 300e6, 120e3, charge_s=1e-3, discharge_s=0.55, meter_s=0.1, rms_corner_hz=100.0),
        Band("D", 300e6, 1e9, 120e3, charge_s=1e-3, discharge_s=0.55, meter_s=0.1, rms_corner_hz=100.0),
        Band("E", 1e9, 18e9, 1e6, charge_s=None, discharge_s=None, meter_s=0.1, rms_corner_hz=1000.0),
    )
}


def find_band(band: Band | str) -> Band:
    if isinstance(band, Band):
        return band
    name = str(band).strip().upper()
    if name in ("C/D", "CD"):  # they differ in their frequencies alone
        return replace(BANDS["C"], name="C/D", stop_hz=BANDS["D"].stop_hz)
    if name not in BANDS:
        raise SignalError(f"there is no band '{band}'", remedy=suggest(name, BANDS))
    return BANDS[name]


def band_at(frequency_hz: float) -> Band:
    """The band that holds a frequency. A boundary belongs to the band above it."""
    for band in reversed(BANDS.values()):
        if band.start_hz <= frequency_hz <= band.stop_hz:
            return band
    remedy = "They span 9 kHz to 18 GHz."
    raise SignalError(f"{format_quantity(frequency_hz, 'Hz')} is in no CISPR band", remedy=remedy)
