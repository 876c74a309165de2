"""What a test procedure is written against."""

from emclab.procedure.context import Context, Listener
from emclab.procedure.needs import Needs
from emclab.procedure.sequence import Sequence, find_sequence

__all__ = ["Context", "Listener", "Needs", "Sequence", "find_sequence"]
