"""The one way in for users' files. Names load on first use, so that importing this stays light."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from emclab.files.captures.capture import Capture
    from emclab.files.captures.reader import open_capture
    from emclab.files.corrections.correction import Correction, corrected_unit, total_correction_db
    from emclab.files.corrections.entry import CorrectionEntry
    from emclab.files.corrections.reader import read_correction
    from emclab.files.limit_table import LimitTable, read_limit_table
    from emclab.files.traces.reader import read_traces
    from emclab.files.traces.trace import Trace

__all__ = [
    "Capture",
    "Correction",
    "CorrectionEntry",
    "LimitTable",
    "Trace",
    "corrected_unit",
    "open_capture",
    "read_correction",
    "read_limit_table",
    "read_traces",
    "total_correction_db",
]

_MODULES = {
    "Capture": "captures.capture",
    "Correction": "corrections.correction",
    "CorrectionEntry": "corrections.entry",
    "LimitTable": "limit_table",
    "Trace": "traces.trace",
    "corrected_unit": "corrections.correction",
    "open_capture": "captures.reader",
    "read_correction": "corrections.reader",
    "read_limit_table": "limit_table",
    "read_traces": "traces.reader",
    "total_correction_db": "corrections.correction",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
