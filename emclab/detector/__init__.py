"""What a CISPR 16-1-1 measuring receiver would read from a stream of samples."""

import importlib
from typing import TYPE_CHECKING, Any

from emclab.detector.bands import BANDS, Band

if TYPE_CHECKING:
    from emclab.detector.readings import Readings
    from emclab.detector.receiver import Receiver
    from emclab.detector.zero_span import ZeroSpan, ZeroSpanTrace

__all__ = ["BANDS", "Band", "Readings", "Receiver", "ZeroSpan", "ZeroSpanTrace"]

# Loaded on first use, so that the band constants do not cost an import of numba.
_MODULES = {
    "Readings": "readings",
    "Receiver": "receiver",
    "ZeroSpan": "zero_span",
    "ZeroSpanTrace": "zero_span",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
