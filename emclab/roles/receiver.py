"""The role of a receiver. Levels are dBµV at its input, before any correction; NaN is no reading."""

from dataclasses import dataclass
from typing import Protocol

from emclab.results import Array
from emclab.roles.instrument import Role
from emclab.verdict import Detector


@dataclass(frozen=True)
class ReceiverSettings:
    """The settings for a scan or a reading."""

    bandwidth_hz: float
    detectors: tuple[Detector, ...]
    dwell_s: float  # how long each frequency is watched
    attenuation_db: float = 10.0
    preamplifier: bool = False


@dataclass(frozen=True)
class Scan:
    """The result of a scan: one trace for each detector."""

    frequency_hz: Array
    levels: dict[Detector, Array]
    overloaded: bool
    attenuation_db: float


@dataclass(frozen=True)
class Reading:
    """The result at one frequency: one level for each detector."""

    frequency_hz: float
    levels: dict[Detector, float]
    overloaded: bool
    attenuation_db: float


@dataclass(frozen=True)
class Abilities:
    """The limits of a receiver. A driver that can do less than a full one has an attribute `abilities`."""

    detectors: tuple[Detector, ...] = ("peak", "qp", "av", "rms_av")  # any other raises Inconclusive
    reads_together: bool = True  # if not, a burst that one detector saw may have escaped the next


class Receiver(Protocol):
    """A measuring receiver, or an instrument that is used as one."""

    max_attenuation_db: float

    def scan(self, start_hz: float, stop_hz: float, settings: ReceiverSettings) -> Scan:
        """Covers `start_hz` to `stop_hz`, both ends included, in steps of at most half the bandwidth."""

    def scan_time_s(self, start_hz: float, stop_hz: float, settings: ReceiverSettings) -> float:
        """How long that scan takes: one dwell for every step, or for many steps at once."""

    def measure(self, frequency_hz: float, settings: ReceiverSettings) -> Reading:
        """Watches one frequency for the dwell time."""


def abilities_of(receiver: Receiver) -> Abilities:
    return getattr(receiver, "abilities", Abilities())


RECEIVER: Role[Receiver] = Role("receiver")
