"""Finds the place in a serial conversation again after a reply went missing.

A new socket, or a device clear, disposes of a late reply. A serial line has neither, so the
link asks a question whose answer it knows, and drops everything up to that answer.
"""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Probe:
    """A harmless query, and a regular expression that its whole reply matches and no other does.

    Both include their terminators: `Probe(b"I\\r", rb":I[^\\r]*\\r")`.
    """

    message: bytes
    reply: bytes

    @property
    def pattern(self) -> re.Pattern[bytes]:
        return re.compile(self.reply, re.DOTALL)

    @classmethod
    def from_identity(cls, message: bytes, identity: bytes, terminator: bytes) -> "Probe":
        return cls(message, re.escape(identity.strip(b"\r\n")) + rb"\r?" + re.escape(terminator[-1:]))
