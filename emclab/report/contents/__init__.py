"""This package decides what a report says, section by section. The formats decide how it looks."""

from emclab.report.contents.assemble import assemble

__all__ = ["assemble"]
