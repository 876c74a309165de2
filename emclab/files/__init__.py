"""The one way in for users' files. Names load on first use, so that importing this stays light."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from emclab.files.capture import Capture
    from emclab.files.capture_file import open_capture
    from emclab.files.correction import Correction, corrected_unit, total_correction_db
    from emclab.files.correction_entry import CorrectionEntry
    from emclab.files.correction_file import read_correction
    from emclab.files.limit_table import LimitTable, read_limit_table
    from emclab.files.trace import Trace
    from emclab.files.trace_file import read_traces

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
    "Capture": "capture",
    "Correction": "correction",
    "CorrectionEntry": "correction_entry",
    "LimitTable": "limit_table",
    "Trace": "trace",
    "corrected_unit": "correction",
    "open_capture": "capture_file",
    "read_correction": "correction_file",
    "read_limit_table": "limit_table",
    "read_traces": "trace_file",
    "total_correction_db": "correction",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
