"""Judges saved or computed traces against a limit."""

from emclab.evaluation.judge import evaluate
from emclab.evaluation.outcome import Evaluation, JudgedLine, Point

__all__ = ["Evaluation", "JudgedLine", "Point", "evaluate"]
