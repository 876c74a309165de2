"""The readers of all users' files are here. Names load on first use, so the import is quick."""

from typing import TYPE_CHECKING

from emclab.lazy import lazy_exports

if TYPE_CHECKING:
    from emclab.files.captures.capture import Capture
    from emclab.files.captures.reader import open_capture
    from emclab.files.corrections.correction import Correction, corrected_unit, total_correction_db
    from emclab.files.corrections.entry import CorrectionEntry
    from emclab.files.corrections.reader import read_correction
    from emclab.files.limit_table import LimitTable, read_limit_table
    from emclab.files.traces.reader import read_traces
    from emclab.files.traces.trace import Trace
else:
    __getattr__, __dir__ = lazy_exports(__name__)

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
