"""This package is the interface between the runner and a sequence, which is the procedure of a test method."""

from emclab.sequence_api.context import Context, Listener
from emclab.sequence_api.needs import Needs
from emclab.sequence_api.sequence import Sequence, find_sequence

__all__ = ["Context", "Listener", "Needs", "Sequence", "find_sequence"]
