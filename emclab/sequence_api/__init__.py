"""What a test procedure is written against."""

from emclab.sequence_api.context import Context, Listener
from emclab.sequence_api.needs import Needs
from emclab.sequence_api.sequence import Sequence, find_sequence

__all__ = ["Context", "Listener", "Needs", "Sequence", "find_sequence"]
