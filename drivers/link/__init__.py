"""The VISA link that every driver talks through."""

from .errors import InstrumentError, InstrumentRebooted, OutOfRange, ReadBackDiffers
from .link import Link
from .resync import Probe
from .transport import SerialSettings
from .values import check_range, format_number, parse_number, quote

__all__ = [
    "InstrumentError",
    "InstrumentRebooted",
    "Link",
    "OutOfRange",
    "Probe",
    "ReadBackDiffers",
    "SerialSettings",
    "check_range",
    "format_number",
    "parse_number",
    "quote",
]
