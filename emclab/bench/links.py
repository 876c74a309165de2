"""This is what the bench needs of a driver's link in order to watch it. The drivers' package supplies the link."""

import socket
from collections.abc import Callable
from typing import Protocol, cast

from emclab.roles.instrument import Instrument

RF_OUTPUTS = ("signal_generator", "amplifier")
RF_ROLES = (*RF_OUTPUTS, "power_sensor", "field_probe")  # without any of these, RF is out of control
_LONGEST_AVERAGE_S = 0.05  # a power sensor takes 20 to 50 ms for each reading that it averages
_TRIGGERING_S = 0.3


class WatchedLink(Protocol):
    """A link that reports what it is about to send, and a reply that is overdue."""

    before_sending: Callable[[tuple[socket.socket, ...]], None]
    on_silence: Callable[[float], bool]
    measuring_s: float

    def ask_if_there(self, idle_s: float) -> None: ...


def link_of(instrument: Instrument) -> WatchedLink | None:
    link = getattr(instrument, "link", None)
    return cast(WatchedLink, link) if hasattr(link, "ask_if_there") else None


def measuring_s(instrument: Instrument) -> float:
    """How long a reading takes, by the instrument's keys in the bench file."""
    averages = getattr(instrument.options, "averages", 0)
    return _TRIGGERING_S + _LONGEST_AVERAGE_S * averages if isinstance(averages, int) else 0.0
