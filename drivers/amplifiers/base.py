"""The base of the amplifiers' drivers."""

from emclab.roles.instrument import Instrument
from emclab.units import format_quantity

from ..link import OutOfRange


class BandedAmplifier(Instrument):
    """An amplifier whose frequency bands are listed in the bench file."""

    roles = ("amplifier",)
    needs_calibration = False

    def band_of(self, frequency_hz: float) -> int:
        if band := self.options.band_of(frequency_hz):
            return int(band)
        at = format_quantity(frequency_hz, "Hz")
        raise OutOfRange(f"{self.name} has no band that holds {at}. Check its bands in the bench file.")
