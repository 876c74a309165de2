"""Faults that a server injects between a client and a device."""

import random
import re
import threading
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

FaultKind = Literal["drop_before", "drop_after", "late", "garble", "truncate", "reboot", "hang", "reject"]
KINDS: tuple[FaultKind, ...] = get_args(FaultKind)


@dataclass(frozen=True)
class Fault:
    """One fault. `seconds` (real time) is how late a reply is, or how long the device hangs: inf for ever."""

    kind: FaultKind
    seconds: float = 1.0

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise ValueError(f"'{self.kind}' is not a fault; use one of: {', '.join(KINDS)}")


FaultHook = Callable[[str, bytes], Fault | None]
"""Asked with the device's name and each message, before the device sees it."""


class RandomFaults:
    """A hook that fails each message with probability `rate`. `injected` lists what was done.

    Each device draws from its own stream, so the order of threads does not change the faults.
    """

    def __init__(
        self,
        seed: int,
        rate: float,
        *,
        kinds: Sequence[FaultKind] = KINDS,
        devices: Collection[str] | None = None,
        seconds: float = 1.0,
        most: int | None = None,
    ) -> None:
        self.injected: list[tuple[str, bytes, Fault]] = []
        self._seed, self._rate, self._devices, self._most = seed, rate, devices, most
        self._faults = [Fault(kind, seconds) for kind in kinds]
        self._streams: dict[str, random.Random] = {}
        self._lock = threading.Lock()

    def __call__(self, device: str, message: bytes) -> Fault | None:
        if self._devices is not None and device not in self._devices:
            return None
        with self._lock:
            if device not in self._streams:
                self._streams[device] = random.Random(f"{self._seed}/{device}")
            stream = self._streams[device]
            if stream.random() >= self._rate or len(self.injected) == self._most:
                return None
            fault = stream.choice(self._faults)
            self.injected.append((device, message, fault))
            return fault


class NthMessage:
    """A hook that fails the nth message (from 1) among those to `device` that match the regex `matching`."""

    def __init__(
        self, n: int, fault: Fault | FaultKind, *, device: str | None = None, matching: str = ""
    ) -> None:
        self.injected: list[tuple[str, bytes, Fault]] = []
        self.seen = 0
        self._n, self._device = n, device
        self._fault = Fault(fault) if isinstance(fault, str) else fault
        self._matching = re.compile(matching.encode("latin-1"), re.IGNORECASE)
        self._lock = threading.Lock()

    def __call__(self, device: str, message: bytes) -> Fault | None:
        if self._device not in (None, device) or not self._matching.search(message):
            return None
        with self._lock:
            self.seen += 1
            if self.seen != self._n:
                return None
            self.injected.append((device, message, self._fault))
            return self._fault


def garbled(reply: bytes, terminator: bytes) -> bytes:
    """Noise over the first bytes, as from a framing error.

    A digit turned into another digit, or noise inside a binary block, is not injected: without a
    checksum no client could tell.
    """
    spoilt = min(3, len(reply) - len(terminator))
    return b"\xff\xfe\xfd"[:spoilt] + reply[spoilt:]


def truncated(reply: bytes, terminator: bytes) -> bytes:
    return reply[: (len(reply) - len(terminator) + 1) // 2 if terminator else len(reply) // 2]
