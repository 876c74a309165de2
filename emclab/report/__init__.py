"""Test reports, made from a run's record alone."""

from emclab.report.write import write_report

__all__ = ["write_report"]
