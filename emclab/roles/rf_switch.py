"""The role of an RF switch."""

from typing import Protocol

from emclab.roles.instrument import Role


class RfSwitch(Protocol):
    """A switch that connects one of several paths to an instrument."""

    def select(self, route: str) -> None:
        """Sets the route, written in the switch's own way, and reads it back."""


RF_SWITCH: Role[RfSwitch] = Role("rf_switch")
