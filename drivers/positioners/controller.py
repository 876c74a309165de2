"""The base of the positioner controllers' drivers."""

import math
import re
import threading
from dataclasses import dataclass
from typing import Any, ClassVar

from emclab.errors import InputError
from emclab.roles.instrument import InstrumentEntry, Surroundings

from ..base import LinkedDriver

TERMINATORS = {"cr": "\r", "lf": "\n", "crlf": "\r\n", "nul": "\0"}


@dataclass(frozen=True)
class Channel:
    """One axis of a controller."""

    name: str  # how the controller addresses the axis
    is_linear: bool


class Controller(LinkedDriver):
    """A controller of one or more axes. Positions are in its own units: degrees and centimetres."""

    roles = ("controller",)
    needs_calibration = False
    usual_channels: ClassVar[dict[str, str]] = {}  # by the axis's role
    channel_pattern: ClassVar[str] = ""
    resolution: ClassVar[float] = 0.1
    can_be_relabelled: ClassVar[bool] = False  # a command sets its position counter, and moves nothing

    def __init__(self, entry: InstrumentEntry, options: Any, surroundings: Surroundings) -> None:
        super().__init__(entry, options, surroundings)
        self.stopping = threading.Lock()  # each axis is made safe by its own thread, over this one link

    def channel(self, axis: InstrumentEntry, written: str | None) -> Channel:
        name = self.usual_channels.get(axis.role, "") if written is None else written.strip().upper()
        if not re.fullmatch(self.channel_pattern, name):
            example = self.usual_channels.get("mast")
            cause = f"'{name}' is no channel of a controller '{self.driver}'"
            remedy = f'Write it like "{example}".' if example else "Leave it out: the address picks the axis."
            raise InputError(cause, file=axis.file, place=f"instruments.{axis.name}.channel", remedy=remedy)
        return Channel(name, axis.role != "turntable")

    def seek(self, channel: Channel, target: float) -> None:
        raise NotImplementedError

    def position(self, channel: Channel) -> float:
        raise NotImplementedError

    def is_busy(self, channel: Channel) -> bool:
        raise NotImplementedError

    def halt(self, channel: Channel) -> None:
        raise NotImplementedError

    def set_speed_step(self, channel: Channel, step: int) -> None:
        raise NotImplementedError

    def polarise(self, channel: Channel, is_vertical: bool) -> None:
        raise NotImplementedError

    def is_vertical(self, channel: Channel) -> bool:
        raise NotImplementedError

    def take_fault(self, channel: Channel) -> str:
        """The fault that the controller has stored for the axis, if any. Reading clears it."""
        return ""


def flag(reply: str) -> bool:
    return {"0": False, "1": True}[reply.strip()]


def finite(reply: str) -> float:
    if not math.isfinite(number := float(reply)):
        raise ValueError(reply)
    return number
