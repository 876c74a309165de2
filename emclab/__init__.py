"""emclab runs an EMC laboratory. Each name here loads its module on first use, so the import is quick."""

from typing import TYPE_CHECKING

from emclab.lazy import lazy_exports

if TYPE_CHECKING:
    from emclab.analysis.traces import evaluate
    from emclab.bench import open_bench
    from emclab.errors import BenchError, EmclabError, Inconclusive, InputError
    from emclab.files import open_capture, read_correction, read_traces
    from emclab.planner import make_plan
    from emclab.record import Run
    from emclab.report import write_report
    from emclab.report.drift.comparison import compare
    from emclab.report.drift.trend import trend
    from emclab.report.formats.junit import write_junit
    from emclab.rulebook.limits.lookup import find_limit
    from emclab.runner import resume, run, start_run
    from emclab.session import load_session
    from emclab.verdict import Verdict
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "BenchError", "EmclabError", "Inconclusive", "InputError", "Run", "Verdict", "compare", "evaluate",
    "find_limit", "load_session", "make_plan", "open_bench", "open_capture", "read_correction", "read_traces",
    "resume", "run", "start_run", "trend", "write_junit", "write_report",
]  # fmt: skip
