"""Test reports, made from a run's record alone."""

from emclab.report.formats.image import save_plot
from emclab.report.write import write_report

__all__ = ["save_plot", "write_report"]
