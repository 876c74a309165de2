"""The software receiver computes what a CISPR 16-1-1 measuring receiver would read from samples.

Names load on first use, so that using the band constants does not import numba.
"""

from typing import TYPE_CHECKING

from emclab.detector.bands import BANDS, Band
from emclab.lazy import lazy_exports

if TYPE_CHECKING:
    from emclab.detector.readings import Readings
    from emclab.detector.receiver import Receiver
    from emclab.detector.zero_span import ZeroSpan, ZeroSpanTrace
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["BANDS", "Band", "Readings", "Receiver", "ZeroSpan", "ZeroSpanTrace"]
