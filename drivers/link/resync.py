"""Finds the place in a serial conversation again after a reply went missing.

A new socket, or a device clear, disposes of a late reply. A serial line has neither, so the
link asks a question whose answer it knows, and drops everything up to that answer.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from .errors import WireFault
from .replies import QUIET_S, NoReply, Replies

Take = Callable[[Replies], bytes]


@dataclass(frozen=True)
class Probe:
    """A harmless query, and a regular expression that its whole reply matches and no other does.

    Both include their terminators: `Probe(b"I\\r", rb":I[^\\r]*\\r")`.
    """

    message: bytes
    reply: bytes


class Resync:
    """A link's record of the replies that may still arrive, and the steps that discard them."""

    def __init__(self, terminator: bytes, discard: Callable[[bytes], None], probe: Probe | None) -> None:
        self.needed = False
        self.given_probe = probe
        self._terminator, self._discard = terminator, discard
        self._identity_probe: Probe | None = None
        self._reply_owed = False
        self._probes_owed = 0
        self._probe_may_echo = False

    @property
    def probe(self) -> Probe | None:
        return self.given_probe or self._identity_probe

    def learn_identity(self, message: bytes, identity: bytes) -> None:
        reply = re.escape(identity.strip(b"\r\n")) + rb"\r?" + re.escape(self._terminator[-1:])
        self._identity_probe = Probe(message, reply)

    def lose_step(self, *, reply_owed: bool) -> None:
        self.needed = True
        self._reply_owed |= reply_owed

    def settle(self) -> None:
        self.needed, self._reply_owed, self._probes_owed = False, False, 0

    def probe_messages(self) -> list[bytes]:
        """To be sent before `catch_up` or `take_urgently`."""
        if self.probe is None:
            return []
        self._probes_owed += 1
        return [self.probe.message]

    def catch_up(self, replies: Replies) -> None:
        try:
            if self.probe:
                self._skip_probes(replies, self.probe)
            elif self._reply_owed and self._terminator:
                self._discard(replies.line())
            elif self._reply_owed:
                self._discard(replies.exactly(1))
            self.drain(replies)
        except NoReply as fault:
            raise WireFault(
                "has been out of step since an earlier fault", "Check it, and open the link again."
            ) from fault

    def drain(self, replies: Replies) -> None:
        replies.allow_again()
        replies.wait_for_quiet()
        self._discard(replies.take_all())
        self.settle()

    def take(self, replies: Replies, take: Take, messages: list[bytes]) -> bytes:
        """The next reply, other than a second answer to the probe."""
        reply, probe = take(replies), self.probe
        last_sent = messages[-1].upper() if messages else None
        if not (self._probe_may_echo and probe) or last_sent == probe.message.upper():
            return reply
        while re.fullmatch(probe.reply, reply.lstrip(b"\r\n") + self._terminator, re.DOTALL):
            self._discard(reply)
            reply = take(replies)
        self._probe_may_echo = not reply
        return reply

    def take_urgently(self, replies: Replies, take: Take, messages: list[bytes]) -> bytes:
        """Reads the reply to an "off" command, which was sent before the link was back in step."""
        if self.probe:
            self._skip_probes(replies, self.probe)
        reply = self.take(replies, take, messages)
        while not self.probe and (replies.buffer or replies.wait(QUIET_S)):  # the last one is ours
            self._discard(reply)
            reply = take(replies)
        self.settle()
        return reply

    def _skip_probes(self, replies: Replies, probe: Probe) -> None:
        pattern = re.compile(probe.reply, re.DOTALL)
        self._discard(replies.through(pattern))
        self._probes_owed -= 1
        # That may have answered an earlier try. A whole timeout of silence means the rest were lost.
        with suppress(NoReply):
            while self._probes_owed > 0:
                replies.allow_again()
                self._discard(replies.through(pattern))
                self._probes_owed -= 1
        replies.allow_again()
        self._probe_may_echo = True
