"""Judges saved or computed traces against a limit."""

from emclab.analysis.traces.judge import evaluate
from emclab.analysis.traces.outcome import Evaluation, JudgedLine, Point

__all__ = ["Evaluation", "JudgedLine", "Point", "evaluate"]
