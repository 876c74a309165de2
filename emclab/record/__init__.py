"""The record of a run is one SQLite file. Every verdict and report is derived from it."""

from emclab.record.run import RecordedTest, Run

__all__ = ["RecordedTest", "Run"]
