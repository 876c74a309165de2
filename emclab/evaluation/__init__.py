"""The import path of release 0.1. The code is in `emclab.analysis.traces`."""

from emclab.analysis.traces import Evaluation, JudgedLine, Point, evaluate

__all__ = ["Evaluation", "JudgedLine", "Point", "evaluate"]
