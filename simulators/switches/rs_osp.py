"""A simulated R&S OSP switch unit."""

import re

from emclab.files.schema import Schema

from ..instrument import ScpiSimulator
from ..wire import ListOf, Raw, ScpiError, command
from ..world.world import Part

_MODULE = re.compile(r"(F\d\d[MA]\d\d)\((\d{4}(?:,\d{4})*)\)")
_HIGHEST_STATE = 6


class Switches(Part):
    """The scene file's `[switches]` table."""

    section = "switches"

    class Scene(Schema):
        stuck: bool = False  # no relay moves


def _states(channels: str) -> dict[str, int]:
    """Each pair is the state first, and then the relay."""
    return {
        module + pair[2:]: int(pair[:2])
        for module, pairs in _MODULE.findall(re.sub(r"\s", "", channels).upper())
        for pair in pairs.split(",")
    }


class SimulatedOsp(ScpiSimulator):
    """An OSP320 whose modules hold six-way relays."""

    drivers = ("rs-osp",)
    maker_and_model = "Rohde&Schwarz,OSP320"

    def set_up(self) -> None:
        self.relays: dict[str, int] = {}

    def reset(self) -> None:
        super().reset()
        self.relays = {}
        self._connect()

    @command("ROUTe:CLOSe", ListOf(Raw(), most=64))
    def close_route(self, parts: tuple[str, ...]) -> None:
        states = self._parsed(parts)
        if not self.world.part(Switches).scene.stuck:
            self.relays |= states
        self._connect()

    @command("ROUTe:CLOSe?", ListOf(Raw(), most=64))
    def are_closed(self, parts: tuple[str, ...]) -> list[int]:
        return [int(self.relays.get(relay, 0) == state) for relay, state in self._parsed(parts).items()]

    def _parsed(self, parts: tuple[str, ...]) -> dict[str, int]:
        channels = ",".join(parts)
        states = _states(channels)
        if not (channels.startswith("(@") and states) or max(states.values()) > _HIGHEST_STATE:
            raise ScpiError(-224)
        return states

    def _connect(self) -> None:
        """Tells the world which path's route is made, as the operator of a manual switch would."""
        made = ""
        for path in self.world.bench.paths.values():
            route = getattr(path, "route", "")
            wanted = _states(route)
            is_ours = self.world.bench.instrument_for("rf_switch", path) == self.name
            if is_ours and wanted and all(self.relays.get(relay, 0) == wanted[relay] for relay in wanted):
                made = route
        self.world.setup[self.name] = made
