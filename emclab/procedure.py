"""The import path of release 0.1. The code is in `emclab.sequence_api`."""

from emclab.sequence_api import Context, Listener, Needs, Sequence, find_sequence

__all__ = ["Context", "Listener", "Needs", "Sequence", "find_sequence"]
