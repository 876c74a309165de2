"""What a report says, part by part. How it looks is each format's affair."""

from emclab.report.contents.assemble import assemble

__all__ = ["assemble"]
