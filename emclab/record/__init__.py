"""The run record: one SQLite file that every verdict and report derives from."""

from emclab.record.run import RecordedTest, Run

__all__ = ["RecordedTest", "Run"]
