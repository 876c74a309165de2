"""The role of a digitiser."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from emclab.results import Array
from emclab.roles.instrument import Role


@dataclass(frozen=True)
class Trigger:
    """A trigger on the first channel crossing `level`. The crossing lies a tenth of the way into the record."""

    level: float
    rising: bool
    cause: Callable[[], None]  # called once the digitiser is armed


class Digitiser(Protocol):
    """A recorder of voltage and current samples, without gaps."""

    @property
    def voltage_range_v(self) -> float: ...

    @property
    def current_range_a(self) -> float: ...

    def record(
        self,
        channels: Sequence[str],
        sample_rate_hz: float,
        duration_s: float,
        trigger: Trigger | None = None,
    ) -> Iterator[Array]:
        """Blocks of volts and amperes as they come, one row for each of `V1` to `V3` and `I1` to `I3`.

        A lost sample is an InstrumentFault, and a trigger that never comes is Inconclusive.
        """


DIGITISER: Role[Digitiser] = Role("digitiser")
