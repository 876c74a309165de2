"""The instruments through which an EUT is watched."""

from typing import Protocol

from emclab.roles.instrument import Role


class EutConsole(Protocol):
    """The EUT's own serial or TCP port. A LinkError here may be the EUT's doing."""

    def ask(self, line: str) -> str:
        """Sends a line, and returns the one that answers it."""

    def tell(self, line: str) -> None:
        """Sends a line, and drops any answer."""

    def heard(self, wait_s: float = 0.0) -> list[str]:
        """The lines that came unasked since the last call. Waits up to `wait_s` for the first."""


class EutMeter(Protocol):
    """A meter on one of the EUT's outputs."""

    def read(self, query: str) -> float:
        """One reading. Infinite if the meter is overloaded, and NaN if it has none."""


EUT_CONSOLE: Role[EutConsole] = Role("eut_console")
EUT_METER: Role[EutMeter] = Role("eut_meter")
