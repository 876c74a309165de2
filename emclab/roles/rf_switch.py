"""An RF switch, which connects one of several paths to an instrument."""

from typing import Protocol

from emclab.roles.instrument import Role


class RfSwitch(Protocol):
    def select(self, route: str) -> None:
        """Sets the route, written in the switch's own way, and reads it back."""


RF_SWITCH: Role[RfSwitch] = Role("rf_switch")
