"""Runs an EMC laboratory. Each name loads its module when first used, so importing this costs nothing."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from emclab.analysis.traces import evaluate
    from emclab.bench import open_bench
    from emclab.errors import BenchError, EmclabError, Inconclusive, InputError
    from emclab.files import open_capture, read_correction, read_traces
    from emclab.planner import make_plan
    from emclab.record import Run
    from emclab.report import write_report
    from emclab.report.drift import compare, trend
    from emclab.report.formats.junit import write_junit
    from emclab.rulebook.limits.lookup import find_limit
    from emclab.runner import resume, run, start_run
    from emclab.session import load_session
    from emclab.verdict import Verdict

_MODULES = {
    "bench": ["open_bench"],
    "report.drift": ["compare", "trend"],
    "errors": ["BenchError", "EmclabError", "Inconclusive", "InputError"],
    "analysis.traces": ["evaluate"],
    "files": ["open_capture", "read_correction", "read_traces"],
    "report.formats.junit": ["write_junit"],
    "planner": ["make_plan"],
    "record": ["Run"],
    "report": ["write_report"],
    "rulebook.limits.lookup": ["find_limit"],
    "runner": ["resume", "run", "start_run"],
    "session": ["load_session"],
    "verdict": ["Verdict"],
}

__all__ = [
    "BenchError", "EmclabError", "Inconclusive", "InputError", "Run", "Verdict", "compare", "evaluate",
    "find_limit", "load_session", "make_plan", "open_bench", "open_capture", "read_correction", "read_traces",
    "resume", "run", "start_run", "trend", "write_junit", "write_report",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"emclab.{module}"), name)
    raise AttributeError(f"module 'emclab' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted({*__all__, *globals()})
